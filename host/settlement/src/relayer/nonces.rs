//! The relayer's nonces, worked out afresh each round from the chain and the open batches.
//!
//! No counter is stored, so none can drift after a crash, a restore or a transaction sent by hand.

use std::collections::BTreeSet;

use alloy_primitives::{Address, U256};
use farthing_ledger::Batch;

pub(super) struct Nonces {
    relayer: Address,
    /// How many of the relayer's transactions are mined.
    mined: u64,
    /// The nonces of its open batches.
    taken: BTreeSet<u64>,
    /// The batches that wait for a block, an earlier key's included.
    pub unmined: Vec<Batch>,
}

impl Nonces {
    pub fn new(relayer: Address, mined: u64) -> Self {
        Self { relayer, mined, taken: BTreeSet::new(), unmined: Vec::new() }
    }

    pub fn note(&mut self, batch: &Batch) {
        if batch.relayer == self.relayer {
            self.taken.insert(batch.nonce);
        }
    }

    /// The lowest nonce that is free, which fills any gap first.
    pub fn next(&self) -> u64 {
        (self.mined..).find(|nonce| !self.taken.contains(nonce)).unwrap_or(self.mined)
    }

    /// Whether a batch waits behind a nonce that no transaction has.
    pub fn has_gap(&self) -> bool {
        self.taken.last().is_some_and(|highest| *highest > self.next())
    }

    /// The most that the relayer's unmined batches could cost, in wei.
    pub fn promised_wei(&self) -> U256 {
        let ours = self.unmined.iter().filter(|batch| batch.relayer == self.relayer);
        ours.filter_map(|batch| {
            Some(U256::from(batch.gas) * U256::from(batch.sent.last()?.max_fee))
        })
        .sum()
    }
}
