//! The model chain's contracts: a token, Multicall3, and those of the rails. None checks a signature.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_sol_types::{Revert, SolCall, SolError, SolEvent, SolValue};
use farthing_chain::{
    Call,
    contracts::{MULTICALL3, Multicall3, Token},
};
use farthing_core::{Network, Paid, batch, bond, invoice, merkle};

use crate::channels::Escrow;

pub const NETWORK: &Network = &Network::BASE_SEPOLIA;
pub const TOKEN: Address = NETWORK.token.address;
pub const FACILITATOR: Address = Address::repeat_byte(0xfa);

/// An event: its contract, its topics and its data.
pub type Event = (Address, Vec<B256>, Vec<u8>);

#[derive(Clone, Default)]
pub struct State {
    pub balances: BTreeMap<Address, u64>,
    pub bonds: BTreeMap<Address, u64>,
    /// The payers' authorizations and intents that are used.
    pub used: BTreeSet<(Address, B256)>,
    pub escrow: Escrow,
    pub nonces: BTreeMap<Address, u64>,
}

fn paid(id: B256, payer: Address, payee: Address, amount: u64) -> Paid {
    Paid { id, payer, payee, token: TOKEN, amount: amount.into() }
}

fn invoice_intents(account: &invoice::contract::Account) -> Vec<Paid> {
    let read = |intent: &invoice::contract::Intent| {
        let chain_id = U256::from(NETWORK.chain_id);
        let id = (chain_id, FACILITATOR, account.payee, TOKEN, intent.amount, intent.nonceHash);
        paid(keccak256(id.abi_encode()), account.payer, account.payee, intent.amount.to())
    };
    account.intents.iter().map(read).collect()
}

fn bond_id(service_hash: B256, amount: u128, nonce: u128) -> B256 {
    let numbers = [NETWORK.chain_id.into(), amount, nonce >> 64].map(U256::from);
    keccak256((numbers[0], service_hash, TOKEN, numbers[1], numbers[2]).abi_encode())
}

fn bond_intents(service: &bond::contract::Service) -> Vec<Paid> {
    let hash = keccak256(format!("{}@{:#x}", service.name, service.payee));
    let read = |intent: &bond::contract::Intent| {
        let id = bond_id(hash, intent.amount, intent.nonce);
        paid(id, intent.agent, service.payee, intent.amount as u64)
    };
    service.intents.iter().map(read).collect()
}

fn parts(call: &Call) -> Vec<(Call, bool)> {
    let parts = Multicall3::aggregate3Call::abi_decode(&call.data).unwrap().calls.into_iter();
    parts.map(|part| (Call { to: part.target, data: part.callData }, part.allowFailure)).collect()
}

/// The nonces of the authorizations in a call, and the ids of its intents.
pub fn payments(call: &Call) -> Vec<B256> {
    let ids = |all: Vec<Paid>| all.into_iter().map(|paid| paid.id);
    match call.to {
        TOKEN => vec![Token::transferWithAuthorizationCall::abi_decode(&call.data).unwrap().nonce],
        MULTICALL3 => parts(call).iter().flat_map(|(part, _)| payments(part)).collect(),
        FACILITATOR => {
            let settle = invoice::contract::settleCall::abi_decode(&call.data).unwrap();
            settle.accounts.iter().map(invoice_intents).flat_map(ids).collect()
        }
        bond::contract::ADDRESS => {
            let settle = bond::contract::settleCall::abi_decode(&call.data).unwrap();
            settle.services.iter().map(bond_intents).flat_map(ids).collect()
        }
        _ => Vec::new(),
    }
}

fn event_of(contract: Address, paid: &Paid) -> Event {
    (contract, paid.topics().into(), (paid.token, paid.amount.units()).abi_encode())
}

impl State {
    /// Runs a call and returns its events, or reverts and changes nothing.
    pub fn run(&mut self, call: &Call, time_secs: u64) -> Option<Vec<Event>> {
        self.attempt(|state| match call.to {
            TOKEN => state.use_authorization(&call.data, time_secs),
            MULTICALL3 => {
                let run = |(part, may_fail): &(Call, bool)| {
                    state.run(part, time_secs).or(may_fail.then(Vec::new))
                };
                Some(parts(call).iter().map(run).collect::<Option<Vec<_>>>()?.concat())
            }
            FACILITATOR => state.settle_invoices(&call.data),
            bond::contract::ADDRESS => state.settle_bonds(&call.data),
            batch::contract::ADDRESS => state.escrow.run(&call.data, time_secs),
            _ => Some(Vec::new()),
        })
    }

    fn attempt<T>(&mut self, change: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut next = self.clone();
        change(&mut next).inspect(|_| *self = next)
    }

    fn transfer(&mut self, from: Address, to: Address, value: u64) -> Option<Event> {
        self.balances.insert(from, self.balance(from).checked_sub(value)?);
        *self.balances.entry(to).or_default() += value;
        let signature = keccak256("Transfer(address,address,uint256)");
        Some((TOKEN, vec![signature, from.into_word(), to.into_word()], value.abi_encode()))
    }

    fn use_authorization(&mut self, data: &[u8], time_secs: u64) -> Option<Vec<Event>> {
        let Token::transferWithAuthorizationCall { from, to, value, validBefore, nonce, .. } =
            SolCall::abi_decode(data).unwrap();
        (U256::from(time_secs) < validBefore && self.used.insert((from, nonce))).then_some(())?;
        let topics = vec![keccak256("AuthorizationUsed(address,bytes32)"), from.into_word(), nonce];
        Some(vec![(TOKEN, topics, Vec::new()), self.transfer(from, to, value.to())?])
    }

    /// A payer's intents share one transfer, so they fail together.
    fn settle_invoices(&mut self, data: &[u8]) -> Option<Vec<Event>> {
        let invoice::contract::settleCall { accounts, isStrict } =
            SolCall::abi_decode(data).unwrap();
        let settle = |account: &invoice::contract::Account| {
            let settled = self.attempt(|state| {
                let mut fresh = invoice_intents(account);
                fresh.retain(|paid| state.used.insert((paid.payer, paid.id)));
                (!isStrict || fresh.len() == account.intents.len()).then_some(())?;
                let total = fresh.iter().map(|paid| paid.amount.units().to::<u64>()).sum();
                let moved = state.transfer(account.payer, account.payee, total)?;
                Some(fresh.iter().map(|paid| event_of(FACILITATOR, paid)).chain([moved]).collect())
            });
            settled.or((!isStrict).then(Vec::new))
        };
        Some(accounts.iter().map(settle).collect::<Option<Vec<_>>>()?.concat())
    }

    fn settle_bonds(&mut self, data: &[u8]) -> Option<Vec<Event>> {
        let bond::contract::settleCall { services, isStrict } = SolCall::abi_decode(data).unwrap();
        let (mut events, mut leaves) = (Vec::new(), Vec::new());
        for paid in services.iter().flat_map(bond_intents) {
            let amount: u64 = paid.amount.units().to();
            let left = self.bonds.get(&paid.payer).and_then(|bond| bond.checked_sub(amount));
            let Some(left) = left.filter(|_| self.used.insert((paid.payer, paid.id))) else {
                (!isStrict).then_some(())?;
                continue;
            };
            self.bonds.insert(paid.payer, left);
            *self.balances.entry(paid.payee).or_default() += amount;
            events.push(event_of(bond::contract::ADDRESS, &paid));
            leaves.push(paid.leaf());
        }
        if let Some(&first) = leaves.first() {
            let root = merkle::root(first, &merkle::Tree::new(leaves).proof(first).unwrap());
            let topics = vec![bond::contract::BatchSettled::SIGNATURE_HASH, root];
            events.push((bond::contract::ADDRESS, topics, Vec::new()));
        }
        Some(events)
    }

    /// What any call returns, as `eth_call` runs it.
    pub fn output(&self, call: &Call, time_secs: u64) -> Bytes {
        if call.to != MULTICALL3 {
            return self.view(call);
        }
        let mut state = self.clone();
        let outcome = |(part, _): &(Call, bool)| {
            // A view has a few words, and a payment a signature too.
            let output = match part.data.len() < 200 {
                true => Some(state.view(part)),
                false => state.run(part, time_secs).map(|_| Bytes::new()),
            };
            let revert = || Revert::from("refused").abi_encode().into();
            Multicall3::Outcome {
                success: output.is_some(),
                returnData: output.unwrap_or_else(revert),
            }
        };
        parts(call).iter().map(outcome).collect::<Vec<_>>().abi_encode().into()
    }

    /// What a call that changes nothing returns.
    pub fn view(&self, Call { to, data }: &Call) -> Bytes {
        let key = match *to {
            TOKEN if data.starts_with(&Token::balanceOfCall::SELECTOR) => {
                let asked = Token::balanceOfCall::abi_decode(data).unwrap();
                return self.balance(asked.account).abi_encode().into();
            }
            batch::contract::ADDRESS => return self.escrow.view(data),
            FACILITATOR => invoice::contract::isPaidCall::abi_decode(data).unwrap().into(),
            bond::contract::ADDRESS => {
                let asked = bond::contract::isUsedCall::abi_decode(data).unwrap();
                (asked.agent, bond_id(asked.serviceHash, asked.amount, asked.nonce))
            }
            TOKEN => Token::authorizationStateCall::abi_decode(data).unwrap().into(),
            _ => return Bytes::new(),
        };
        self.used.contains(&key).abi_encode().into()
    }

    pub fn balance(&self, account: Address) -> u64 {
        self.balances.get(&account).copied().unwrap_or(0)
    }

    pub fn nonce(&self, account: Address) -> u64 {
        self.nonces.get(&account).copied().unwrap_or(0)
    }
}
