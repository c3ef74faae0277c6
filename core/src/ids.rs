//! The ids of chains, accounts and transactions, on any chain.
//!
//! Each has a key of fixed width, by which books index it. On an EVM chain the key is the whole id.
//! Elsewhere the id is the text that its chain writes, and the key follows from that.

use alloc::{
    string::{String, ToString},
    sync::Arc,
};
use core::fmt;

use alloy_primitives::{Address, B256, keccak256};

use crate::{Family, Network, Token, algorand, caip2, spell, spell_token};

/// An id, with its key.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id<Key> {
    key: Key,
    name: Option<Arc<str>>,
}

/// A chain. Its name is its CAIP-2 id.
pub type ChainId = Id<u64>;
/// A wallet or a token.
pub type AccountAddress = Id<Address>;
/// A transaction.
pub type TransactionId = Id<B256>;

impl<Key: Copy> Id<Key> {
    /// One whose key is known already, as when it is read back.
    pub fn with_key(key: Key, name: Option<&str>) -> Self {
        Self { key, name: name.map(Into::into) }
    }

    /// What books index it by.
    pub fn key(&self) -> Key {
        self.key
    }

    /// How its chain writes it, unless that follows from the key.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    fn name_or(&self, spell: impl FnOnce(Key) -> String) -> String {
        self.name().map_or_else(|| spell(self.key), String::from)
    }
}

impl<Key> From<Key> for Id<Key> {
    fn from(key: Key) -> Self {
        Self { key, name: None }
    }
}

impl ChainId {
    /// The chain with this CAIP-2 id, such as `solana:5eykt4UsFv8P8NJdTREpY1vzqKqZKvdp`. Its key is
    /// above any EVM chain's id, and fits a signed integer.
    pub fn named(caip2: &str) -> Self {
        let [a, b, c, d, e, f, g, h, ..] = keccak256(caip2).0;
        Self::with_key(1 << 62 | u64::from_be_bytes([a, b, c, d, e, f, g, h]) >> 2, Some(caip2))
    }

    /// Its kind, if it is one that is built in.
    pub fn family(&self) -> Option<Family> {
        self.name.is_none().then(|| Family::of(self.key))
    }

    /// Writes an account as this chain's wallets do.
    pub fn spell(&self, account: &AccountAddress) -> String {
        account.name_or(|address| spell(self.key, address))
    }

    /// Writes an account for a program. On the chains that are built in, that is its key in hex.
    pub fn spell_plainly(&self, account: &AccountAddress) -> String {
        if self.name.is_some() { account.to_string() } else { account.key.to_string() }
    }

    /// Writes a token as this chain's explorers do.
    pub fn spell_token(&self, token: &AccountAddress) -> String {
        token.name_or(|address| spell_token(self.key, address))
    }

    /// The same, for a transaction.
    pub fn spell_transaction(&self, transaction: &TransactionId) -> String {
        transaction.name_or(|hash| match self.family() {
            Some(Family::Algorand) => algorand::transaction_name(hash),
            _ => hash.to_string(),
        })
    }
}

impl AccountAddress {
    /// The account that its chain writes so. An account must have only one spelling.
    pub fn named(name: &str) -> Self {
        Self::with_key(Address::from_word(keccak256(name)), Some(name))
    }
}

impl core::str::FromStr for AccountAddress {
    type Err = crate::Error;

    /// Reads an address that x402 can pay: one of Ethereum's, or one of Solana's.
    fn from_str(text: &str) -> crate::Result<Self> {
        #[cfg(feature = "solana")]
        if let Some(address) = crate::solana::Address::parse(text.trim()) {
            return Ok(address.into());
        }
        crate::parse_address(text).map(Into::into)
    }
}

impl From<algorand::Account> for AccountAddress {
    fn from(account: algorand::Account) -> Self {
        Self::with_key(account.short(), Some(&account.to_string()))
    }
}

impl TransactionId {
    /// The transaction that its chain writes so.
    pub fn named(name: &str) -> Self {
        Self::with_key(keccak256(name), Some(name))
    }
}

impl fmt::Display for ChainId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name_or(caip2))
    }
}

impl fmt::Display for AccountAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name_or(|address| address.to_string()))
    }
}

impl fmt::Display for TransactionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name_or(|hash| hash.to_string()))
    }
}

/// A token on a chain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Asset {
    /// The chain.
    pub chain: ChainId,
    /// The token.
    pub token: AccountAddress,
}

impl From<&Network> for Asset {
    fn from(network: &Network) -> Self {
        Self { chain: network.chain_id.into(), token: network.token.address.into() }
    }
}

impl Asset {
    /// A network that has its keys, for prices and messages.
    pub fn network(&self, name: &str, symbol: &str, decimals: u8) -> Network {
        let (address, symbol) = (self.token.key, String::from(symbol).into());
        Network {
            name: String::from(name).into(),
            chain_id: self.chain.key,
            token: Token { address, symbol, decimals, ..Token::ETHER },
            confirmations: 1,
        }
    }
}
