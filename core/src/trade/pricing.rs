//! Prices that follow a buyer's trust and a provider's load.
//!
//! Both move in steps, so a route has few prices, and a gateway knows its own quote without storing it.

use super::{MILLION, share};
use crate::{Amount, routing::Trust};

/// So many fifths of the whole discount, or of the whole premium.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step(u8);

impl Step {
    const TOP: u8 = 5;
    /// How many there are.
    pub const COUNT: usize = Self::TOP as usize + 1;

    fn of(part: u64, whole: u64) -> Self {
        Self((part.saturating_mul(Self::TOP.into()) / whole.max(1)).min(Self::TOP.into()) as u8)
    }

    /// The lowest first.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..=Self::TOP).map(Self)
    }

    /// Its place among them.
    pub fn index(self) -> usize {
        self.0.into()
    }

    /// What a buyer has earned beyond a stranger's trust.
    pub fn of_trust(trust: Trust) -> Self {
        let stranger = Trust::STRANGER.cost();
        Self::of(stranger.saturating_sub(trust.cost()).into(), stranger.into())
    }
}

/// `base × (1 − discount) × (1 + premium)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DynamicPrice {
    /// The discount at full trust, in millionths.
    pub discount_ppm: u32,
    /// The premium at full load.
    pub premium_ppm: u32,
    /// How many calls at once are a full load.
    pub capacity: u32,
}

impl DynamicPrice {
    /// The load of so many calls.
    pub fn load(&self, calls: u64) -> Step {
        Step::of(calls, self.capacity.into())
    }

    /// The price. It is rounded up once, and is never zero.
    pub fn quote(&self, base: Amount, trust: Step, load: Step) -> Amount {
        let one = MILLION * u64::from(Step::TOP);
        let part = |ppm: u32, step: Step| u64::from(ppm) * u64::from(step.0);
        let (off, on) = (part(self.discount_ppm, trust), part(self.premium_ppm, load));
        share(base, one.saturating_sub(off) * (one + on), one * one).max(1.into())
    }

    /// Every price that a route can have.
    pub fn quotes(self, base: Amount) -> impl Iterator<Item = Amount> {
        Step::all()
            .flat_map(move |trust| Step::all().map(move |load| self.quote(base, trust, load)))
    }
}
