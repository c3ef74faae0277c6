//! The ledger: every payment, the job that collects it, and the funds that back it.
//!
//! Each operation is one database transaction, on disk before it returns. The logic is written
//! once, in SQL that SQLite and PostgreSQL share. The time is an argument throughout.
//!
//! Its modules stand in layers: the `store`; the rows (`payment`, `channel`, `account`); the
//! `transaction`, through which every row changes; the shared `steps`; and the operations.
//!
//! It is part of the `farthing` binary.
//! Only what `farthing-paywall` names in its own API is offered as a library.

#[macro_use]
pub mod store;

mod account;
mod agreements;
mod alerts;
mod answers;
mod archive;
mod attestations;
mod audit;
mod backing;
mod batches;
mod budgets;
mod calls;
mod channel;
mod channels;
mod charge;
mod credits;
mod debts;
mod delivery;
mod earnings;
mod errands;
mod error;
mod exposure;
mod gas;
mod jobs;
mod lane;
pub mod market;
mod open;
mod outlook;
mod packing;
mod payment;
mod peers;
mod problems;
mod proceeds;
mod purchases;
mod queries;
mod rates;
mod records;
mod relayers;
mod reserve;
mod revenue;
mod revenue_changes;
mod singles;
mod steps;
mod streams;
mod sweep;
mod totals;
mod transaction;
mod trust;
mod upgrade;
mod upkeep;
mod values;
mod waivers;

use std::{
    path::Path,
    sync::{Arc, atomic::Ordering},
    time::{SystemTime, UNIX_EPOCH},
};

pub use account::{AccountId, BalanceName};
pub use agreements::Deal;
pub use alerts::{Alert, AlertKind};
pub use answers::{Fingerprint, StoredAnswer};
pub use archive::{
    Archived, ArchivedHour, Expired, ExpiredEntries, LOOK_BACK_MS, MIN_RETENTION_MS,
};
pub use audit::AuditEntry;
pub use backing::{Backing, ChannelPayment, Funds, Pledge};
pub use batches::{Batch, Inclusion, Sent};
pub use channel::{Channel, Presenter};
pub use channels::{Claimant, Collection, DisputeCase, RefundRequest, Staked};
pub use charge::{Charge, Proof, Purpose};
pub use debts::{Mend, Mended};
pub use delivery::{Commit, Committed, Risk, WaitReason};
pub use earnings::Earnings;
pub use errands::Errand;
pub use error::{Error, Result};
pub use gas::{DAY_MS, GasCost, GasQuote};
pub use jobs::Next;
use lane::Pool;
pub use outlook::{Outlook, STALL_MS};
pub use payment::{Attested, Cut, Debt, Delivery, Payment};
pub use peers::{Peer, PeerSource};
pub use problems::Problem;
pub use proceeds::Proceeds;
pub use purchases::{Excess, Purchase, PurchaseState};
pub use queries::{Cursor, Filter};
pub use rates::RateLimit;
pub use records::Record;
pub use relayers::RelayerStatus;
pub use reserve::{Reservation, Reserved, identifier};
pub use singles::Landing;
use store::Connection;
pub use streams::STREAM_LEASE_MS;
use tokio::sync::watch;
pub use totals::{PayerHistory, Totals};
use upkeep::Upkeep;
pub use values::Write;
pub use waivers::Usage;

/// A handle to the ledger. Clones share its connections.
#[derive(Clone)]
pub struct Ledger {
    /// The writers that hold and capture. On SQLite, they do all the writing.
    calls: Arc<Pool>,
    writers: Arc<Pool>,
    readers: Arc<Pool>,
    queued: watch::Sender<()>,
    progressed: watch::Sender<()>,
    upkeep: Arc<Upkeep>,
    file: Option<Arc<Path>>,
}

impl Ledger {
    fn over([calls, writers, readers]: [Arc<Pool>; 3]) -> Self {
        let (queued, progressed) = (watch::Sender::new(()), watch::Sender::new(()));
        Self { calls, writers, readers, queued, progressed, upkeep: Arc::default(), file: None }
    }

    /// Its file, if it is a SQLite database.
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// Fires when this process queues a job. Other processes' jobs are found by polling.
    pub fn on_queued(&self) -> watch::Receiver<()> {
        self.queued.subscribe()
    }

    /// Fires when this process records what the chain did with a job.
    pub fn on_progress(&self) -> watch::Receiver<()> {
        self.progressed.subscribe()
    }

    /// Runs `work` in a transaction. It runs again if the database asks for that, and runs to its
    /// end even if the caller stops waiting.
    async fn write<T: Send + 'static>(
        &self,
        work: impl Fn(&mut dyn Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.noting_failure(self.writers.run(work).await)
    }

    fn noting_failure<T>(&self, outcome: Result<T>) -> Result<T> {
        if let Err(Error::Database(_)) = outcome {
            self.upkeep.has_failed.store(true, Ordering::Relaxed);
        }
        outcome
    }

    /// Runs `work` on one snapshot, without waiting for writers.
    async fn read<T: Send + 'static>(
        &self,
        work: impl Fn(&mut dyn Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.readers.run(work).await
    }

    /// Like [`Ledger::write`], for work that someone may be waiting on.
    async fn advance<T: Send + 'static>(
        &self,
        work: impl Fn(&mut dyn Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let result = self.write(work).await;
        self.progressed.send_replace(());
        result
    }
}

/// The system's time, in Unix milliseconds.
pub fn now_ms() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64)
}
