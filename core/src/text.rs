//! Text as people save it, and the names that they choose.

use alloc::{string::String, vec::Vec};
use core::{fmt, ops::RangeBounds};

/// Why bytes are not text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NotText {
    /// They start as no text of ours does.
    Binary,
    /// They start as UTF-16, and do not go on so.
    BrokenUtf16,
    /// This line is in another encoding.
    BrokenLine(usize),
}

impl fmt::Display for NotText {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Binary => f.write_str("it is UTF-32 or not text; save it as UTF-8"),
            Self::BrokenUtf16 => f.write_str("it is not valid UTF-16; save it as UTF-8"),
            Self::BrokenLine(line) => write!(f, "line {line} is not UTF-8; save the file as UTF-8"),
        }
    }
}

impl core::error::Error for NotText {}

/// Reads UTF-8 or UTF-16, and drops a byte-order mark.
pub fn decode_text(bytes: &[u8]) -> Result<String, NotText> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        let text = String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>());
        text.ok().filter(|_| odd.is_empty()).ok_or(NotText::BrokenUtf16)
    };
    let mut text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] => Err(NotText::Binary),
        // Every format that we read starts with ASCII, so a zero byte shows UTF-16 with no mark.
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(u16::from_be_bytes),
        _ => str::from_utf8(bytes).map(String::from).map_err(|why| {
            NotText::BrokenLine(bytes[..why.valid_up_to()].split(|byte| *byte == b'\n').count())
        }),
    }?;
    // In place, since it may be a key.
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    Ok(text)
}

/// Whether `name` has one of these lengths, and only letters, digits, `-` and `_`. Such a name is
/// safe in a path, a URL and a header.
pub fn is_plain_name(name: &str, lengths: impl RangeBounds<usize>) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    lengths.contains(&name.len()) && name.bytes().all(is_plain)
}
