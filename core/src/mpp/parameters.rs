//! Reading the challenges in `WWW-Authenticate` (RFC 9110, section 11).

use alloc::{string::String, vec::Vec};

use serde_json::{Map, Value};

use super::SCHEME;

/// Takes a token, or a quoted string without its escapes, off the start of `rest`.
fn word(rest: &mut &[u8]) -> Option<String> {
    let mut word = Vec::new();
    if let [b'"', quoted @ ..] = rest {
        *rest = quoted;
        loop {
            let (byte, after) = match **rest {
                [b'"', ref after @ ..] => {
                    *rest = after;
                    break;
                }
                [b'\\', byte, ref after @ ..] | [byte, ref after @ ..] => (byte, after),
                [] => return None,
            };
            word.push(byte);
            *rest = after;
        }
    } else {
        while let [byte, ref after @ ..] = **rest
            && !b" \t,=\"".contains(&byte)
        {
            word.push(byte);
            *rest = after;
        }
    }
    String::from_utf8(word).ok()
}

/// The parameters of each `Payment` challenge, by their names in lower case. One that repeats a name
/// has no single meaning, and is left out.
pub(super) fn of_payments(header: &str) -> Vec<Map<String, Value>> {
    let (mut rest, mut all, mut is_ours) = (header.as_bytes(), Vec::<Map<_, _>>::new(), false);
    loop {
        while let [b' ' | b'\t' | b',' | b'=', after @ ..] = rest {
            rest = after;
        }
        let Some(name) = word(&mut rest).filter(|_| !rest.is_empty()) else { return all };
        let [b'=', after @ ..] = rest.trim_ascii_start() else {
            is_ours = name.eq_ignore_ascii_case(SCHEME);
            all.extend(is_ours.then(Map::new));
            continue;
        };
        rest = after.trim_ascii_start();
        let value = word(&mut rest);
        if let Some(parameters) = all.last_mut().filter(|_| is_ours)
            && value
                .is_none_or(|it| parameters.insert(name.to_ascii_lowercase(), it.into()).is_some())
        {
            is_ours = false;
            all.pop();
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn finds_payments_among_other_schemes() {
        let read = |header| Value::from(of_payments(header));
        let header = r#"Bearer realm="Payment id=1, x", Negotiate abc==, payment ID = a,realm="b\"c, d", Basic id=2, Payment id="e""#;
        assert_eq!(read(header), json!([{ "id": "a", "realm": "b\"c, d" }, { "id": "e" }]));
        for unclear in
            [r#"Payment id="a", id="b", realm="c""#, r#"Payment id="a"#, "", "\"", "=,=", "Payment"]
        {
            assert_eq!(read(unclear), json!([]), "{unclear}");
        }
    }
}
