//! Two sides name prices in turn, the buyer first, until one accepts or rejects.

use alloc::{format, string::String};

use serde::Serialize;

use super::share;
use crate::{
    Amount, Result, error, named_enum, printable,
    wire::{Message, NegotiateAccept, NegotiateCounter, NegotiateReject},
};

/// How many prices each side names at most.
const TURNS: u32 = 4;

named_enum! {
    /// One of the two.
    pub enum Side {
        /// It proposes.
        Buyer = "buyer",
        /// It answers.
        Seller = "seller",
    }
}

/// An answer to the other side's price.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Move {
    /// Names another.
    Counter(Amount),
    /// Takes it.
    Accept,
    /// Ends it, for this reason.
    Reject(String),
}

impl Move {
    /// The move that a message makes, and in which negotiation.
    pub fn read(message: &Message) -> Option<(&str, Self)> {
        Some(match message {
            Message::NegotiateCounter(it) => (&it.negotiation_id, Self::Counter(it.counter_price)),
            Message::NegotiateAccept(it) => (&it.negotiation_id, Self::Accept),
            Message::NegotiateReject(it) => {
                (&it.negotiation_id, Self::Reject(printable(&it.reason, 300)))
            }
            _ => return None,
        })
    }

    /// The message that makes it.
    pub fn write(self, negotiation_id: String, timestamp: u64) -> Message {
        match self {
            Self::Counter(counter_price) => {
                NegotiateCounter { negotiation_id, counter_price, timestamp }.into()
            }
            Self::Accept => NegotiateAccept { negotiation_id, timestamp, agreement: None }.into(),
            Self::Reject(reason) => NegotiateReject { negotiation_id, reason, timestamp }.into(),
        }
    }
}

/// A negotiation, as either side follows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Negotiation {
    /// The last price that was named.
    pub price: Amount,
    /// How many were.
    pub rounds: u32,
    /// Its last second.
    pub expires_at_secs: u64,
    /// The move that ended it.
    pub end: Option<Move>,
}

impl Negotiation {
    /// The most prices that are named in all.
    pub const MAX_ROUNDS: u32 = 2 * TURNS;
    /// The longest that one lasts.
    pub const MAX_SECS: u64 = 300;

    /// Begins with the buyer's price.
    pub fn propose(price: Amount, timeout_secs: u64, now_secs: u64) -> Result<Self> {
        let expires_at_secs = timeout_secs.min(now_secs + Self::MAX_SECS);
        let mut negotiation = Self { price, rounds: 0, expires_at_secs, end: None };
        negotiation.take(Side::Buyer, &Move::Counter(price), now_secs).map(|()| negotiation)
    }

    /// Who moves next.
    pub fn turn(&self) -> Side {
        if self.rounds.is_multiple_of(2) { Side::Buyer } else { Side::Seller }
    }

    /// Takes a move, unless the rules forbid it.
    pub fn take(&mut self, side: Side, step: &Move, now_secs: u64) -> Result<()> {
        let refuse = |why: &str| Err(error!(NoAgreement, "the negotiation {why}"));
        match step {
            _ if self.end.is_some() => return refuse("is over"),
            _ if now_secs > self.expires_at_secs => return refuse("has expired"),
            _ if side != self.turn() => return refuse("waits for the other side"),
            Move::Counter(Amount::ZERO) => return refuse("takes no price of zero"),
            Move::Counter(_) if self.rounds >= Self::MAX_ROUNDS => {
                return refuse(&format!("has had its {} prices", Self::MAX_ROUNDS));
            }
            Move::Counter(price) => (self.price, self.rounds) = (*price, self.rounds + 1),
            end => self.end = Some(end.clone()),
        }
        Ok(())
    }
}

/// One side's policy: it goes from its first price to its limit in equal steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stance {
    /// Whose it is.
    pub side: Side,
    /// The price that it names first.
    pub opening: Amount,
    /// The worst that it takes.
    pub limit: Amount,
}

impl Stance {
    fn prefers(&self, price: Amount, to: Amount) -> bool {
        if self.side == Side::Buyer { price <= to } else { price >= to }
    }

    /// Whether a move keeps within the limit. A seller also never takes more than it asks of anyone.
    pub fn allows(&self, negotiation: &Negotiation, step: &Move) -> bool {
        let price = match step {
            Move::Counter(price) => *price,
            Move::Accept => negotiation.price,
            Move::Reject(_) => return true,
        };
        self.prefers(price, self.limit) && (self.side == Side::Buyer || price <= self.opening)
    }

    /// Its answer to the last price.
    pub fn answer(&self, negotiation: &Negotiation) -> Move {
        let Self { side, opening, limit } = *self;
        let named = negotiation.rounds / 2;
        let gap = opening.max(limit).saturating_sub(opening.min(limit));
        let given = share(gap, named.min(TURNS - 1).into(), (TURNS - 1).into());
        let target = match side {
            Side::Buyer => opening.saturating_add(given).min(limit),
            Side::Seller => opening.saturating_sub(given),
        };
        if self.prefers(negotiation.price, target) && self.allows(negotiation, &Move::Accept) {
            Move::Accept
        } else if named < TURNS {
            Move::Counter(target)
        } else {
            Move::Reject(format!("the last price, {} units, is past the limit", negotiation.price))
        }
    }
}
