//! A `batch-settlement` channel, as its payer keeps it: a [`Tab`], with its deposits and its route.
//!
//! What is spent and what is pending never come to more than the ceiling, and a call raises that by
//! no more than its price. So whatever a seller says, it can claim only what calls were begun for.

mod stored;

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::{B256, U256};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    Amount, PaymentId, Result, SecretKey,
    batch::{Holder, Payload, Purpose, State},
    channel::{ChannelConfig, Tab},
    error,
    evm::Head,
    wire::Pending,
};

/// After this long, a call or a deposit is taken to belong to a process that died.
pub(super) const LEASE_SECS: u64 = 120;
/// How long an expired deposit is still looked for, since a reorganisation could bring it.
const AFTERMATH_SECS: u64 = 600;

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "stored::Stored", into = "stored::Stored")]
pub(super) struct BatchChannel {
    /// A hash of its owner, its seller's origin and the terms that the seller asked for.
    pub key: B256,
    pub owner: String,
    /// Its deposit is what may be charged in all, as the chain last showed it.
    pub tab: Tab,
    secret: B256,
    /// Whether the seller knows holders.
    overlaps: bool,
    pub route: Route,
    /// Where the chain showed the deposit.
    pub seen: Seen,
    /// The secrets of the tab's pending calls.
    calls: Vec<B256>,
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

/// A block. They are ordered by time first, since a development chain can start over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Seen {
    pub time_secs: u64,
    pub number: u64,
}

impl BatchChannel {
    /// `config` lacks its signer and its salt, which follow from `secrets`.
    pub fn new(
        (key, owner): (B256, String),
        config: ChannelConfig,
        [session_key, secret]: [B256; 2],
        overlaps: bool,
        route: Route,
    ) -> Result<Self> {
        let signer = SecretKey::from_bytes(&session_key.0)?.address();
        let config = ChannelConfig { signer, salt: Holder::salt(secret), ..config };
        Ok(Self {
            key,
            owner,
            tab: Tab::empty(config, session_key),
            secret,
            overlaps,
            route,
            seen: Seen::default(),
            calls: Vec::new(),
            deposits: 0,
            offered_until_secs: 0,
            depositing_until_secs: 0,
        })
    }

    /// Whether it holds money that is not spent, or may come to.
    pub fn is_open(&self) -> bool {
        self.tab.deposit > self.tab.spent || self.offered_until_secs > 0
    }

    pub fn is_idle(&self) -> bool {
        self.tab.pending.is_empty()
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
    pub fn see(&mut self, block: &Head, state: &State, is_made: Option<bool>) {
        let block = Seen { time_secs: block.timestamp, number: block.number };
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
        self.tab.deposit = state.staying(None);
        self.take_count(self.tab.spent.max(state.claimed));
    }

    /// Takes another's word for what is charged, as far as it was signed for.
    pub fn take_count(&mut self, charged: Amount) {
        self.tab.spent = charged.min(self.tab.signed().saturating_sub(self.tab.unanswered()));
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
        let tab = &mut self.tab;
        let voucher = tab.spoken_for().saturating_add(amount);
        let raised = voucher.saturating_sub(tab.signed());
        if raised > most {
            return Err(error!(
                PaymentRefused,
                "the seller refused the voucher and counts it as charged, so no second one is signed"
            ));
        }
        tab.pending.push(Pending { id: name(call), amount, expires_at: now_secs + LEASE_SECS });
        tab.ceiling = tab.ceiling.max(voucher);
        self.calls.push(call);
        Ok((voucher, raised))
    }

    pub fn end(&mut self, call: B256, is_charged: bool) {
        self.tab.conclude(name(call), is_charged);
        self.calls.retain(|other| *other != call);
    }

    fn pending(&self, call: B256) -> Option<&Pending> {
        let id = name(call);
        self.tab.pending.iter().find(|pending| pending.id == id)
    }

    /// Counts as charged the calls that nobody will end.
    pub fn lapse(&mut self, now_secs: u64) {
        for call in self.calls.clone() {
            if self.pending(call).is_some_and(|pending| pending.expires_at < now_secs) {
                self.end(call, true);
            }
        }
    }

    pub fn payload(&self, call: B256, voucher: Amount, purpose: Purpose) -> Result<Payload> {
        let (key, holder) = (self.tab.session_key()?, Holder { secret: self.secret, call });
        let holder = self.overlaps.then_some(holder);
        Ok(Payload { holder, ..Payload::sign(&key, self.tab.config, voucher, purpose)? })
    }
}

/// What the tab knows a call by.
fn name(call: B256) -> PaymentId {
    PaymentId::derive(&[call.as_slice()])
}
