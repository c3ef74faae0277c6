//! Algorand's accounts, keys and channels.
//!
//! The books hold 20 bytes for every party, token and contract. On Algorand an account has a
//! [short form](Account::short), and an asset or application is [its number](numbered).

mod account;
mod channel;

pub use account::{Account, Key};
use alloy_primitives::{Address, B256, b256};
pub use channel::{Terms, units, voucher_message, voucher_numbers};

/// The chain id that stands for MainNet, as in Algorand's wallets.
pub const MAINNET: u64 = 416_001;
/// The same, for TestNet.
pub const TESTNET: u64 = 416_002;
/// The same, for any other network.
pub const LOCALNET: u64 = 4160;

const MAINNET_GENESIS: B256 =
    b256!("0xc061c4d8fc1dbdded2d7604be4568e3f6d041987ac37bde4b620b5ab39248adf");
const TESTNET_GENESIS: B256 =
    b256!("0x4863b518a4b3c84ec810f22d4f1081cb0f71f059a7ac20dec62f7f70e5093a22");

/// The chain id of the network with this genesis hash.
pub fn chain_id(genesis_hash: B256) -> u64 {
    match genesis_hash {
        MAINNET_GENESIS => MAINNET,
        TESTNET_GENESIS => TESTNET,
        _ => LOCALNET,
    }
}

/// The second half of a network's CAIP-2 id.
pub(crate) fn reference(chain_id: u64) -> &'static str {
    match chain_id {
        MAINNET => "wGHE2Pwdvd7S12BL5FaOP20EGYesN73k",
        TESTNET => "SGO1GKSzyE7IEPItTxCByw9x8FmnrCDe",
        _ => "localnet",
    }
}

/// The 20 bytes that stand for an asset or an application.
pub const fn numbered(id: u64) -> Address {
    let [a, b, c, d, e, f, g, h] = id.to_be_bytes();
    Address::new([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, a, b, c, d, e, f, g, h])
}

/// The other way round.
pub fn number(address: Address) -> u64 {
    let [.., a, b, c, d, e, f, g, h] = address.into_array();
    u64::from_be_bytes([a, b, c, d, e, f, g, h])
}

/// A transaction's id, as Algorand writes it.
pub fn transaction_name(id: B256) -> alloc::string::String {
    <base32ct::Base32UpperUnpadded as base32ct::Encoding>::encode_string(id.as_slice())
}
