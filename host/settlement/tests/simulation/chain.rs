//! The model chain: an EIP-3009 token, Multicall3, a transaction pool and blocks that can be undone.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::{Address, B256, U256, keccak256};
use alloy_sol_types::SolCall;
use farthing_chain::{
    Call,
    contracts::{MULTICALL3, Multicall3, Token},
};
use farthing_core::Network;
use serde_json::{Value, json};

const NETWORK: &Network = &Network::BASE_SEPOLIA;
pub const TOKEN: Address = NETWORK.token.address;

#[derive(Clone, Default)]
pub struct State {
    pub balances: BTreeMap<Address, u64>,
    /// The payers' authorizations that are used.
    pub used: BTreeSet<(Address, B256)>,
    pub nonces: BTreeMap<Address, u64>,
}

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
    /// Wallets that their owners empty at the start of every block from now on.
    pub drained: BTreeSet<Address>,
}

/// The authorizations in a call, each with whether its failure is skipped.
pub fn authorizations(call: &Call) -> Vec<(Token::transferWithAuthorizationCall, bool)> {
    let decode = |data: &[u8]| Token::transferWithAuthorizationCall::abi_decode(data).unwrap();
    match call.to {
        TOKEN => vec![(decode(&call.data), false)],
        MULTICALL3 => {
            let parts = Multicall3::aggregate3Call::abi_decode(&call.data).unwrap().calls;
            parts.iter().map(|part| (decode(&part.callData), part.allowFailure)).collect()
        }
        _ => Vec::new(),
    }
}

impl State {
    /// Runs a call and returns its events, or reverts and changes nothing.
    pub fn run(&mut self, call: &Call, time_secs: u64, hash: B256) -> Option<Vec<Value>> {
        let (mut next, mut logs) = (self.clone(), Vec::new());
        let log = |topics: [B256; 3], data: &[u8]| json!({ "address": TOKEN, "topics": topics, "data": alloy_primitives::hex::encode_prefixed(data), "transactionHash": hash });
        for (transfer, may_fail) in authorizations(call) {
            let (from, to, value) = (transfer.from, transfer.to, transfer.value.to::<u64>());
            let is_good =
                U256::from(time_secs) < transfer.validBefore && next.balance(from) >= value;
            if !(is_good && next.used.insert((from, transfer.nonce))) {
                may_fail.then_some(())?;
                continue;
            }
            *next.balances.entry(from).or_default() -= value;
            *next.balances.entry(to).or_default() += value;
            logs.push(log(
                [keccak256("AuthorizationUsed(address,bytes32)"), from.into_word(), transfer.nonce],
                &[],
            ));
            let moved =
                [keccak256("Transfer(address,address,uint256)"), from.into_word(), to.into_word()];
            logs.push(log(moved, &transfer.value.to_be_bytes::<32>()));
        }
        *self = next;
        Some(logs)
    }

    pub fn balance(&self, account: Address) -> u64 {
        self.balances.get(&account).copied().unwrap_or(0)
    }

    pub fn nonce(&self, account: Address) -> u64 {
        self.nonces.get(&account).copied().unwrap_or(0)
    }
}

impl ModelChain {
    pub fn new(balances: BTreeMap<Address, u64>, time_secs: u64) -> Self {
        let genesis = Block {
            time_secs,
            base_fee: 100,
            state: State { balances, ..State::default() },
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
        let mut transactions = Vec::new();
        // The pool is in order of sender and nonce.
        for transaction in self.pool.values() {
            if transaction.nonce == state.nonce(transaction.sender)
                && transaction.max_fee >= base_fee
            {
                state.nonces.insert(transaction.sender, transaction.nonce + 1);
                let logs =
                    state.run(&transaction.call, time_secs, transaction.hash).unwrap_or_default();
                transactions.push((transaction.clone(), logs));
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
