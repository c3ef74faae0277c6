//! A channel's row. It is the lock on the channel's payments, as an account's is on a wallet's.

pub(crate) mod evidence;
mod presenter;
mod watch;

use alloy_primitives::B256;
use farthing_core::{
    Amount, PaymentId,
    batch::Refund,
    channel::{ChannelConfig, ChannelState, Inflow, Stakes},
};
pub use presenter::Presenter;
pub(crate) use watch::{Watch, oldest_look_ms};

use crate::{
    Error, GasCost, Result,
    store::{Changes, Connection, FromRow, Row, Value},
};

/// A channel that pays us.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Channel {
    /// Its id.
    pub id: B256,
    /// Its terms.
    pub config: ChannelConfig,
    /// When it was first seen.
    pub created_at_ms: u64,
    /// Who may use it, once someone has shown that they hold the signer's key.
    pub presenter: Option<Presenter>,
    /// The deposit that makes it active.
    pub min_deposit: Amount,
    /// Its state, its voucher and its sums.
    pub inflow: Inflow,
    /// How many payments it has been charged.
    pub payments: u64,
    /// Since when something has been charged and not collected.
    pub owed_since_ms: Option<u64>,
    /// How much the chain has booked for good.
    pub collected: Amount,
    /// The transaction that booked it.
    pub tx_hash: Option<B256>,
    /// Its block.
    pub block: Option<u64>,
    /// The sum of the payments that are marked as settled, which catches up with `collected`.
    pub settled: Amount,
    /// The job that is collecting it.
    pub collection: Option<PaymentId>,
    /// What that job books.
    pub collection_amount: Amount,
    /// How many such jobs there have been.
    pub collections: u64,
    /// When to collect again after one has failed.
    pub next_try_ms: u64,
    /// When its challenge period ends, once that has begun.
    pub deadline_secs: Option<u64>,
    /// The refund that is under way, on a `batch-settlement` channel.
    pub refund: Option<Refund>,
    /// The newest block that has changed such a channel's record.
    pub seen_block: u64,
    /// The gas of its collections that its payments have no share of yet.
    pub gas: GasCost,
    /// The highest voucher that its holder sent with a payment that is now archived.
    pub archived_ceiling: Amount,
}

const COLUMNS: &str = "id, config, created_at_ms, peer, min_deposit, state, deposit, voucher, \
    charged, held, stakes, payments, owed_since_ms, collected, tx_hash, block, settled, collection, \
    collection_amount, collections, next_try_ms, deadline_secs, refund, seen_block, gas_wei, \
    gas_cost, archived_ceiling";

impl FromRow for Inflow {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self {
            state: row.take()?,
            deposit: row.take()?,
            voucher: row.take()?,
            charged: row.take()?,
            held: row.take()?,
            stakes: row.take::<Option<Stakes>>()?.unwrap_or_default(),
        })
    }
}

impl FromRow for Channel {
    fn from_row(row: &mut Row) -> Result<Self> {
        Ok(Self {
            id: row.take()?,
            config: row.take()?,
            created_at_ms: row.take()?,
            presenter: row.take()?,
            min_deposit: row.take()?,
            inflow: Inflow::from_row(row)?,
            payments: row.take()?,
            owed_since_ms: row.take()?,
            collected: row.take()?,
            tx_hash: row.take()?,
            block: row.take()?,
            settled: row.take()?,
            collection: row.take()?,
            collection_amount: row.take()?,
            collections: row.take()?,
            next_try_ms: row.take()?,
            deadline_secs: row.take()?,
            refund: row.take()?,
            seen_block: row.take()?,
            gas: GasCost::from_row(row)?,
            archived_ceiling: row.take()?,
        })
    }
}

impl Channel {
    /// The channels that match `condition`, which is all that follows `WHERE`.
    pub(crate) fn select(
        db: &mut dyn Connection,
        condition: &str,
        params: &[Value],
    ) -> Result<Vec<Self>> {
        db.all(&format!("SELECT {COLUMNS} FROM channels WHERE {condition}"), params)
    }

    /// Makes a channel's row, unless it has one.
    pub(crate) fn insert(
        db: &mut dyn Connection,
        config: &ChannelConfig,
        (state, min_deposit): (ChannelState, Amount),
        now_ms: u64,
    ) -> Result<()> {
        db.execute(
            "INSERT INTO channels (id, chain_id, operator, config, created_at_ms, min_deposit, state) \
             VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT DO NOTHING",
            params![config.id(), config.chain_id, config.operator, *config, now_ms, min_deposit, state],
        )
        .map(drop)
    }

    pub(crate) fn lock(db: &mut dyn Connection, id: B256) -> Result<Self> {
        let found = Self::select(db, "id = ?1 FOR UPDATE", params![id])?.pop();
        found.ok_or_else(|| Error::NotAllowed(format!("no channel has the id {id}")))
    }

    /// Those of these channels that exist.
    pub(crate) fn find_all(db: &mut dyn Connection, ids: &[Value]) -> Result<Vec<Self>> {
        db.all_in(&format!("SELECT {COLUMNS} FROM channels WHERE id IN (?*)"), ids)
    }

    /// Whether a voucher for `amount` is used up, so that no new call could come with it.
    pub(crate) fn is_past(&self, amount: Amount) -> bool {
        amount <= self.settled
    }

    /// Locks those of these channels that exist. The ids are sorted.
    pub(crate) fn lock_all(db: &mut dyn Connection, ids: &[Value]) -> Result<Vec<Self>> {
        db.lock_in("channels", COLUMNS, ids)
    }

    /// What has changed since `before`.
    pub(crate) fn changes(&self, before: &Self) -> Changes {
        let mut changes = Changes::to("id", &self.id);
        compare!(changes, before.inflow, self.inflow; state, deposit, voucher, charged, held);
        compare!(
            changes, before, self;
            payments, owed_since_ms, collected, tx_hash, block, settled, collection,
            collection_amount, collections, next_try_ms, deadline_secs, refund, seen_block,
            archived_ceiling
        );
        if self.presenter != before.presenter {
            changes.set("peer", &self.presenter);
        }
        self.gas.note_change(&before.gas, &mut changes);
        let stakes = &self.inflow.stakes;
        if *stakes != before.inflow.stakes {
            changes.set("stakes", &(*stakes != Stakes::default()).then(|| stakes.clone()));
        }
        changes
    }
}
