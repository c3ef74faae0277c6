//! Addresses as people type them and as x402 writes them.

use alloc::format;

use alloy_primitives::Address;
use serde::Serializer;

use crate::{Quoted, Result, error};

/// Reads an address with or without `0x`. Mixed case must be a valid EIP-55 checksum.
pub fn parse_address(text: &str) -> Result<Address> {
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
