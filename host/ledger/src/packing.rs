//! The compact forms that rows keep in their BLOBs. They are part of the database's format.

use alloy_primitives::{Address, hex};
use serde::{Serialize, de::DeserializeOwned};

use crate::{Error, Result};

/// No UTF-8 has these bytes. They are followed by a word's number; by a count and that many bytes,
/// which stand for `0x` and lower-case digits; and by an address, which is written checksummed.
const WORD: u8 = 0xff;
const HEX: u8 = 0xfe;
const ADDRESS: u8 = 0xfd;

/// What the proofs of the built-in rails and usage repeat. A word keeps its place for good.
const WORDS: [&str; 31] = [
    r#"{"authorization":{"from":""#,
    r#"","nonce":""#,
    r#"","to":""#,
    r#"","validAfter":""#,
    r#"","validBefore":""#,
    r#"","value":""#,
    r#""},"signature":""#,
    r#"{"facilitator":""#,
    r#"","id":""#,
    r#"","permit_nonce":"#,
    r#","signed":{"amount":""#,
    r#"","invoice_id":"inv_"#,
    r#"","network":""#,
    r#"","payer":""#,
    r#"","signature":""#,
    r#"","timestamp":""#,
    r#"","token":""#,
    r#"{"intent":{"amount":""#,
    r#"","chain_id":"#,
    r#","deadline":"#,
    r#","name":""#,
    r#"","payee":""#,
    r#"{"calldata":""#,
    r#"","effect":"#,
    r#"{"permit2":{"transfer":{"from":""#,
    r#"","facilitator":""#,
    r#"{"cached_tokens":"#,
    r#"{"input_tokens":"#,
    r#""input_tokens":"#,
    r#","model":""#,
    r#"","output_tokens":"#,
];

/// Shortens text that is mostly hex digits and known words. Any text comes back as it was.
pub(crate) fn pack_text(text: &str) -> Vec<u8> {
    let (mut packed, mut rest) = (Vec::with_capacity(text.len() / 2), text.as_bytes());
    while let Some(&first) = rest.first() {
        let taken = match first {
            b'0' => pack_hex(rest, &mut packed),
            b'{' | b'"' | b',' => pack_word(rest, &mut packed),
            _ => None,
        };
        if taken.is_none() {
            packed.push(first);
        }
        rest = &rest[taken.unwrap_or(1)..];
    }
    packed
}

/// Both of these return how much of `text` they took.
fn pack_word(text: &[u8], packed: &mut Vec<u8>) -> Option<usize> {
    let (number, word) = (0..).zip(WORDS).find(|(_, word)| text.starts_with(word.as_bytes()))?;
    packed.extend([WORD, number]);
    Some(word.len())
}

fn pack_hex(text: &[u8], packed: &mut Vec<u8>) -> Option<usize> {
    let digits = text.strip_prefix(b"0x")?;
    let length = digits.iter().take(2 * 255).take_while(|it| it.is_ascii_hexdigit()).count() & !1;
    let (digits, bytes) = (&digits[..length], hex::decode(&digits[..length]).ok()?);
    if !digits.iter().any(u8::is_ascii_uppercase) {
        packed.extend([HEX, bytes.len() as u8]);
    } else if text.starts_with(Address::try_from(&*bytes).ok()?.to_string().as_bytes()) {
        packed.push(ADDRESS);
    } else {
        return None;
    }
    packed.extend(bytes);
    Some(2 + length)
}

pub(crate) fn unpack_text(packed: &[u8]) -> Result<String> {
    let unpack = |mut rest: &[u8]| {
        let mut text = Vec::with_capacity(packed.len() * 3);
        while let Some(first) = rest.split_off_first() {
            match *first {
                WORD => text.extend(WORDS.get(usize::from(*rest.split_off_first()?))?.bytes()),
                HEX => {
                    let count = usize::from(*rest.split_off_first()?);
                    text.extend(hex::encode_prefixed(rest.split_off(..count)?).bytes());
                }
                ADDRESS => {
                    text.extend(Address::from_slice(rest.split_off(..20)?).to_string().bytes());
                }
                byte => text.push(byte),
            }
        }
        String::from_utf8(text).ok()
    };
    unpack(packed).ok_or_else(|| Error::Inconsistent("a packed text cannot be read".into()))
}

/// Writes a value as postcard does. Its type's fields and variants keep their order for good.
pub(crate) fn pack(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_allocvec(value).map_err(|why| Error::Inconsistent(why.to_string()))
}

pub(crate) fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|why| {
        Error::Inconsistent(format!("a column holds no {}: {why}", std::any::type_name::<T>()))
    })
}

/// Each number as its distance from the one before, which for neighbours is one byte.
pub(crate) fn distances(mut last: u64, numbers: impl IntoIterator<Item = u64>) -> Vec<i64> {
    let step = |number: u64| number.wrapping_sub(std::mem::replace(&mut last, number)) as i64;
    numbers.into_iter().map(step).collect()
}

/// The numbers that [`distances`] was given.
pub(crate) fn positions(first: u64, distances: Vec<i64>) -> impl Iterator<Item = u64> {
    distances.into_iter().scan(first, |last, distance| {
        *last = last.wrapping_add_signed(distance);
        Some(*last)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_any_text_back() {
        let (address, long) = (Address::repeat_byte(0xab).to_string(), "c".repeat(1025));
        let pieces =
            ["0x", "0", "ab", "AB", "f", "é", "\0", "{", "\"", &address, &long, WORDS[1], WORDS[6]];
        let mut random = fastrand::Rng::with_seed(9);
        for _ in 0..2000 {
            let text: String =
                (0..random.usize(..12)).filter_map(|_| random.choice(pieces)).collect();
            assert_eq!(unpack_text(&pack_text(&text)), Ok(text));
        }
    }

    #[test]
    fn keeps_its_format() {
        let text = format!(r#"{}{}","to":"0x00ff"}}"#, WORDS[0], Address::repeat_byte(0xab));
        let packed = format!("ff00fd{}ff02fe0200ff227d", "ab".repeat(20));
        assert_eq!(hex::encode(pack_text(&text)), packed);
    }

    #[test]
    fn refuses_what_is_cut_short() {
        for packed in [&[WORD][..], &[WORD, 200], &[HEX, 2, 0], &[ADDRESS, 1], &[0xc3]] {
            assert!(unpack_text(packed).is_err(), "{packed:?}");
        }
    }
}
