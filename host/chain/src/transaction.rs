//! Signing a transaction with any custodian's key.

use alloy_primitives::{B256, Bytes, keccak256};
use farthing_core::transaction::Transaction;

use crate::keys::{Signer, SignerError};

/// A transaction that is ready to broadcast.
#[derive(Clone, Debug)]
pub struct SignedTransaction {
    /// Its hash.
    pub hash: B256,
    /// Its EIP-2718 encoding.
    pub raw: Bytes,
}

impl SignedTransaction {
    /// Signs it.
    pub async fn new(transaction: &Transaction, signer: &dyn Signer) -> Result<Self, SignerError> {
        let raw = transaction.signed(signer.sign(transaction.digest()).await?);
        Ok(Self { hash: keccak256(&raw), raw })
    }
}
