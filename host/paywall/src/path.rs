//! One spelling for each path, so that the path that is priced is the path that is forwarded.

use farthing_core::{Quoted, Result, error};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};

const MAX_BYTES: usize = 4096;
pub const ESCAPED_SLASH: &str = "%2F";

/// All but what RFC 3986 lets a segment hold. `;` is escaped too: some servers cut a segment there.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~')
    .remove(b'!')
    .remove(b'$')
    .remove(b'&')
    .remove(b'\'')
    .remove(b'(')
    .remove(b')')
    .remove(b'*')
    .remove(b'+')
    .remove(b',')
    .remove(b'=')
    .remove(b':')
    .remove(b'@');

/// Rewrites a path with its needless escapes removed. A path that some server would read as
/// having other segments than we do is refused.
pub fn canonical(path: &str) -> Result<String> {
    rewrite(path, fault)
}

/// The same, but a segment may hold [`ESCAPED_SLASH`]es between parts that could each be a segment.
pub fn canonical_with_slashes(path: &str) -> Result<String> {
    rewrite(path, |segment| segment.split('/').find_map(fault))
}

fn rewrite(path: &str, fault: fn(&str) -> Option<&'static str>) -> Result<String> {
    let refuse = |why: &str| error!(InvalidPath, "the path {} {why}", Quoted(path));
    if path.len() > MAX_BYTES {
        return Err(refuse(&format!("is over {MAX_BYTES} bytes")));
    }
    let segments = path.strip_prefix('/').ok_or_else(|| refuse("does not start with /"))?;
    let mut canonical = String::with_capacity(path.len());
    let mut segments = segments.split('/').peekable();
    while let Some(segment) = segments.next() {
        let decoded = percent_decode(segment.as_bytes()).decode_utf8();
        let decoded = decoded.map_err(|_| refuse("is not UTF-8"))?;
        let is_final_slash = segment.is_empty() && segments.peek().is_none();
        if !is_final_slash && let Some(why) = fault(&decoded) {
            return Err(refuse(why));
        }
        canonical.push('/');
        canonical.extend(percent_encode(decoded.as_bytes(), ESCAPED));
    }
    Ok(canonical)
}

fn fault(segment: &str) -> Option<&'static str> {
    // The wide forms become the plain ones under Unicode normalisation.
    let is_separator = |c| matches!(c, '/' | '\\' | '\u{ff0f}' | '\u{ff3c}' | '\u{fe68}');
    let is_filler = |c: char| {
        c.is_whitespace()
            || matches!(c, '.' | '\u{2024}' | '\u{2025}' | '\u{fe30}' | '\u{fe52}' | '\u{ff0e}')
    };
    let name = segment.split([';', '?', '#']).next().unwrap_or_default();
    if segment.chars().any(|c| is_separator(c) || c.is_control()) {
        Some("has an escaped slash, a backslash or a control character")
    } else if name.chars().all(is_filler) {
        Some("has an empty or dot segment")
    } else if percent_decode(segment.as_bytes()).ne(segment.bytes()) {
        Some("is escaped twice")
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn gives_each_spelling_one_form() {
        assert_eq!(canonical("/%66or%65cast").unwrap(), "/forecast");
        assert_eq!(canonical("/caf%c3%a9/é/").unwrap(), "/caf%C3%A9/%C3%A9/");
        assert_eq!(canonical("/a;b/50%").unwrap(), "/a%3Bb/50%25");
        assert_eq!(canonical("/").unwrap(), "/");
    }

    #[test]
    fn refuses_paths_that_servers_read_differently() {
        let paths = [
            "//a",
            "/a//b",
            "/./a",
            "/a/..",
            "/a/%2e%2E/b",
            "/a/..;/b",
            "/a/;x",
            "/a/..%20/b",
            "/a%2fb",
            "/a%5Cb",
            "/a\\b",
            "/a%00",
            "/a%0d%0a",
            "/a/%252e%252e",
            "/%c0%ae",
            "/a/．．/b",
            "a",
        ];
        for path in paths {
            assert_eq!(
                canonical(path).map_err(|e| e.code),
                Err(farthing_core::Code::InvalidPath),
                "{path}"
            );
        }
    }

    #[test]
    fn keeps_an_escaped_slash_only_between_whole_names() {
        assert_eq!(canonical_with_slashes("/models/org%2fname").unwrap(), "/models/org%2Fname");
        for path in ["/a/..%2Fb", "/a/b%2F..", "/a/%2Fb", "/a/b%2F", "/a%2F%2Fb", "/a%252Fb"] {
            assert!(canonical_with_slashes(path).is_err(), "{path}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(402), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_canonical_path_is_its_own_form(path in "(/(a|\\.|%|2e|25|2f|%41|;|é| ){0,4}){1,3}") {
            if let Ok(once) = canonical(&path) {
                prop_assert_eq!(once.matches('/').count(), path.matches('/').count());
                prop_assert_eq!(canonical(&once), Ok(once.clone()));
            }
        }
    }
}
