//! Two `batch-settlement` channels: the model of their contract, and what their payers do.

use std::{collections::BTreeMap, sync::LazyLock};

use alloy_primitives::{Address, B256, Bytes, U256, aliases::U40};
use alloy_sol_types::{SolCall, SolEvent, SolInterface, SolValue};
use farthing_chain::Call;
use farthing_core::{
    Amount, SecretKey,
    batch::contract::{self, ADDRESS, SettlementCalls as Calls},
    channel::ChannelConfig,
};

use crate::{
    contracts::{Event, NETWORK, TOKEN},
    purchase::{PRICE, SELLER},
    world::Shared,
};

const DEPOSIT: u128 = 4 * PRICE as u128;

pub static OPERATOR: LazyLock<SecretKey> =
    LazyLock::new(|| SecretKey::from_bytes(&[0xee; 32]).unwrap());

/// The watchtower checks a voucher again before it claims it.
pub static SESSION_KEY: LazyLock<SecretKey> =
    LazyLock::new(|| SecretKey::from_bytes(&[0xdd; 32]).unwrap());

/// The first is a holder's, and the second a bearer's.
pub static CHANNELS: LazyLock<[ChannelConfig; 2]> = LazyLock::new(|| {
    [4, 5].map(Address::repeat_byte).map(|sender| ChannelConfig {
        algorand: None,
        chain_id: NETWORK.chain_id,
        contract: ADDRESS,
        sender,
        signer: SESSION_KEY.address(),
        receiver: SELLER,
        operator: OPERATOR.address(),
        token: TOKEN,
        challenge_secs: 900,
        salt: B256::ZERO,
    })
});
static IDS: LazyLock<[B256; 2]> = LazyLock::new(|| CHANNELS.map(|config| config.id()));

#[derive(Clone, Copy, Default)]
pub struct Funds {
    pub balance: u128,
    pub claimed: u128,
    leaving: u128,
    leaving_since_secs: u64,
    pub refunds: u64,
}

#[derive(Clone)]
pub struct Escrow {
    pub channels: BTreeMap<B256, Funds>,
    /// What the seller has been sent.
    pub settled: u128,
}

impl Default for Escrow {
    fn default() -> Self {
        let funded = |id| (id, Funds { balance: DEPOSIT, ..Funds::default() });
        Self { channels: IDS.map(funded).into(), settled: 0 }
    }
}

impl Escrow {
    pub fn claimed(&self) -> u128 {
        self.channels.values().map(|funds| funds.claimed).sum()
    }

    fn funds(&mut self, config: &contract::ChannelConfig) -> (B256, &mut Funds) {
        let id = IDS[usize::from(config.payer != CHANNELS[0].sender)];
        (id, self.channels.get_mut(&id).unwrap())
    }

    pub fn run(&mut self, data: &[u8], time_secs: u64) -> Option<Vec<Event>> {
        let mut events = Vec::new();
        match Calls::abi_decode(data).unwrap() {
            Calls::multicall(all) => {
                for data in all.data {
                    events.extend(self.run(&data, time_secs)?);
                }
            }
            Calls::claimWithSignature(claim) => {
                for row in claim.rows {
                    let ((id, funds), total) = (self.funds(&row.voucher.channel), row.totalClaimed);
                    if total > funds.claimed {
                        (total <= funds.balance.min(row.voucher.maxClaimableAmount))
                            .then_some(())?;
                        let topics = vec![contract::Claimed::SIGNATURE_HASH, id, B256::ZERO];
                        events.push((ADDRESS, topics, (total - funds.claimed, total).abi_encode()));
                        funds.claimed = total;
                    }
                }
            }
            Calls::settle(_) if self.claimed() == self.settled => {}
            Calls::settle(_) => {
                let parties = [SELLER, TOKEN, Address::ZERO].map(|address| address.into_word());
                let topics = [&[contract::Settled::SIGNATURE_HASH], &parties[..]].concat();
                events.push((ADDRESS, topics, (self.claimed() - self.settled).abi_encode()));
                self.settled = self.claimed();
            }
            Calls::refundWithSignature(refund) => {
                let (id, funds) = self.funds(&refund.config);
                (refund.nonce == U256::from(funds.refunds)).then_some(())?;
                let given = refund.amount.min(funds.balance - funds.claimed);
                (funds.refunds, funds.balance) = (funds.refunds + 1, funds.balance - given);
                funds.leaving = funds.leaving.saturating_sub(given);
                funds.leaving_since_secs *= u64::from(funds.leaving > 0);
                let topics = vec![contract::Refunded::SIGNATURE_HASH, id, B256::ZERO];
                events.push((ADDRESS, topics, given.abi_encode()));
            }
            Calls::deposit(deposit) => self.funds(&deposit.config).1.balance += deposit.amount,
            Calls::initiateWithdraw(exit) => {
                let (_, funds) = self.funds(&exit.config);
                (funds.leaving == 0 && funds.balance > funds.claimed).then_some(())?;
                (funds.leaving, funds.leaving_since_secs) =
                    (funds.balance - funds.claimed, time_secs);
            }
            _ => panic!("the model has no such function"),
        }
        Some(events)
    }

    pub fn view(&self, data: &[u8]) -> Bytes {
        let answer = match Calls::abi_decode(data).unwrap() {
            Calls::multicall(all) => {
                all.data.iter().map(|data| self.view(data)).collect::<Vec<_>>().abi_encode()
            }
            Calls::channels(asked) => {
                let funds = self.channels[&asked.id];
                (funds.balance, funds.claimed).abi_encode()
            }
            Calls::pendingWithdrawals(asked) => {
                let funds = self.channels[&asked.id];
                (funds.leaving, U40::from(funds.leaving_since_secs)).abi_encode()
            }
            Calls::refundNonce(asked) => self.channels[&asked.id].refunds.abi_encode(),
            Calls::receivers(_) => (self.claimed(), self.settled).abi_encode(),
            _ => panic!("the model has no such view"),
        };
        answer.into()
    }
}

/// What a payer sends to the contract without telling the seller.
pub fn disturb(shared: &mut Shared, hash: B256) {
    let channel = shared.rng.choice(&*CHANNELS).unwrap();
    let config = contract::ChannelConfig::from(channel);
    let data = if shared.strikes("topped up", 20) {
        let (collector, data) = (Address::ZERO, Bytes::new());
        contract::depositCall { config, amount: DEPOSIT, collector, data }.abi_encode()
    } else if shared.strikes("payer left", 8) {
        contract::initiateWithdrawCall { config, amount: 0 }.abi_encode()
    } else {
        return;
    };
    shared.chain.intrude(channel.sender, Call { to: ADDRESS, data: data.into() }, hash);
}

/// What a channel is collected at.
pub fn collect_at() -> BTreeMap<Address, Amount> {
    [(TOKEN, Amount::from(2 * PRICE))].into()
}
