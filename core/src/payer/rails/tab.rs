//! A payer's books for one `batch-settlement` channel.
//!
//! `charged` and the pending calls never come to more than the ceiling, and a call raises that by
//! no more than its price. So whatever a seller says, it can claim only what calls were begun for.

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::{B256, U256};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::means::Block;
use crate::{
    Amount, Result, SecretKey,
    batch::{Holder, Payload, Purpose, State},
    channel::ChannelConfig,
    error,
};

/// After this long, a call or a deposit is taken to belong to a process that died.
pub(super) const LEASE_SECS: u64 = 120;
/// How long an expired deposit is still looked for, since a reorganisation could bring it.
const AFTERMATH_SECS: u64 = 600;

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Tab {
    /// A hash of its owner, its seller's origin and the terms that the seller asked for.
    pub key: B256,
    pub owner: String,
    pub config: ChannelConfig,
    session_key: B256,
    secret: B256,
    /// Whether the seller knows holders.
    overlaps: bool,
    pub route: Route,
    /// What may be charged in all, as the chain last showed it.
    pub balance: Amount,
    /// Where it showed that.
    pub seen: Block,
    /// The calls that were charged, or may have been.
    pub charged: Amount,
    /// The highest voucher.
    pub ceiling: Amount,
    pending: Vec<Pending>,
    /// How many deposits the chain has shown. The next has this as its salt, so however often it is
    /// signed, it is made once.
    deposits: u64,
    /// When the last signature of the next deposit expires, or zero.
    pub offered_until_secs: u64,
    /// Until when one call has the sole right to deposit.
    pub depositing_until_secs: u64,
}

/// A request of the seller's that takes the channel, which is where a refund is asked for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Route {
    pub method: String,
    pub url: String,
    pub entry: Value,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Pending {
    call: B256,
    amount: Amount,
    until_secs: u64,
}

impl Tab {
    /// `config` lacks its signer and its salt, which follow from `secrets`.
    pub fn new(
        (key, owner): (B256, String),
        config: ChannelConfig,
        [session_key, secret]: [B256; 2],
        overlaps: bool,
        route: Route,
    ) -> Result<Self> {
        let signer = SecretKey::from_bytes(&session_key.0)?.address();
        Ok(Self {
            key,
            owner,
            config: ChannelConfig { signer, salt: Holder::salt(secret), ..config },
            session_key,
            secret,
            overlaps,
            route,
            balance: Amount::ZERO,
            seen: Block::default(),
            charged: Amount::ZERO,
            ceiling: Amount::ZERO,
            pending: Vec::new(),
            deposits: 0,
            offered_until_secs: 0,
            depositing_until_secs: 0,
        })
    }

    fn in_flight(&self) -> Amount {
        self.pending.iter().fold(Amount::ZERO, |sum, call| sum.saturating_add(call.amount))
    }

    pub fn room(&self) -> Amount {
        self.balance.saturating_sub(self.charged).saturating_sub(self.in_flight())
    }

    /// Whether it holds money that is not spent, or may come to.
    pub fn is_open(&self) -> bool {
        self.balance > self.charged || self.offered_until_secs > 0
    }

    pub fn is_idle(&self) -> bool {
        self.pending.is_empty()
    }

    /// Whether a call must wait for another, whatever the balance.
    pub fn is_taken(&self) -> bool {
        !self.overlaps && !self.is_idle()
    }

    /// Ends the right to deposit that lasted until then, and no later one.
    pub fn unlock(&mut self, until_secs: u64) {
        if self.depositing_until_secs == until_secs {
            self.depositing_until_secs = 0;
        }
    }

    pub fn next_salt(&self) -> B256 {
        U256::from(self.deposits).into()
    }

    /// Takes in what a block shows, unless a later one was seen. `is_made` is about the next deposit.
    pub fn see(&mut self, block: Block, state: &State, is_made: Option<bool>) {
        if block < self.seen {
            return;
        }
        match is_made {
            Some(true) => (self.deposits, self.offered_until_secs) = (self.deposits + 1, 0),
            Some(false) if block.time_secs > self.offered_until_secs + AFTERMATH_SECS => {
                self.offered_until_secs = 0;
            }
            _ => {}
        }
        self.seen = block;
        self.balance = state.staying(None);
        self.take_count(self.charged.max(state.claimed));
    }

    /// Takes another's word for what is charged, as far as it was signed for.
    pub fn take_count(&mut self, charged: Amount) {
        self.charged = charged.min(self.ceiling.saturating_sub(self.in_flight()));
    }

    /// Begins a call, and returns its voucher's amount and how much that raises the ceiling. It
    /// fails if that would be more than `most`.
    pub fn begin(
        &mut self,
        call: B256,
        amount: Amount,
        most: Amount,
        now_secs: u64,
    ) -> Result<(Amount, Amount)> {
        let voucher = self.charged.saturating_add(self.in_flight()).saturating_add(amount);
        let raised = voucher.saturating_sub(self.ceiling);
        if raised > most {
            return Err(error!(
                PaymentRefused,
                "the seller refused the voucher and counts it as charged, so no second one is signed"
            ));
        }
        self.pending.push(Pending { call, amount, until_secs: now_secs + LEASE_SECS });
        self.ceiling = self.ceiling.max(voucher);
        Ok((voucher, raised))
    }

    pub fn end(&mut self, call: B256, is_charged: bool) {
        if let Some(place) = self.pending.iter().position(|pending| pending.call == call) {
            let amount = Some(self.pending.remove(place).amount).filter(|_| is_charged);
            self.charged = self.charged.saturating_add(amount.unwrap_or_default());
        }
    }

    /// Counts as charged the calls that nobody will end.
    pub fn lapse(&mut self, now_secs: u64) {
        while let Some(lapsed) = self.pending.iter().find(|call| call.until_secs < now_secs) {
            self.end(lapsed.call, true);
        }
    }

    pub fn payload(&self, call: B256, voucher: Amount, purpose: Purpose) -> Result<Payload> {
        let key = SecretKey::from_bytes(&self.session_key.0)?;
        let holder = self.overlaps.then_some(Holder { secret: self.secret, call });
        Ok(Payload { holder, ..Payload::sign(&key, self.config, voucher, purpose)? })
    }
}
