//! The keys that everyone knows. Bots empty their accounts on any real network within seconds.

use std::sync::LazyLock;

use alloy_primitives::{Address, address, keccak256};
use farthing_core::{Network, SecretKey};

use crate::Chain;

/// How many keys [`key`] gives.
pub const KEYS: u8 = 10;

/// The first accounts of the "test test … junk" mnemonic, which anvil and Hardhat print.
const ANVIL_ACCOUNTS: [Address; 10] = [
    address!("0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266"),
    address!("0x70997970C51812dc3A010C7d01b50e0d17dc79C8"),
    address!("0x3C44CdDdB6a900fa2b585dd299e03d12FA4293BC"),
    address!("0x90F79bf6EB2c4f870365E785982E1f101E93b906"),
    address!("0x15d34AAf54267DB7D7c367839AAf71A00a2C6A65"),
    address!("0x9965507D1a55bcC2695C58ba16FB37d819B0A4dc"),
    address!("0x976EA74026E726554dB657fA54763abd0C3a0aa9"),
    address!("0x14dC79964da2C08b23698B3D3cc7Ca32193d9955"),
    address!("0x23618e81E3f5cdF7f54C3d65f7FBc0aBf5B21E8f"),
    address!("0xa0Ee7A142d267C1f36714E4a8F75612F20a79720"),
];

/// One of the keys of `farthing dev`. They are the same on every machine.
pub fn key(index: u8) -> farthing_core::Result<SecretKey> {
    SecretKey::from_bytes(&keccak256(format!("farthing development key {}", index % KEYS)))
}

/// Whether `address` has a public key of ours, anvil's or Hardhat's, or one of a repeated digit.
pub fn is_well_known(address: Address) -> bool {
    // Deriving these takes a multiplication on the curve each, and every purchase asks.
    static DERIVED: LazyLock<Vec<Address>> = LazyLock::new(|| {
        let repeated_digit = (1..15).map(|digit| SecretKey::from_bytes(&[digit * 0x11; 32]));
        (0..KEYS).map(key).chain(repeated_digit).flatten().map(|key| key.address()).collect()
    });
    ANVIL_ACCOUNTS.contains(&address) || DERIVED.contains(&address)
}

/// A key that everyone knows, where real money is at stake.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct WellKnownKey(String);

/// Refuses an address whose key is public for a `role`, unless the chain is a toy. Only an EVM's
/// node can say that it is.
pub async fn refuse_well_known(
    chain: Option<&Chain>,
    network: &Network,
    role: &str,
    address: Address,
) -> Result<(), WellKnownKey> {
    let is_toy = async { Some(chain?.is_development_node().await) };
    if is_well_known(address) && is_toy.await != Some(true) {
        return Err(WellKnownKey(format!(
            "{role} {address} has a development key that everyone knows, and {} is a real network; use a key of your own",
            network.name
        )));
    }
    Ok(())
}
