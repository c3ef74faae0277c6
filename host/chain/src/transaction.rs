//! EIP-1559 transactions.

use alloy_consensus::{SignableTransaction, TxEip1559};
use alloy_eips::eip2718::Encodable2718;
use alloy_primitives::{B256, Bytes, keccak256};

use crate::{
    Call,
    keys::{Signer, SignerError},
};

/// What a transaction offers for each unit of gas, in wei.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fees {
    /// The most in all.
    pub max: u128,
    /// The most above the base fee.
    pub priority: u128,
}

/// A call that moves none of the chain's own coin.
#[derive(Clone, Debug)]
pub struct Transaction {
    /// The chain.
    pub chain_id: u64,
    /// The sender's nonce.
    pub nonce: u64,
    /// The gas limit.
    pub gas: u64,
    /// The fees.
    pub fees: Fees,
    /// The call.
    pub call: Call,
}

/// A transaction that is ready to broadcast.
#[derive(Clone, Debug)]
pub struct SignedTransaction {
    /// Its hash.
    pub hash: B256,
    /// Its EIP-2718 encoding.
    pub raw: Bytes,
}

impl Transaction {
    /// Signs it.
    pub async fn sign(self, signer: &dyn Signer) -> Result<SignedTransaction, SignerError> {
        let transaction = TxEip1559 {
            chain_id: self.chain_id,
            nonce: self.nonce,
            gas_limit: self.gas,
            max_fee_per_gas: self.fees.max,
            max_priority_fee_per_gas: self.fees.priority,
            to: self.call.to.into(),
            input: self.call.data,
            ..TxEip1559::default()
        };
        let signature = signer.sign(transaction.signature_hash()).await?;
        let (r, s, y_odd) = (signature.r(), signature.s(), signature.v() == 28);
        let signature = alloy_primitives::Signature::from_scalars_and_parity(r, s, y_odd);
        let raw = transaction.into_signed(signature).encoded_2718();
        Ok(SignedTransaction { hash: keccak256(&raw), raw: raw.into() })
    }
}
