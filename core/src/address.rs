//! Addresses as people type them and as x402 writes them.

use alloc::format;

use alloy_primitives::Address;
use serde::Serializer;

use crate::{Family, Quoted, Result, error};

/// The family whose addresses look like `text`, unless that is Ethereum or none.
pub(crate) fn family_by_shape(text: &str) -> Option<Family> {
    let is_hex = text.bytes().all(|byte| byte.is_ascii_hexdigit());
    match text.as_bytes() {
        bytes if is_hex || !bytes.iter().all(u8::is_ascii_alphanumeric) => None,
        [b'0', b'x' | b'X', ..] => None,
        bytes if bytes.len() == 58 => Some(Family::Algorand),
        bytes @ [b'T', ..] if bytes.len() == 34 => Some(Family::Tron),
        bytes @ [b'f' | b't' | b'F' | b'T', b'1'..=b'4', ..] if bytes.len() >= 41 => {
            Some(Family::Filecoin)
        }
        _ => None,
    }
}

/// Reads an address with or without `0x`. Mixed case must be a valid EIP-55 checksum.
pub fn parse_address(text: &str) -> Result<Address> {
    if let Some(family) = family_by_shape(text.trim()) {
        let family = family.name();
        return Err(error!(
            InvalidAddress,
            "this is an address on {family}; here it must be an Ethereum address, 0x and 40 hex digits"
        ));
    }
    let digits = without_hex_prefix(text.trim());
    let address = match digits.parse::<Address>() {
        Ok(address) if digits.len() == 40 => address,
        // The text is left out: a private key pasted here by mistake must not reach a log.
        _ => {
            let found = digits.chars().count();
            return Err(error!(
                InvalidAddress,
                "an address is 0x and 40 hex digits; this is not one ({found} characters after 0x)"
            ));
        }
    };
    let has = |case: fn(&u8) -> bool| digits.as_bytes().iter().any(case);
    let mixed = has(u8::is_ascii_lowercase) && has(u8::is_ascii_uppercase);
    if mixed && without_hex_prefix(&address.to_checksum(None)) != digits {
        return Err(error!(
            InvalidAddress,
            "address {} fails its checksum, so it probably has a typo; copy it again from the wallet",
            Quoted(text)
        ));
    }
    Ok(address)
}

/// Serializes an address with its EIP-55 checksum, for `#[serde(serialize_with)]`.
pub fn checksummed<S: Serializer>(
    address: &Address,
    serializer: S,
) -> core::result::Result<S::Ok, S::Error> {
    serializer.collect_str(address)
}

pub(crate) fn without_hex_prefix(text: &str) -> &str {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")).unwrap_or(text)
}
