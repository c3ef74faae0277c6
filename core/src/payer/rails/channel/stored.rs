//! A `batch-settlement` channel in version 1 of the payer's books.

use alloc::{string::String, vec::Vec};

use alloy_primitives::B256;
use serde::{Deserialize, Serialize};

use super::{BatchChannel, Route, Seen, name};
use crate::{
    Amount,
    channel::{ChannelConfig, Tab},
    wire::Pending,
};

#[derive(Serialize, Deserialize)]
pub(super) struct Stored {
    key: B256,
    owner: String,
    config: ChannelConfig,
    session_key: B256,
    secret: B256,
    overlaps: bool,
    route: Route,
    balance: Amount,
    seen: Seen,
    charged: Amount,
    ceiling: Amount,
    pending: Vec<Call>,
    deposits: u64,
    offered_until_secs: u64,
    depositing_until_secs: u64,
}

#[derive(Serialize, Deserialize)]
struct Call {
    call: B256,
    amount: Amount,
    until_secs: u64,
}

impl From<Stored> for BatchChannel {
    fn from(stored: Stored) -> Self {
        let mut tab = Tab::empty(stored.config, stored.session_key);
        (tab.deposit, tab.spent, tab.ceiling) = (stored.balance, stored.charged, stored.ceiling);
        let pending =
            |it: &Call| Pending { id: name(it.call), amount: it.amount, expires_at: it.until_secs };
        tab.pending = stored.pending.iter().map(pending).collect();
        Self {
            key: stored.key,
            owner: stored.owner,
            tab,
            secret: stored.secret,
            overlaps: stored.overlaps,
            route: stored.route,
            seen: stored.seen,
            calls: stored.pending.iter().map(|it| it.call).collect(),
            deposits: stored.deposits,
            offered_until_secs: stored.offered_until_secs,
            depositing_until_secs: stored.depositing_until_secs,
        }
    }
}

impl From<BatchChannel> for Stored {
    fn from(channel: BatchChannel) -> Self {
        let stored = |&call: &B256| {
            let pending = channel.pending(call)?;
            Some(Call { call, amount: pending.amount, until_secs: pending.expires_at })
        };
        Self {
            pending: channel.calls.iter().filter_map(stored).collect(),
            key: channel.key,
            owner: channel.owner,
            config: channel.tab.config,
            session_key: channel.tab.session_key,
            secret: channel.secret,
            overlaps: channel.overlaps,
            route: channel.route,
            balance: channel.tab.deposit,
            seen: channel.seen,
            charged: channel.tab.spent,
            ceiling: channel.tab.ceiling,
            deposits: channel.deposits,
            offered_until_secs: channel.offered_until_secs,
            depositing_until_secs: channel.depositing_until_secs,
        }
    }
}
