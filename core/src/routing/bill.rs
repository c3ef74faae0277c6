//! A routed payment: its preimage, its fees, and the lock that each hop passes on.

use alloc::format;

use alloy_primitives::{B128, B256, U256, keccak256};
use alloy_sol_types::SolValue;

use crate::{
    Amount, PaymentId, Result, Seal, error,
    wire::{Bill, Leg, Lock, Route},
};

/// How many routes a payer tries.
pub const ATTEMPTS: u32 = 3;
/// The most channels in a route, the payer's own included.
pub const MAX_HOPS: usize = 10;
/// How much sooner each lock expires than the one before it.
pub const HOP_SECS: u64 = 120;
/// How long the payee's lock lasts.
pub const LAST_SECS: u64 = 600;

/// What a node asks for forwarding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fee {
    /// For each payment.
    pub base: Amount,
    /// Millionths of what it passes on.
    pub ppm: u32,
}

impl Fee {
    /// What it must get to pass `amount` on. The fee is rounded up.
    pub fn added_to(self, amount: Amount) -> Amount {
        let share = amount.units().saturating_mul(U256::from(self.ppm));
        let share = Amount::new(share.div_ceil(U256::from(1_000_000)));
        amount.saturating_add(self.base).saturating_add(share)
    }
}

impl Bill {
    fn hash(&self) -> B256 {
        let Self { chain_id, token, amount, release, is_call } = *self;
        keccak256((chain_id, token, amount.units(), release, is_call).abi_encode())
    }

    /// The id under which its payee shows it.
    pub fn id(&self) -> PaymentId {
        PaymentId::derive(&[b"routed", self.hash().as_slice()])
    }

    /// The payee's half of what opens its locks.
    pub fn preimage(&self, seal: &Seal) -> B256 {
        keccak256((seal.0, keccak256("preimage"), self.hash()).abi_encode())
    }
}

impl Route {
    /// Fails unless it brings the payee `amount`, and costs at most `most` in all.
    pub fn check(&self, amount: Amount, most: Amount) -> Result<()> {
        let arriving = self.legs.last().map_or(self.amount, |leg| leg.amount);
        if self.legs.len() >= MAX_HOPS || arriving != amount || self.amount < arriving {
            return Err(error!(NoRoute, "the first hop gave a route that does not pay the bill"));
        }
        (self.amount <= most).then_some(()).ok_or_else(|| {
            error!(
                OverLimit,
                "with its fees it costs {} units, over the limit of {most}", self.amount
            )
        })
    }

    /// When the payer's own lock must expire, for the last to do so at `deadline`.
    pub fn expiry(&self, deadline: u64) -> u64 {
        deadline + HOP_SECS * self.legs.len() as u64
    }
}

impl Lock {
    /// The lock that a hop makes for this one, which it got in channel `from`.
    pub fn onward(&self, from: B256, leg: &Leg, fee: Fee) -> Result<Self> {
        let (got, needed) = (self.amount, fee.added_to(leg.amount));
        if got < needed || leg.amount == Amount::ZERO {
            return Err(error!(
                WrongAmount,
                "passing {} on costs {needed}, and the lock is for {got}", leg.amount
            ));
        }
        Ok(Self {
            id: B128::from_slice(&keccak256((from, self.id).abi_encode())[..16]),
            amount: leg.amount,
            expiry: self.expiry.saturating_sub(HOP_SECS),
            ..*self
        })
    }
}
