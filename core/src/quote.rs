//! Other people's text inside our messages.

use alloc::string::String;
use core::fmt;

/// Shows text quoted and cut short, with no control characters and no private key.
#[derive(Clone, Copy, Debug)]
pub struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", printable(&without_keys(&printable(self.0, 200)), 100))
    }
}

/// Hides whatever looks like a private key, for messages about input where one does not belong.
pub fn without_keys(text: &str) -> String {
    let keys = text.split(|c: char| !c.is_ascii_hexdigit()).filter(|run| run.len() >= 60);
    #[cfg(feature = "solana")]
    let keys = {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric());
        words.filter(|word| crate::solana::is_signature(word)).chain(keys)
    };
    keys.fold(text.into(), |text: String, key| {
        text.replace(key, "(hidden: it looks like a private key)")
    })
}

/// Cuts text short, and replaces the characters that control a terminal, end a line or reorder one.
pub fn printable(text: &str, max_chars: usize) -> String {
    let is_active =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut chars = text.chars().map(|c| if is_active(c) { '\u{fffd}' } else { c });
    let mut shown: String = chars.by_ref().take(max_chars).collect();
    if chars.next().is_some() {
        shown.push('…');
    }
    shown
}
