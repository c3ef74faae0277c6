//! Reading JSON as other people's servers write it, and as JavaScript would take it.

use alloc::string::String;

use serde_json::Value;

use super::header;
use crate::Amount;

/// The largest whole number that every JSON reader takes alike.
const MAX_EXACT: u64 = (1 << 53) - 1;

/// Parses JSON that may have a byte order mark. Bytes that are not UTF-8 and halves of surrogate
/// pairs become U+FFFD, which no signed field can hold.
pub fn parse(json: &[u8]) -> Result<Value, String> {
    header::parse(json).or_else(|_| {
        let text = String::from_utf8_lossy(json);
        let mut mended = text.trim_start_matches('\u{feff}').as_bytes().to_vec();
        let mut at = 0;
        while at < mended.len() {
            at += match (half(&mended, at), mended[at]) {
                (Some(true), _) if half(&mended, at + 6) == Some(false) => 12,
                (Some(_), _) => {
                    mended[at + 2..at + 6].copy_from_slice(b"fffd");
                    6
                }
                (None, b'\\') => 2,
                (None, _) => 1,
            };
        }
        header::parse(&mended)
    })
}

/// If half of a surrogate pair is escaped there, whether it is the first.
fn half(json: &[u8], at: usize) -> Option<bool> {
    match json.get(at..at + 6)? {
        [b'\\', b'u', b'd' | b'D', b'8' | b'9' | b'a' | b'b' | b'A' | b'B', ..] => Some(true),
        [b'\\', b'u', b'd' | b'D', b'c'..=b'f' | b'C'..=b'F', ..] => Some(false),
        _ => None,
    }
}

/// A whole number, written as a number or as digits in quotes.
pub(crate) fn whole(value: &Value) -> Option<Amount> {
    match value {
        Value::String(digits) => digits.parse().ok(),
        number => {
            let (float, exact) = number.as_f64().map(|float| (float, float as u64))?;
            (exact <= MAX_EXACT && exact as f64 == float).then(|| exact.into())
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn mends_only_what_is_no_text() {
        let read = |json: &[u8]| parse(json).unwrap();
        assert_eq!(read(b"\xef\xbb\xbf[\"caf\xe9\"]"), json!(["caf\u{fffd}"]));
        let halves = br#"["\ud83d", "\ude00\ud83d\ude00", "\\ud83d"]"#;
        assert_eq!(read(halves), json!(["\u{fffd}", "\u{fffd}\u{1f600}", "\\ud83d"]));
        assert!(parse(br#"["\ud8"#).is_err());
    }

    #[test]
    fn reads_only_numbers_that_have_one_meaning() {
        let read = |json: &str| whole(&parse(json.as_bytes()).unwrap());
        for json in ["1000", "1000.0", "1e3", "\"1000\"", "\"01000\""] {
            assert_eq!(read(json), Some(1000.into()), "{json}");
        }
        for json in ["9007199254740993", "0.5", "-1", "\"1e3\"", "\"0x10\"", "\"\"", "true"] {
            assert_eq!(read(json), None, "{json}");
        }
    }
}
