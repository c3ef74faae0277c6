//! What a channel relies on to be collected: a watchtower that looks, and a relayer that sends.

use std::collections::BTreeMap;

use alloy_primitives::Address;
use farthing_core::{Amount, Error, channel::ChannelConfig, error};

use super::Channel;
use crate::{Result, store::Connection};

/// A sender may have left just after the last look. Payments stop a quarter of the way through the
/// challenge period that it would have begun, which leaves the rest to collect them in.
pub(crate) fn oldest_look_ms(challenge_secs: u32, now_ms: u64) -> u64 {
    now_ms.saturating_sub(u64::from(challenge_secs) * 1000 / 4)
}

#[derive(Clone, Default)]
pub(crate) struct Watch {
    watched_at_ms: u64,
    /// Why the relayer cannot send. Only then is `collect_at` read.
    problem: Option<String>,
    collect_at: Option<BTreeMap<Address, Amount>>,
}

from_row!(Watch { watched_at_ms, problem, collect_at });

type Verdict = std::result::Result<(), Error>;

impl Watch {
    pub fn read(db: &mut dyn Connection, config: &ChannelConfig) -> Result<Self> {
        let select = "SELECT watched_at_ms, problem, CASE WHEN problem IS NOT NULL THEN collect_at END \
                      FROM watchtowers LEFT JOIN relayers USING (chain_id) \
                      WHERE chain_id = ?1 AND operator = ?2";
        Ok(db.first(select, params![config.chain_id, config.operator])?.unwrap_or_default())
    }

    /// Fails unless a watchtower has looked within a quarter of the period in which it may have to act.
    pub fn check_recent(&self, config: &ChannelConfig, period_secs: u32, now_ms: u64) -> Verdict {
        if self.watched_at_ms >= oldest_look_ms(period_secs, now_ms) {
            return Ok(());
        }
        let operator = config.operator;
        Err(error!(
            ChainUnavailable,
            "no watchtower with the key {operator} has read the chain lately; try again shortly"
        ))
    }

    /// Fails while the relayer cannot send.
    pub fn check_sending(&self) -> Verdict {
        self.problem.is_none().then_some(()).ok_or_else(|| {
            error!(ChainUnavailable, "the seller cannot send transactions now; try again shortly")
        })
    }

    /// Fails if a channel is due to be collected, and cannot be.
    pub fn check_owed(&self, channel: &Channel) -> Verdict {
        let Channel { inflow, collected, config, .. } = channel;
        let owed = inflow.charged.saturating_add(inflow.held).saturating_sub(*collected);
        let most = self.collect_at.as_ref().and_then(|all| all.get(&config.token));
        if most.is_some_and(|most| owed >= *most) { self.check_sending() } else { Ok(()) }
    }
}
