//! The model chain: a transaction pool, and blocks that can be undone.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::{Address, B256, Bytes};
use farthing_chain::Call;
use serde_json::{Value, json};

use crate::contracts::{Event, State};

#[derive(Clone)]
pub struct Transaction {
    pub hash: B256,
    pub sender: Address,
    pub nonce: u64,
    pub max_fee: u128,
    pub call: Call,
}

#[derive(Clone)]
pub struct Block {
    pub time_secs: u64,
    pub base_fee: u128,
    /// As it is after the block.
    pub state: State,
    pub transactions: Vec<(Transaction, Vec<Value>)>,
}

pub struct ModelChain {
    pub blocks: Vec<Block>,
    pub pool: BTreeMap<(Address, u64), Transaction>,
    pub next_base_fee: u128,
    /// Those who empty their wallet and their bond at the start of every block from now on.
    pub drained: BTreeSet<Address>,
}

impl ModelChain {
    pub fn new(balances: BTreeMap<Address, u64>, time_secs: u64) -> Self {
        let genesis = Block {
            time_secs,
            base_fee: 100,
            state: State { bonds: balances.clone(), balances, ..State::default() },
            transactions: Vec::new(),
        };
        Self {
            blocks: vec![genesis; 5],
            pool: BTreeMap::new(),
            next_base_fee: 100,
            drained: BTreeSet::new(),
        }
    }

    pub fn head(&self) -> &Block {
        self.blocks.last().unwrap()
    }

    pub fn mine(&mut self, time_secs: u64) {
        let (mut state, base_fee) = (self.head().state.clone(), self.next_base_fee);
        state.balances.retain(|wallet, _| !self.drained.contains(wallet));
        state.bonds.retain(|agent, _| !self.drained.contains(agent));
        let mut transactions = Vec::new();
        // The pool is in order of sender and nonce.
        for transaction in self.pool.values() {
            if transaction.nonce == state.nonce(transaction.sender)
                && transaction.max_fee >= base_fee
            {
                state.nonces.insert(transaction.sender, transaction.nonce + 1);
                let log = |(address, topics, data): Event| json!({ "address": address, "topics": topics, "data": Bytes::from(data), "transactionHash": transaction.hash });
                let events = state.run(&transaction.call, time_secs).unwrap_or_default();
                transactions.push((transaction.clone(), events.into_iter().map(log).collect()));
            }
        }
        self.pool.retain(|(sender, nonce), _| *nonce >= state.nonce(*sender));
        self.blocks.push(Block { time_secs, base_fee, state, transactions });
    }

    /// Replaces the last `depth` blocks. Returns whether that undid a payment.
    pub fn reorganise(&mut self, depth: usize, keeps_transactions: bool, time_secs: u64) -> bool {
        let orphans = self.blocks.split_off(self.blocks.len() - depth);
        let undone = orphans.last().unwrap().state.used.len() > self.head().state.used.len();
        let pool = std::mem::take(&mut self.pool);
        self.mine(time_secs);
        self.pool = pool;
        for (transaction, _) in
            orphans.into_iter().flat_map(|block| block.transactions).filter(|_| keeps_transactions)
        {
            self.pool.insert((transaction.sender, transaction.nonce), transaction);
        }
        (1..depth).for_each(|_| self.mine(time_secs));
        undone
    }

    /// Adds a transaction that no relayer of ours made, in place of any at its nonce.
    pub fn intrude(&mut self, sender: Address, call: Call, hash: B256) {
        let nonce = self.head().state.nonce(sender);
        self.pool.insert(
            (sender, nonce),
            Transaction { hash, sender, nonce, max_fee: u128::MAX / 2, call },
        );
    }
}
