//! The one place where a payment changes, so that the running totals always change with it.
//!
//! An account's row is the lock on all its payments. A transaction locks its accounts first, in
//! order, then rate windows or exposures, then batches, so that two cannot wait for each other.

use std::collections::{BTreeMap, btree_map::Entry};

use alloy_primitives::B256;
use farthing_core::{Amount, InvoiceState, JobState, PaymentId};

use crate::{
    AccountId, Channel, Charge, Error, Payment, Result, audit,
    store::{Connection, Dialect},
};

/// The funds behind one payer's payments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Account {
    /// What the chain showed at `balance_block`, less what we have collected in later blocks.
    pub balance: Amount,
    pub balance_block: u64,
    pub observed_at_ms: u64,
    /// The sum of the payments that are reserved or not yet in a block.
    pub held: Amount,
    /// The sum of the payments that were served and not paid.
    pub exposure: Amount,
    pub settled: u64,
    /// Settlements that failed and were not made good.
    pub failures: u64,
}

from_row!(Account { balance, balance_block, observed_at_ms, held, exposure, settled, failures });

const ACCOUNT: &str = "balance, balance_block, observed_at_ms, held, exposure, settled, failures";

/// What stands open in one token, over all payers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Exposure {
    /// The sum of the payments that were served and not paid.
    pub amount: Amount,
    /// The effort of the jobs that wait for a block.
    pub backlog_ms: u64,
}

from_row!(Exposure { amount, backlog_ms });

/// A row as it is now and as it was read, so that an unchanged one is not written.
struct Tracked<T> {
    now: T,
    read: T,
}

impl<T: Clone + PartialEq> Tracked<T> {
    fn new(read: T) -> Self {
        Self { now: read.clone(), read }
    }

    fn changed(&self) -> Option<&T> {
        (self.now != self.read).then_some(&self.now)
    }
}

pub(crate) struct Transaction<'a> {
    pub db: &'a mut dyn Connection,
    pub now_ms: u64,
    accounts: BTreeMap<AccountId, Tracked<Account>>,
    channels: BTreeMap<B256, Tracked<Channel>>,
    exposures: BTreeMap<String, Tracked<Exposure>>,
}

pub(crate) fn exposure_key(chain_id: u64, token: alloy_primitives::Address) -> String {
    format!("{chain_id}/{token:#x}")
}

impl Transaction<'_> {
    /// Runs `work`, and then writes the totals that it changed.
    pub fn run<T>(
        db: &mut dyn Connection,
        now_ms: u64,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut txn = Transaction {
            db,
            now_ms,
            accounts: BTreeMap::new(),
            channels: BTreeMap::new(),
            exposures: BTreeMap::new(),
        };
        let output = work(&mut txn)?;
        for (id, account) in &txn.accounts {
            let Some(a) = account.changed() else { continue };
            txn.db.execute(
                "UPDATE accounts SET balance = ?2, balance_block = ?3, observed_at_ms = ?4, \
                 held = ?5, exposure = ?6, settled = ?7, failures = ?8 WHERE id = ?1",
                params![
                    *id,
                    a.balance,
                    a.balance_block,
                    a.observed_at_ms,
                    a.held,
                    a.exposure,
                    a.settled,
                    a.failures
                ],
            )?;
        }
        for (id, channel) in &txn.channels {
            let Some(now) = channel.changed() else { continue };
            if now.inflow.state != channel.read.inflow.state {
                audit::record(txn.db, now_ms, id, now.inflow.state.as_str(), None)?;
                if now.inflow.state == farthing_core::channel::ChannelState::Disputed {
                    crate::channel::evidence::note_underpaid(txn.db, now, now_ms)?;
                }
            }
            now.update(txn.db, &channel.read)?;
        }
        for (id, exposure) in &txn.exposures {
            let Some(e) = exposure.changed() else { continue };
            let update = "UPDATE exposures SET amount = ?2, backlog_ms = ?3 WHERE id = ?1";
            txn.db.execute(update, params![*id, e.amount, e.backlog_ms])?;
        }
        Ok(output)
    }

    /// Locks an account.
    pub fn account(&mut self, id: &AccountId) -> Result<&mut Account> {
        let tracked = match self.accounts.entry(id.clone()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let key = ("id", entry.key().to_string());
                entry.insert(Tracked::new(self.db.lock_or_create("accounts", ACCOUNT, key)?))
            }
        };
        Ok(&mut tracked.now)
    }

    /// Locks a channel.
    pub fn channel(&mut self, id: B256) -> Result<&mut Channel> {
        let tracked = match self.channels.entry(id) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(Tracked::new(Channel::lock(self.db, id)?)),
        };
        Ok(&mut tracked.now)
    }

    /// Locks an account or a channel, and gives the sum that it holds for payments.
    fn held(&mut self, account: &AccountId) -> Result<&mut Amount> {
        Ok(match account.channel() {
            Some(id) => &mut self.channel(id)?.inflow.held,
            None => &mut self.account(account)?.held,
        })
    }

    /// Locks the exposure of all payers in a charge's token.
    pub fn exposure(&mut self, charge: &Charge) -> Result<&mut Exposure> {
        let tracked = match self.exposures.entry(exposure_key(charge.chain_id, charge.token)) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let key = ("id", entry.key().clone());
                entry.insert(Tracked::new(self.db.lock_or_create(
                    "exposures",
                    "amount, backlog_ms",
                    key,
                )?))
            }
        };
        Ok(&mut tracked.now)
    }

    /// Whether the transaction has the whole database locked already.
    fn is_only_writer(&self) -> bool {
        self.db.dialect() == Dialect::Sqlite
    }

    /// Locks and reads one payment.
    pub fn lock(&mut self, id: PaymentId) -> Result<Payment> {
        let account = "SELECT account FROM invoices WHERE id = ?1";
        if !self.is_only_writer()
            && let Some(account) = self.db.first::<AccountId>(account, params![id])?
        {
            self.held(&account)?;
        }
        Payment::get(self.db, id)
    }

    /// Locks the accounts of the payments that `select` finds, and returns those that it still
    /// finds once they are locked.
    pub fn lock_all(
        &mut self,
        select: impl Fn(&mut dyn Connection) -> Result<Vec<Payment>>,
    ) -> Result<Vec<Payment>> {
        if self.is_only_writer() {
            return select(self.db);
        }
        let mut accounts: Vec<AccountId> =
            select(self.db)?.into_iter().map(|i| i.charge.account).collect();
        accounts.sort();
        for account in &accounts {
            self.held(account)?;
        }
        let mut payments = select(self.db)?;
        payments.retain(|payment| accounts.binary_search(&payment.charge.account).is_ok());
        Ok(payments)
    }

    /// Stores a new pending payment, and holds its amount.
    pub fn insert(&mut self, payment: &Payment) -> Result<()> {
        let Charge { account, amount, .. } = &payment.charge;
        shift(self.held(account)?, *amount, false, true)?;
        payment.insert(self.db)?;
        audit::record_state(self.db, self.now_ms, payment, None)
    }

    /// Lowers a locked, pending payment to `amount`, and frees the rest of what it holds.
    pub fn lower(&mut self, payment: &mut Payment, amount: Amount) -> Result<()> {
        let before = payment.clone();
        let Charge { id, account, amount: authorized, .. } = &before.charge;
        let rest = authorized.checked_sub(amount).ok_or_else(|| {
            Error::Inconsistent(format!(
                "{id} authorizes {authorized}, and cannot be charged {amount}"
            ))
        })?;
        shift(self.held(account)?, rest, true, false)?;
        (payment.charge.amount, payment.authorized) = (amount, Some(*authorized));
        payment.update(self.db, &before)
    }

    /// Applies `edit` to a locked payment. Its state follows from its job's.
    pub fn change(&mut self, payment: &mut Payment, edit: impl FnOnce(&mut Payment)) -> Result<()> {
        let before = payment.clone();
        edit(payment);
        if let Some(job) = payment.job {
            payment.state = match before.job {
                Some(_) => job.invoice_state(before.state),
                None => InvoiceState::Validated,
            };
        }
        check_step(&before, payment)?;
        let waiting_since = before.queued_at_ms.unwrap_or(self.now_ms);
        payment.queued_at_ms = payment.is_uncollected().then_some(waiting_since);
        if payment.state == InvoiceState::Released {
            // The payer may now use its identifier for a new attempt.
            payment.identifier = payment.identifier.filter(|_| payment.is_answered());
            payment.lease_until_ms = None;
        }
        if payment.job != Some(JobState::Queued) {
            payment.unknown_since_ms = None;
        }
        if payment.state != before.state {
            payment.updated_at_ms = self.now_ms;
            let detail = payment.tx_hash.map(|hash| hash.to_string()).or(payment.reason.clone());
            audit::record_state(self.db, self.now_ms, payment, detail)?;
        }
        self.move_totals(&before, payment)?;
        payment.update(self.db, &before)
    }

    fn move_totals(&mut self, before: &Payment, after: &Payment) -> Result<()> {
        let Charge { account, amount, .. } = &after.charge;
        let amount = *amount;
        shift(self.held(account)?, amount, before.is_held(), after.is_held())?;
        let is_confirmed = |payment: &Payment| payment.job == Some(JobState::Confirmed);
        if let Some(id) = account.channel() {
            if matches!(after.state, InvoiceState::Released | InvoiceState::Failed) {
                self.channel(id)?.inflow.stakes.conclude(after.charge.id, false, 0);
            }
            shift(
                &mut self.channel(id)?.settled,
                amount,
                is_confirmed(before),
                is_confirmed(after),
            )?;
        } else {
            let account = self.account(account)?;
            // The observed balance already shows what was collected up to its block.
            let is_unobserved = |payment: &Payment| payment.block > Some(account.balance_block);
            match (is_unobserved(before), is_unobserved(after)) {
                (false, true) => account.balance = account.balance.saturating_sub(amount),
                (true, false) => shift(&mut account.balance, amount, false, true)?,
                _ => {}
            }
            account.settled += u64::from(is_confirmed(after) && !is_confirmed(before));
        }
        if before.is_exposed() != after.is_exposed() {
            shift(
                &mut self.account(account)?.exposure,
                amount,
                before.is_exposed(),
                after.is_exposed(),
            )?;
        }
        let counts = |payment: &Payment| (payment.is_exposed(), payment.is_uncollected());
        if counts(before) != counts(after) {
            let effort_ms =
                |payment: &Payment| u64::from(payment.is_uncollected()) * payment.charge.effort_ms;
            let exposure = self.exposure(&after.charge)?;
            shift(&mut exposure.amount, amount, before.is_exposed(), after.is_exposed())?;
            exposure.backlog_ms =
                (exposure.backlog_ms + effort_ms(after)).saturating_sub(effort_ms(before));
        }
        Ok(())
    }
}

/// Adds `amount` to a total that has come to count it, or takes it from one that no longer does.
fn shift(total: &mut Amount, amount: Amount, counted: bool, counts: bool) -> Result<()> {
    let shifted = match (counted, counts) {
        (false, true) => total.checked_add(amount),
        (true, false) => total.checked_sub(amount),
        _ => Some(*total),
    };
    *total = shifted.ok_or_else(|| {
        Error::Inconsistent(format!("a total of {total} cannot move by {amount}"))
    })?;
    Ok(())
}

fn check_step(before: &Payment, after: &Payment) -> Result<()> {
    let job_may = match (before.job, after.job) {
        (Some(from), Some(to)) => from == to || from.may_become(to),
        (None, to) => matches!(to, None | Some(JobState::Queued)),
        (Some(_), None) => false,
    };
    if job_may && (before.state == after.state || before.state.may_become(after.state)) {
        return Ok(());
    }
    Err(Error::Inconsistent(format!(
        "{} cannot go from {} ({:?}) to {} ({:?})",
        after.charge.id, before.state, before.job, after.state, after.job
    )))
}
