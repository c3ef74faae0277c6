//! An address of any chain, Solana included. [`AnyAddress`] is a closed list that lacks that.

use alloc::format;
use core::str::FromStr;

use crate::{
    AccountAddress, Address, AnyAddress, Error, Result, error,
    solana::{self, Cluster},
};

/// An address as a person has written it, whose chain has yet to be compared with the one meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Written {
    /// One on Solana.
    Solana(solana::Address),
    /// Any other.
    Other(AnyAddress),
}

impl Written {
    /// The 20 bytes that the books know it by.
    pub fn key(self) -> Address {
        AccountAddress::from(self).key()
    }

    /// The same, unless it is no address of this chain.
    pub fn on(self, chain_id: u64) -> Result<Address> {
        match (self, Cluster::of(chain_id)) {
            (Self::Solana(address), Some(_)) => Ok(address.key()),
            (Self::Other(address), None) => address.on(chain_id),
            (Self::Solana(address), None) => {
                let wanted = crate::Family::of(chain_id).name();
                Err(error!(
                    InvalidAddress,
                    "{address} is an address on Solana, and here it must be one on {wanted}"
                ))
            }
            (Self::Other(address), Some(_)) => Err(error!(
                InvalidAddress,
                "{address} is no address on Solana, where one is about 44 characters of base58"
            )),
        }
    }

    /// The whole account, if it is on Algorand.
    pub fn account(self) -> Option<crate::algorand::Account> {
        if let Self::Other(address) = self { address.account() } else { None }
    }
}

impl FromStr for Written {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        solana::Address::parse(text.trim())
            .map_or_else(|| text.parse().map(Self::Other), |it| Ok(Self::Solana(it)))
    }
}

impl<'de> serde::Deserialize<'de> for Written {
    fn deserialize<D: serde::Deserializer<'de>>(
        deserializer: D,
    ) -> core::result::Result<Self, D::Error> {
        alloc::string::String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

impl From<Written> for AccountAddress {
    fn from(written: Written) -> Self {
        match written {
            Written::Solana(address) => address.into(),
            Written::Other(address) => address.account().map_or(address.short().into(), Into::into),
        }
    }
}
