//! `Bond.sol`: its address, its interface, and what its state and events mean.

use alloc::vec::Vec;

use alloy_primitives::{Address, B256, address};
use alloy_sol_types::SolEvent;

pub use self::abi::Bond::*;
use crate::{Amount, Paid, evm::Log, merkle::Tree};

/// Where it is on every chain. The address follows from the creation code.
pub const ADDRESS: Address = address!("0xafE752ed2653Cc9B49CDE4d0E0fb9c0f76Fd6db5");

/// How long after its deadline an intent can settle.
pub const SETTLEMENT_SECS: u64 = 24 * 3600;

#[allow(missing_docs, reason = "the contract documents them")]
mod abi {
    alloy_sol_types::sol! {
        interface Bond {
            #[derive(Copy, Debug, Default, PartialEq, Eq)]
            struct Account {
                uint128 bond; uint128 paid; uint128 stake; uint64 withdrawableAt; uint64 repayableAt;
                uint256 claims;
            }
            struct Intent {
                address agent; uint128 amount; uint128 nonce; uint64 deadline; bytes32 r; bytes32 vs;
            }
            struct Service { string name; address payee; address token; Intent[] intents; }

            event BatchSettled(bytes32 indexed root, uint256 count);

            function deposit(address token, uint128 amount);
            function requestWithdrawal(address token);
            function cancelWithdrawal(address token);
            function withdraw(address token, address to);
            function settle(Service[] services, bool isStrict);
            function slash(address agent, address token, Service[] services);
            function repay(address agent, address token, address payee);
            function claimOf(address agent, address token, address payee) view returns (uint256);
            function standing(address agent, address token) view returns (Account account, uint256 time);
            function isUsed(
                address agent, bytes32 serviceHash, address token, uint128 amount, uint128 nonce
            ) view returns (bool);
        }
    }
}

impl Account {
    /// What new intents may come to.
    pub fn usable(&self) -> Amount {
        if self.objection().is_some() { Amount::ZERO } else { Amount::from_u128(self.bond) }
    }

    /// Why it backs no new intent. It completes a sentence about the bond.
    pub fn objection(&self) -> Option<&'static str> {
        match self {
            Self { repayableAt: 1.., .. } => Some("is slashed"),
            Self { withdrawableAt: 1.., .. } => Some("is being withdrawn"),
            Self { stake: 0, .. } => Some("has no deposit"),
            _ => None,
        }
    }
}

/// Adds a service's intents to a batch, beside any others of that service.
pub fn gather(batch: &mut Vec<Service>, mut service: Service) {
    let is_same = |other: &&mut Service| {
        (&other.name, other.payee, other.token) == (&service.name, service.payee, service.token)
    };
    match batch.iter_mut().find(is_same) {
        Some(other) => other.intents.append(&mut service.intents),
        None => batch.push(service),
    }
}

/// The trees of the batches in a transaction's `logs`, each with the root that the contract gave.
pub fn batches(logs: &[Log]) -> Vec<(B256, Tree)> {
    let (mut batches, mut leaves) = (Vec::new(), Vec::new());
    for log in logs.iter().filter(|log| log.address == ADDRESS) {
        match log.topics[..] {
            [BatchSettled::SIGNATURE_HASH, root] => {
                batches.push((root, Tree::new(core::mem::take(&mut leaves))))
            }
            _ => leaves.extend(Paid::from_log(log).map(|paid| paid.leaf())),
        }
    }
    batches
}

/// Whether a transaction's `logs` settle a batch under `root`.
pub fn has_root(logs: &[Log], root: B256) -> bool {
    logs.iter()
        .any(|log| log.address == ADDRESS && log.topics == [BatchSettled::SIGNATURE_HASH, root])
}
