//! The event with which the `invoice` and `bond` contracts show a payment.

use alloy_primitives::{Address, B256, U256, keccak256};
use alloy_sol_types::{SolEvent, SolValue};

use crate::{Amount, PaymentId, evm::Log};

mod abi {
    alloy_sol_types::sol! {
        event Paid(bytes32 indexed id, address indexed payer, address indexed payee, address token, uint256 amount);
    }
}

/// One payment, as its contract names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Paid {
    /// A hash of its payee, token, amount and nonce.
    pub id: B256,
    /// The payer.
    pub payer: Address,
    /// The payee.
    pub payee: Address,
    /// The token.
    pub token: Address,
    /// The amount.
    pub amount: Amount,
}

impl Paid {
    /// Reads the event, if that is what `log` is.
    pub fn from_log(log: &Log) -> Option<Self> {
        let [abi::Paid::SIGNATURE_HASH, id, payer, payee] = log.topics[..] else { return None };
        let ([token, amount], []) = log.data.as_chunks::<32>() else { return None };
        let [payer, payee, token] = [payer, payee, token.into()].map(Address::from_word);
        Some(Self { id, payer, payee, token, amount: Amount::new(U256::from_be_bytes(*amount)) })
    }

    /// The payment's id. It leaves the payer out, since one offer buys one call.
    pub fn payment_id(&self) -> PaymentId {
        self.id.into()
    }

    /// The topics of the event.
    pub fn topics(&self) -> [B256; 4] {
        [abi::Paid::SIGNATURE_HASH, self.id, self.payer.into_word(), self.payee.into_word()]
    }

    /// Whether `contract` shows it among a transaction's `logs`.
    pub fn is_in(&self, contract: Address, logs: &[Log]) -> bool {
        logs.iter().any(|log| log.address == contract && Self::from_log(log) == Some(*self))
    }

    /// Its leaf in a batch's Merkle tree.
    pub fn leaf(&self) -> B256 {
        let Self { id, payer, payee, token, amount } = *self;
        keccak256(keccak256((id, payer, payee, token, amount.units()).abi_encode()))
    }
}
