//! An address of any family, as its own wallets write it.

use alloc::{
    format,
    string::{String, ToString},
    vec::Vec,
};
use core::{fmt, str::FromStr};

use alloy_primitives::Address;
use base32ct::{Base32UpperUnpadded as Base32, Encoding};
use blake2::{Blake2b, digest::consts::U4};
use sha2::{Digest, Sha256};

use crate::{
    Error, Family, Quoted, Result, address::family_by_shape, algorand, error, parse_address,
};

const TRON_PREFIX: u8 = 0x41;
/// Filecoin's delegated protocol, and the actor that manages Ethereum's addresses.
const F410: [u8; 2] = [4, 10];

/// An address whose checksum holds, and whose chain has yet to be compared with the one meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AnyAddress {
    /// `0x…`, which Filecoin's EVM uses too.
    Hex(Address),
    /// `f410f…`, or `t410f…`.
    Filecoin(Address),
    /// `T…`.
    Tron(Address),
    /// 58 capitals and digits.
    Algorand(algorand::Account),
}

impl AnyAddress {
    /// Whether `text` is meant as an address, whatever its checksum.
    pub fn is_meant(text: &str) -> bool {
        text.starts_with("0x") || family_by_shape(text).is_some()
    }

    /// The 20 bytes that the books know it by.
    pub fn short(self) -> Address {
        match self {
            Self::Hex(address) | Self::Filecoin(address) | Self::Tron(address) => address,
            Self::Algorand(account) => account.short(),
        }
    }

    /// The same, unless it is no address of this chain.
    pub fn on(self, chain_id: u64) -> Result<Address> {
        let (found, wanted) = (self.family(), Family::of(chain_id));
        if found == wanted || (found, wanted) == (Family::Ethereum, Family::Filecoin) {
            return Ok(self.short());
        }
        let form = match wanted {
            Family::Ethereum => "is 0x and 40 hex digits",
            Family::Filecoin => "starts with f410f or 0x",
            Family::Tron => "starts with T",
            Family::Algorand => "is 58 capitals and digits",
        };
        let (found, wanted) = (found.name(), wanted.name());
        Err(error!(InvalidAddress, "{self} is an address on {found}; one on {wanted} {form}"))
    }

    /// The whole account, if it is on Algorand.
    pub fn account(self) -> Option<algorand::Account> {
        if let Self::Algorand(account) = self { Some(account) } else { None }
    }

    fn family(self) -> Family {
        match self {
            Self::Hex(_) => Family::Ethereum,
            Self::Filecoin(_) => Family::Filecoin,
            Self::Tron(_) => Family::Tron,
            Self::Algorand(_) => Family::Algorand,
        }
    }
}

/// An address as TRON stores it.
pub fn tron_bytes(address: Address) -> Vec<u8> {
    [&[TRON_PREFIX], address.as_slice()].concat()
}

fn tron(address: Address) -> String {
    let payload = tron_bytes(address);
    let checksum = Sha256::digest(Sha256::digest(&payload));
    bs58::encode([&payload, &checksum[..4]].concat()).into_string()
}

/// What follows the network's letter.
fn filecoin(address: Address) -> String {
    let checksum = Blake2b::<U4>::new().chain_update(F410).chain_update(address).finalize();
    let digits = Base32::encode_string(&[address.as_slice(), &checksum].concat());
    format!("410f{}", digits.to_ascii_lowercase())
}

impl FromStr for AnyAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        if text.is_empty() {
            return Err(error!(InvalidAddress, "the address is empty; copy one from the wallet"));
        }
        let Some(family) = family_by_shape(text) else { return parse_address(text).map(Self::Hex) };
        let first_twenty = |bytes: &[u8]| bytes.get(..20).map(Address::from_slice);
        // Each is written again and compared, which checks its prefix, its length and its checksum.
        let found = match family {
            Family::Tron => {
                let bytes = bs58::decode(text).into_vec().unwrap_or_default();
                bytes.get(1..).and_then(first_twenty).filter(|it| tron(*it) == text).map(Self::Tron)
            }
            Family::Filecoin if !text[1..].to_ascii_lowercase().starts_with("410f") => {
                return Err(error!(
                    InvalidAddress,
                    "{} is a Filecoin address that contracts do not use; give one that starts with f410f or 0x",
                    Quoted(text)
                ));
            }
            Family::Filecoin => {
                let digits = Some(text[5..].to_ascii_uppercase()).filter(|it| it.len() == 39);
                let bytes = digits.and_then(|it| Base32::decode_vec(&it).ok());
                let address = first_twenty(&bytes.unwrap_or_default());
                address
                    .filter(|it| filecoin(*it).eq_ignore_ascii_case(&text[1..]))
                    .map(Self::Filecoin)
            }
            _ => algorand::Account::parse(text).map(Self::Algorand),
        };
        found.ok_or_else(|| {
            error!(
                InvalidAddress,
                "{} address {} fails its checksum, so it probably has a typo; copy it again from the wallet",
                family.name(),
                Quoted(text)
            )
        })
    }
}

impl fmt::Display for AnyAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Hex(address) => write!(f, "{address}"),
            Self::Filecoin(address) => write!(f, "f{}", filecoin(address)),
            Self::Tron(address) => f.write_str(&tron(address)),
            Self::Algorand(account) => write!(f, "{account}"),
        }
    }
}

/// Writes an address as its chain's wallets do. An Algorand account's short form stays in hex.
pub fn spell(chain_id: u64, address: Address) -> String {
    match Family::of(chain_id) {
        Family::Ethereum | Family::Algorand => address.to_string(),
        Family::Filecoin => {
            format!("{}{}", if chain_id == 314 { 'f' } else { 't' }, filecoin(address))
        }
        Family::Tron => tron(address),
    }
}

/// The same for a token or a contract: on Algorand its number, and on Filecoin its hex.
pub fn spell_token(chain_id: u64, address: Address) -> String {
    match Family::of(chain_id) {
        Family::Algorand => algorand::number(address).to_string(),
        Family::Tron => tron(address),
        _ => address.to_string(),
    }
}
