//! `Facilitator.sol`: its interface, and the ids that it gives invoices.

use alloy_primitives::{Address, B256, U256, b256, keccak256};
use alloy_sol_types::SolValue;

pub use self::abi::Facilitator::*;
use crate::Terms;

/// The hash of the code of the facilitator's first version.
pub const CODE_HASH: B256 =
    b256!("0x7ee708eb311b6156cb129a907cc043e6d18573033553da229a1eda544277bc7e");

/// The same for every version. A seller's own contract could take a payer's whole allowance, so a
/// payer gives one to nothing else.
pub const CODE_HASHES: [B256; 2] =
    [CODE_HASH, b256!("0xe500db69168a61676ee8633db3f6b59456134b0a626c2c896815c87a7a5a5a82")];

/// How long after its timestamp an intent can settle.
pub const SETTLEMENT_SECS: u64 = 3600;

#[allow(missing_docs, reason = "the contract documents them")]
mod abi {
    alloy_sol_types::sol! {
        interface Facilitator {
            struct Intent { bytes32 nonceHash; uint256 amount; uint256 timestamp; bytes32 r; bytes32 vs; }
            #[derive(Default)]
            struct Permit { uint256 value; uint256 deadline; uint8 v; bytes32 r; bytes32 s; }
            struct Account {
                address payer; address payee; address token; bytes32 networkHash; Permit permit;
                Intent[] intents;
            }
            struct Standing {
                uint256 balance; uint256 allowance; uint256 paid; uint256 time; uint256 permitNonce;
            }

            function settle(Account[] accounts, bool isStrict);
            function setOfferKey(address key, bool isCurrent);
            function owner() view returns (address);
            function isOfferKey(address key) view returns (bool);
            function isPaid(address payer, bytes32 id) view returns (bool);
            function standing(address payer, address token) view returns (Standing);
        }
    }
}

/// The hash that commits an invoice to its payee. An invoice's id is the first 160 bits.
pub fn id(facilitator: Address, Terms { network, pay_to, amount }: &Terms, nonce: &str) -> B256 {
    let (chain_id, token) = (U256::from(network.chain_id), network.token.address);
    keccak256(
        (chain_id, facilitator, *pay_to, token, amount.units(), keccak256(nonce)).abi_encode(),
    )
}
