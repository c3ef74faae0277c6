//! The sender's books for one channel, over libp2p or on `batch-settlement`.
//!
//! It signs for what it has spent and what is still pending, and never because the receiver asks.
//! A receiver that claims a whole ceiling therefore gains at most what was pending at one time.

use alloc::{format, string::String, vec::Vec};
use core::fmt;

use alloy_primitives::{B128, B256, Bytes};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{ChannelConfig, ChannelState, Pledged, SignedReceipt, Step, Voucher, pledges::Risk};
use crate::{
    Amount, PaymentId, Result, SecretKey, Token, error,
    wire::{LockSet, PaymentUpdate, Pending, Standing},
    x402::header,
};

/// All that a sender stores of a channel, its session key included.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tab {
    version: u32,
    /// The terms.
    pub config: ChannelConfig,
    /// The receiver's multiaddr.
    pub peer: String,
    /// The providers that the receiver said it pays.
    pub providers: Vec<String>,
    symbol: String,
    decimals: u8,
    pub(crate) session_key: B256,
    /// The state, as last learnt.
    pub state: ChannelState,
    /// The deposit.
    pub deposit: Amount,
    /// The sum of the payments that are known to be charged. Once settled, the payout.
    pub spent: Amount,
    /// The payments that were begun and whose outcome is not known.
    pub pending: Vec<Pending>,
    /// When the challenge period ends, in Unix seconds, once it has begun.
    pub deadline_secs: Option<u64>,
    /// Whether the sender chose to leave alone. The receiver can begin a challenge period too.
    pub has_left: bool,
    /// The refund, for as long as its transfer has failed.
    pub refund_due: Amount,
    /// The hash locks that are not over.
    #[serde(default)]
    pub locks: Vec<Pledged>,
    #[serde(default)]
    pub(super) lock_set: LockSet,
    /// The sender's own locks, as against those that it forwards, whose secret has left or may yet.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) risks: Vec<Risk>,
    voucher: Option<Voucher>,
    receipt: Option<SignedReceipt>,
    /// The highest voucher on `batch-settlement`, where each call signs its own and none is kept.
    #[serde(skip)]
    pub(crate) ceiling: Amount,
}

/// Whether a payment could begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Room {
    /// It is pending.
    Taken,
    /// It must wait for the outcome of another.
    Full,
}

impl Tab {
    const VERSION: u32 = 1;
    /// The most payments that are pending at once.
    pub const MAX_PENDING: usize = 256;

    /// A channel that has no deposit yet. `session_key` is `config`'s signer.
    pub fn new(
        config: ChannelConfig,
        session_key: &SecretKey,
        token: &Token,
        peer: String,
        providers: Vec<String>,
        deposit: Amount,
    ) -> Self {
        let (symbol, decimals) = (token.symbol.clone().into(), token.decimals);
        let empty = Self::empty(config, B256::new(*session_key.to_bytes()));
        Self { peer, providers, symbol, decimals, deposit, ..empty }
    }

    pub(crate) fn empty(config: ChannelConfig, session_key: B256) -> Self {
        Self {
            version: Self::VERSION,
            config,
            peer: String::new(),
            providers: Vec::new(),
            symbol: String::new(),
            decimals: 0,
            session_key,
            state: ChannelState::Proposed,
            deposit: Amount::ZERO,
            spent: Amount::ZERO,
            pending: Vec::new(),
            deadline_secs: None,
            has_left: false,
            refund_due: Amount::ZERO,
            locks: Vec::new(),
            lock_set: LockSet::default(),
            risks: Vec::new(),
            voucher: None,
            receipt: None,
            ceiling: Amount::ZERO,
        }
    }

    /// Reads the stored form.
    pub fn parse(json: &str) -> Result<Self> {
        header::from_versioned(json, Self::VERSION).map_err(|why| {
            error!(LedgerUnavailable, "a stored channel {}", crate::without_keys(&why))
        })
    }

    /// The stored form.
    pub fn to_json(&self) -> Zeroizing<String> {
        Zeroizing::new(serde_json::to_string(self).unwrap_or_default())
    }

    /// The key that signs vouchers. It can pay this channel's receiver and do nothing else.
    pub fn session_key(&self) -> Result<SecretKey> {
        SecretKey::from_bytes(&self.session_key)
    }

    /// The token, for amounts.
    pub fn token(&self) -> Token {
        let (address, symbol) = (self.config.token, self.symbol.clone().into());
        Token { address, symbol, decimals: self.decimals, ..Token::ETHER }
    }

    /// The most that the receiver could claim.
    pub fn signed(&self) -> Amount {
        self.voucher.as_ref().map_or(self.ceiling, |voucher| voucher.amount)
    }

    /// The sum of the pending payments.
    pub fn unanswered(&self) -> Amount {
        self.pending.iter().fold(Amount::ZERO, |sum, payment| sum.saturating_add(payment.amount))
    }

    /// The most that an honest receiver can have charged.
    pub fn spoken_for(&self) -> Amount {
        self.spent.saturating_add(self.unanswered())
    }

    /// What is left to spend.
    pub fn available(&self) -> Amount {
        self.deposit.saturating_sub(self.spoken_for()).saturating_sub(self.locked())
    }

    /// What failed calls have left of the ceiling.
    pub fn credit(&self) -> Amount {
        self.signed().saturating_sub(self.spoken_for())
    }

    /// The highest voucher, with its receipt and the locks.
    pub fn update(&self) -> Option<PaymentUpdate> {
        let update = PaymentUpdate::new(self.voucher.as_ref()?, self.receipt.as_ref());
        Some(PaymentUpdate { locks: self.lock_set(), ..update })
    }

    /// Makes a payment pending, unless more than `max_pending` would then be, with the locks that a
    /// payee could collect. One alone always fits that bound. [`Tab::cover`] must follow.
    pub fn begin(&mut self, payment: Pending, max_pending: Amount) -> Result<Room> {
        self.state.after(Step::ApplyVoucher)?;
        let left = self.deposit.saturating_sub(self.spent).saturating_sub(self.locked());
        if payment.amount > left {
            let token = self.token();
            let (left, costs) = (token.display(left), token.display(payment.amount));
            return Err(error!(
                InsufficientFunds,
                "the channel has {left} left and the payment is {costs}; top it up"
            ));
        }
        let most = max_pending.saturating_sub(self.at_risk(|_| true)).min(left);
        let is_crowded = self.pending.len() >= Self::MAX_PENDING
            || self.unanswered().saturating_add(payment.amount) > most;
        if is_crowded && !self.pending.is_empty() {
            return Ok(Room::Full);
        }
        self.pending.push(payment);
        Ok(Room::Taken)
    }

    /// Signs a voucher and its receipt, if the last does not cover what is spoken for.
    pub fn cover(&mut self, key: &SecretKey, now_ms: u64, entropy: B128) -> Option<SignedReceipt> {
        let amount = self.spoken_for();
        if amount <= self.signed() {
            return None;
        }
        let nonce = self.voucher.as_ref().map_or(0, |voucher| voucher.nonce) + 1;
        let previous = self.receipt.as_ref().map(|receipt| receipt.hash_on(&self.config));
        let receipt = SignedReceipt {
            receipt_id: entropy,
            nonce,
            amount,
            timestamp_ms: now_ms,
            previous_receipt_hash: previous.unwrap_or_default(),
            signature: Bytes::new(),
        };
        self.voucher = Some(Voucher::sign(key, &self.config, nonce, amount, now_ms / 1000));
        self.receipt = Some(receipt.signed(key, &self.config));
        self.receipt.clone()
    }

    /// Records a pending payment's final outcome. Repeating it changes nothing.
    pub fn conclude(&mut self, id: PaymentId, is_charged: bool) {
        let Some(place) = self.pending.iter().position(|payment| payment.id == id) else { return };
        let payment = self.pending.swap_remove(place);
        if is_charged {
            self.spent = self.spent.saturating_add(payment.amount);
        }
    }

    /// Takes off the count what a metered payment, which was concluded at its maximum, did not use.
    pub fn give_back(&mut self, rest: Amount) {
        if self.state != ChannelState::Settled {
            self.spent = self.spent.saturating_sub(rest);
        }
    }

    /// Takes in the receiver's books. Its word on what was charged counts only beside a voucher of
    /// ours that we have forgotten, which shows that our storage went back in time.
    pub fn hear(&mut self, standing: &Standing) {
        // Only the chain can say that a channel is settled.
        self.state = self.state.advanced_to(standing.state.min(ChannelState::Closing));
        let forgotten = standing.voucher.as_ref().filter(|update| update.amount > self.signed());
        if let Some(Ok((voucher, receipt))) = forgotten.map(|update| update.verify(&self.config)) {
            self.spent = self.spent.max(standing.charged.min(voucher.amount));
            (self.voucher, self.receipt) = (Some(voucher), receipt);
            // Whatever was pending then is in that sum, or was never charged. A lock that was paid
            // since must not be signed again on top of it.
            self.pending.clear();
            self.locks.clear();
        }
    }

    /// Takes in what the chain shows.
    pub fn see(&mut self, found: &super::contract::State) {
        if !found.exists() {
            // A deposit that was only meant to be made. A node that lags takes no other away.
            if self.state == ChannelState::Proposed {
                self.deposit = Amount::ZERO;
            }
            return;
        }
        self.deposit = Amount::from_u128(found.deposit);
        self.deadline_secs = Some(found.deadline).filter(|deadline| *deadline > 0);
        self.refund_due = Amount::from_u128(found.refund_due());
        if found.isSettled {
            self.state = self.state.advanced_to(ChannelState::Settled);
            (self.spent, self.pending) = (Amount::from_u128(found.payout), Vec::new());
            self.locks.clear();
        } else if found.is_leaving() {
            self.state = self.state.advanced_to(ChannelState::Closing);
        }
    }
}

impl fmt::Debug for Tab {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Tab({}, {}, {} spent)", self.config.id(), self.state, self.spent)
    }
}
