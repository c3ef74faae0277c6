//! How an `exact` payment shows on the chain.

use alloy_primitives::{Address, B256};
use alloy_sol_types::SolEvent;

use crate::{Amount, PaymentId, evm::Log};

/// The token's events.
#[allow(missing_docs, reason = "generated")]
pub mod abi {
    alloy_sol_types::sol! {
        event Transfer(address indexed from, address indexed to, uint256 value);
        event AuthorizationUsed(address indexed authorizer, bytes32 indexed nonce);
    }
}

/// The movement of money that one authorization permits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Transfer {
    /// The token.
    pub token: Address,
    /// The payer.
    pub from: Address,
    /// The payee.
    pub to: Address,
    /// The amount.
    pub amount: Amount,
    /// The authorization's nonce.
    pub nonce: B256,
}

impl Transfer {
    /// The payment's id. The token lets each payer use a nonce once, so nothing else counts.
    pub fn id(&self, chain_id: u64) -> PaymentId {
        PaymentId::derive(&[
            super::NAME.as_bytes(),
            &chain_id.to_be_bytes(),
            self.token.as_slice(),
            self.from.as_slice(),
            self.nonce.as_slice(),
        ])
    }

    /// The topics of the event with which the token marks the nonce as used.
    pub fn use_topics(&self) -> [B256; 3] {
        [abi::AuthorizationUsed::SIGNATURE_HASH, self.from.into_word(), self.nonce]
    }

    /// The topics of any ERC-20 transfer between two parties.
    pub fn topics(from: Address, to: Address) -> [B256; 3] {
        [abi::Transfer::SIGNATURE_HASH, from.into_word(), to.into_word()]
    }

    /// Whether a transaction's `logs` show it.
    ///
    /// The nonce alone does not: a payer can sign it twice, the second time to someone else. The
    /// token emits the transfer right after it marks the nonce.
    pub fn is_in(&self, logs: &[Log]) -> bool {
        let used = self.use_topics();
        let moved = Self::topics(self.from, self.to);
        logs.iter()
            .filter(|log| log.address == self.token)
            .skip_while(|log| log.topics != used)
            .find(|log| log.topics.first() == moved.first())
            .is_some_and(|log| {
                log.topics == moved && *log.data == self.amount.units().to_be_bytes::<32>()[..]
            })
    }
}
