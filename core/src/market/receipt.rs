//! A seller's word that it was paid for a listing.

use alloy_primitives::{Address, B256, Bytes, U256, eip191_hash_message, keccak256};
use alloy_sol_types::{SolCall, SolValue};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Signed, Statement, contracts::PurchaseLog};
use crate::{Amount, checksummed};

/// What a buyer needs to log a purchase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SellerReceipt {
    /// The chain.
    pub chain_id: u64,
    /// The contract that takes it.
    #[serde(serialize_with = "checksummed")]
    pub purchase_log: Address,
    /// What was bought.
    pub listing_id: u32,
    /// The buyer's own agent, or 0.
    #[serde(default)]
    pub buyer_agent_id: u32,
    /// See [`payment_hash`].
    pub payment_hash: B256,
    /// What was paid.
    pub amount: Amount,
}

/// The SHA-256 of a payment's header, as it was sent. On a channel, that of the payment's id.
pub fn payment_hash(header: &[u8]) -> B256 {
    B256::new(Sha256::digest(header).into())
}

impl SellerReceipt {
    /// The 32 bytes that a wallet signs with `personal_sign`.
    pub fn message(&self) -> B256 {
        let [listing, buyer, chain] =
            [self.listing_id.into(), self.buyer_agent_id.into(), self.chain_id]
                .map(U256::from::<u64>);
        let amount = self.amount.units();
        keccak256(
            (listing, buyer, self.payment_hash, amount, chain, self.purchase_log).abi_encode(),
        )
    }
}

impl Statement for SellerReceipt {
    const NAME: &str = "seller's receipt";

    fn digest(&self) -> B256 {
        eip191_hash_message(self.message())
    }
}

impl Signed<SellerReceipt> {
    /// The calldata that logs it.
    pub fn calldata(&self) -> Bytes {
        let receipt = &self.statement;
        let call = PurchaseLog::logPurchaseCall {
            listingId: U256::from(receipt.listing_id),
            buyerAgentId: U256::from(receipt.buyer_agent_id),
            paymentHash: receipt.payment_hash,
            amount: receipt.amount.units(),
            sellerSignature: self.signature.clone(),
        };
        call.abi_encode().into()
    }
}
