//! What is kept of a payment, to find it on the chain.

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::B256;
use serde::{Deserialize, Serialize};

use super::{Address, Blockhash, Landed, Payment};
use crate::{Result, TransactionId, attestation::Attestation, error, evm::Call};

/// A payment whose transaction has no name yet, since that is its fee payer's signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trace {
    /// Who pays.
    pub payer: Address,
    /// Who is paid.
    pub pay_to: Address,
    /// The token.
    pub mint: Address,
    /// The token account among whose transactions it would be.
    pub source: Address,
    /// Once this is too old, it can no longer settle.
    pub blockhash: Blockhash,
    /// The hash of its message.
    pub digest: B256,
    /// The start of its first memo, padded with zeros.
    pub memo: [u8; 32],
}

impl Trace {
    /// As the lookup that a purchase keeps. No contract has its address.
    pub fn to_lookup(self) -> Call {
        let Self { payer, pay_to, mint, source, blockhash, digest, memo } = self;
        let parts = [payer.0, pay_to.0, mint.0, source.0, blockhash.0, digest.0, memo];
        Call { to: crate::Address::ZERO, data: Vec::from(parts.as_flattened()).into() }
    }

    /// The other way round.
    pub fn from_lookup(Call { to, data }: &Call) -> Option<Self> {
        let (&[payer, pay_to, mint, source, blockhash, digest, memo], []) = data.as_chunks() else {
            return None;
        };
        let [payer, pay_to, mint, source, blockhash] =
            [payer, pay_to, mint, source, blockhash].map(Address);
        to.is_zero().then_some(Self {
            payer,
            pay_to,
            mint,
            source,
            blockhash,
            digest: digest.into(),
            memo,
        })
    }

    /// Whether it could be a transaction whose memos a node lists so.
    pub fn may_have(&self, memos: &str) -> bool {
        // What is no longer text, such as half a character, is left out.
        let start = self.memo.utf8_chunks().next().map_or("", |it| it.valid());
        memos.contains(start.trim_end_matches('\0'))
    }
}

/// What an attestation's keys stand for. It needs no signature, since each key is its name's hash.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Names {
    /// Who paid.
    pub payer: Address,
    /// Who was paid.
    pub payee: Address,
    /// The mint.
    pub token: Address,
    /// The transaction's first signature.
    pub transaction: String,
}

impl Names {
    /// Whether they are those of `attestation`.
    pub(crate) fn fit(&self, attestation: &Attestation) -> bool {
        let Attestation { payer, payee, token, tx_hash, .. } = *attestation;
        [self.payer, self.payee, self.token].map(Address::key) == [payer, payee, token]
            && super::is_signature(&self.transaction)
            && TransactionId::named(&self.transaction).key() == tx_hash
    }

    /// Fails unless `landed` is the payment that `attestation` states.
    pub(crate) fn check(&self, attestation: &Attestation, landed: Option<&Landed>) -> Result<()> {
        let (name, stated) = (&self.transaction, attestation.block_number);
        let landed = landed
            .ok_or_else(|| error!(NotOnChain, "the chain has no final transaction {name}"))?;
        if landed.slot != stated {
            return Err(error!(
                NotOnChain,
                "transaction {name} is in slot {}, not {stated}", landed.slot
            ));
        }
        let is_it = |Payment { transfer, transaction }: Payment| {
            (transfer.payer, transfer.mint) == (self.payer, self.token)
                && transfer.is_to(self.payee)
                && attestation.amount == transfer.amount
                && transaction.id().key() == attestation.tx_hash
        };
        let payment = landed.transaction.clone().and_then(|it| Payment::new(it).ok());
        match landed.has_run(attestation.nonce) && payment.is_some_and(is_it) {
            true => Ok(()),
            false => Err(error!(NotOnChain, "transaction {name} does not make this payment")),
        }
    }
}
