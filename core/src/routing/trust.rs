//! How far a peer is trusted, by what it has done for us.

use alloc::{format, string::String};
use core::{fmt, str::FromStr};

use alloy_primitives::U256;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Amount, Error, Quoted, Token, error, invoice::Ratio};

const ONE: u64 = 10_000;
/// The volume, in whole tokens, past which more earns no trust.
const FULL_VOLUME: u64 = 100;
const FULL_AGE_MS: u64 = 30 * 24 * 3600 * 1000;
/// Past this many outcomes, the older ones count half, so that a good past hides no bad present.
const MEMORY: u64 = 200;

/// From 0 to 1, in ten-thousandths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Trust(u16);

/// A peer's record with us.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct History {
    /// The payments that it forwarded, and the calls that it answered.
    pub successes: u64,
    /// Those that it did not.
    pub failures: u64,
    /// The sum of the successes, at [`Token::MAX_DECIMALS`].
    pub volume: Amount,
    /// The time that the successes took in all.
    pub latency_ms: u64,
    /// When the record began.
    pub since_ms: u64,
}

impl Trust {
    /// That of a peer with no record.
    pub const STRANGER: Self = Self(5000);

    /// What routing through the peer costs: one minus this, in ten-thousandths.
    pub fn cost(self) -> u32 {
        ONE as u32 - u32::from(self.0)
    }

    /// It as the reputation registry's score, from 0 to 100.
    pub fn score(self) -> u32 {
        (u32::from(self.0) + 50) / 100
    }
}

impl FromStr for Trust {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let ratio = text.parse::<Ratio>().ok().filter(|ratio| *ratio <= Ratio::whole(1));
        ratio.map(|ratio| Self((ratio.ppm() / 100) as u16)).ok_or_else(|| {
            error!(
                InvalidOption,
                "trust is from 0 to 1, with at most 4 decimals, not {}",
                Quoted(text)
            )
        })
    }
}

impl Serialize for Trust {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Trust {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

impl fmt::Display for Trust {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&Amount::from(u64::from(self.0)).to_decimal(4))
    }
}

fn share(part: u64, whole: u64) -> u64 {
    (u128::from(part) * u128::from(ONE) / u128::from(whole.max(1))).min(ONE.into()) as u64
}

impl History {
    /// Adds a success, with its volume and its milliseconds, or else a failure.
    pub fn note(&mut self, success: Option<(Amount, u64)>, now_ms: u64) {
        match self.successes + self.failures {
            0 => self.since_ms = now_ms,
            MEMORY.. => {
                let kept = self.successes / 2;
                self.latency_ms = self.latency_ms / self.successes.max(1) * kept;
                (self.successes, self.failures) = (kept, self.failures / 2);
            }
            _ => {}
        }
        match success {
            None => self.failures += 1,
            Some((volume, latency_ms)) => {
                (self.successes, self.volume) =
                    (self.successes + 1, self.volume.saturating_add(volume));
                self.latency_ms = self.latency_ms.saturating_add(latency_ms);
            }
        }
    }

    /// 0.4 of its success rate, 0.3 of its volume, 0.2 of its speed and 0.1 of its age.
    pub fn trust(&self, now_ms: u64) -> Trust {
        let Self { successes, failures, volume, latency_ms, since_ms } = *self;
        if successes + failures == 0 {
            return Trust::STRANGER;
        }
        let micro = U256::from(10).pow(U256::from(Token::MAX_DECIMALS - 6));
        let parts = [
            4 * share(successes, successes + failures),
            3 * share((volume.units() / micro).saturating_to(), FULL_VOLUME * 1_000_000),
            2 * share(1000 * successes, latency_ms),
            share(now_ms.saturating_sub(since_ms), FULL_AGE_MS),
        ];
        Trust((parts.iter().sum::<u64>() / 10) as u16)
    }
}
