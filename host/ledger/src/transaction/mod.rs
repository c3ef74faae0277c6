//! The one place where a payment changes, so that the running totals always change with it.
//!
//! An account's row is the lock on all its payments. A transaction locks its accounts first, in
//! order, then rate windows or exposures, then batches, so that two cannot wait for each other.

mod buffer;

use std::collections::{BTreeMap, BTreeSet, btree_map::Entry};

use alloy_primitives::{Address, B256};
use buffer::Buffer;
use farthing_core::{Amount, InvoiceState, JobState, PaymentId};

use crate::{
    AccountId, Channel, Charge, Error, Payment, RateLimit, Result, audit,
    channel::Watch,
    exposure::{Exposure, Exposures},
    payment,
    rates::{Permits, Windows},
    store::{Binary, Changes, Connection, Dialect, Tracked, keys},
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

/// What one of a process's writers has set aside of the totals that all writers share.
pub(crate) struct Leases {
    /// Its name in the database. No other writer has it.
    pub holder: u64,
    pub permits: Permits,
}

/// What is read once for all the calls of a transaction, since none of them changes it.
#[derive(Default)]
pub(crate) struct Facts {
    /// By chain and operator.
    pub watches: BTreeMap<(u64, Address), Watch>,
    /// Whether each chain's settlement is in trouble.
    pub troubles: BTreeMap<u64, bool>,
    /// The payers who are known to be owed nothing.
    pub without_credit: BTreeSet<Address>,
}

pub(crate) struct Transaction<'a> {
    pub db: Buffer<'a>,
    pub now_ms: u64,
    pub facts: Facts,
    pub windows: Windows<'a>,
    pub exposures: Exposures,
    accounts: BTreeMap<AccountId, Tracked<Account>>,
    channels: BTreeMap<B256, Tracked<Channel>>,
}

impl Transaction<'_> {
    /// Runs `work`, and then writes what it changed.
    pub fn run<T>(
        db: &mut dyn Connection,
        now_ms: u64,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<T>,
    ) -> Result<T> {
        Self::run_with(db, None, now_ms, work)
    }

    /// The same, drawing on a writer's leases.
    pub fn run_with<T>(
        db: &mut dyn Connection,
        leases: Option<&mut Leases>,
        now_ms: u64,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<T>,
    ) -> Result<T> {
        let (holder, permits) = leases.map(|it| (it.holder, &mut it.permits)).unzip();
        let mut txn = Transaction {
            db: Buffer::over(db, now_ms),
            now_ms,
            facts: Facts::default(),
            windows: Windows::with(permits),
            exposures: Exposures::held_by(holder),
            accounts: BTreeMap::new(),
            channels: BTreeMap::new(),
        };
        let output = work(&mut txn)?;
        txn.write().map(|()| output)
    }

    fn write(mut self) -> Result<()> {
        self.db.flush()?;
        let db = self.db.direct();
        let accounts = self.accounts.iter().filter_map(|(id, account)| {
            let (now, mut changes) = (account.changed()?, Changes::to("id", id));
            // All of them, so that one statement does for every account.
            changes.set("balance", &now.balance);
            changes.set("balance_block", &now.balance_block);
            changes.set("observed_at_ms", &now.observed_at_ms);
            changes.set("held", &now.held);
            changes.set("exposure", &now.exposure);
            changes.set("settled", &now.settled);
            changes.set("failures", &now.failures);
            Some(changes)
        });
        db.update_all("accounts", accounts)?;
        for (id, Tracked { now, read }) in &self.channels {
            if now.inflow.state != read.inflow.state {
                audit::record(db, self.now_ms, id, now.inflow.state.as_str(), None)?;
                if now.inflow.state == farthing_core::channel::ChannelState::Disputed {
                    crate::channel::evidence::note_underpaid(db, now, self.now_ms)?;
                }
            }
        }
        db.update_all("channels", self.channels.values().map(|it| it.now.changes(&it.read)))?;
        self.windows.write(db)?;
        self.exposures.write(db)
    }

    /// Locks accounts and channels in order, with a statement for each kind. An account that has no
    /// row gets one.
    pub fn lock_accounts(&mut self, ids: impl IntoIterator<Item = AccountId>) -> Result<()> {
        let (mut accounts, mut channels) = (BTreeSet::new(), BTreeSet::new());
        for id in ids {
            match id.channel() {
                Some(id) if !self.channels.contains_key(&id) => channels.insert(id),
                None if !self.accounts.contains_key(&id) => accounts.insert(id),
                _ => false,
            };
        }
        let rows =
            self.db.direct().lock_in("accounts", &format!("id, {ACCOUNT}"), &keys(&accounts))?;
        self.accounts.extend(rows.into_iter().map(|(id, account)| (id, Tracked::new(account))));
        accounts.iter().try_for_each(|id| self.account(id).map(drop))?;
        let rows = Channel::lock_all(self.db.direct(), &keys(&channels))?;
        self.channels.extend(rows.into_iter().map(|channel| (channel.id, Tracked::new(channel))));
        Ok(())
    }

    /// Locks an account.
    pub fn account(&mut self, id: &AccountId) -> Result<&mut Account> {
        let tracked = match self.accounts.entry(id.clone()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let key = ("id", entry.key().to_string());
                let row = self.db.direct().lock_or_create("accounts", ACCOUNT, key)?;
                entry.insert(Tracked::new(row))
            }
        };
        Ok(&mut tracked.now)
    }

    /// Locks a channel.
    pub fn channel(&mut self, id: B256) -> Result<&mut Channel> {
        let tracked = match self.channels.entry(id) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(Tracked::new(Channel::lock(self.db.direct(), id)?))
            }
        };
        Ok(&mut tracked.now)
    }

    /// A channel that [`Self::lock_accounts`] has found.
    pub fn locked_channel(&self, id: B256) -> Option<&Channel> {
        self.channels.get(&id).map(|tracked| &tracked.now)
    }

    /// Locks an account or a channel, and gives the sum that it holds for payments.
    fn held(&mut self, account: &AccountId) -> Result<&mut Amount> {
        Ok(match account.channel() {
            Some(id) => &mut self.channel(id)?.inflow.held,
            None => &mut self.account(account)?.held,
        })
    }

    /// Counts one event against all of `limits`, or against none and names the one that refuses.
    pub fn admit(&mut self, limits: &[RateLimit]) -> Result<Option<(RateLimit, u64)>> {
        self.windows.admit(self.db.direct(), limits, self.now_ms)
    }

    /// Whether the transaction has the whole database locked already.
    fn is_only_writer(&self) -> bool {
        self.db.dialect() == Dialect::Sqlite
    }

    /// The accounts to lock before these payments are read.
    pub fn accounts_of(&mut self, ids: &[PaymentId]) -> Result<Vec<AccountId>> {
        if self.is_only_writer() {
            return Ok(Vec::new());
        }
        let select = "SELECT (SELECT id FROM accounts WHERE number = account) FROM payments \
                      WHERE id IN (?*)";
        let ids: Vec<_> = ids.iter().copied().map(Binary).collect();
        self.db.direct().all_in(select, &keys(&ids))
    }

    /// Reads a payment whose account is locked.
    pub fn get(&mut self, id: PaymentId) -> Result<Payment> {
        self.db.find(id)?.ok_or_else(|| payment::missing(id))
    }

    /// Locks and reads one payment.
    pub fn lock(&mut self, id: PaymentId) -> Result<Payment> {
        let accounts = self.accounts_of(&[id])?;
        self.lock_accounts(accounts)?;
        self.get(id)
    }

    /// Locks the accounts of the payments that `select` finds, and returns those that it still
    /// finds once they are locked.
    pub fn lock_all(
        &mut self,
        select: impl Fn(&mut dyn Connection) -> Result<Vec<Payment>>,
    ) -> Result<Vec<Payment>> {
        self.db.flush()?;
        let mut payments = select(&mut self.db)?;
        let accounts: BTreeSet<_> = payments.iter().map(|it| it.charge.account.clone()).collect();
        self.lock_accounts(accounts.iter().cloned())?;
        if !self.is_only_writer() && !payments.is_empty() {
            payments = select(&mut self.db)?;
            payments.retain(|payment| accounts.contains(&payment.charge.account));
        }
        self.db.forget(&payments);
        Ok(payments)
    }

    /// Stores a new pending payment, and holds its amount.
    pub fn insert(&mut self, payment: &Payment) -> Result<()> {
        let Charge { account, amount, .. } = &payment.charge;
        shift(self.held(account)?, *amount, false, true)?;
        self.db.put(None, payment, self.now_ms, None);
        Ok(())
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
        self.db.put(Some(&before), payment, self.now_ms, None);
        Ok(())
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
        let mut detail = None;
        if payment.state != before.state {
            // A receipt says when its payment settled.
            (payment.updated_at_ms, payment.receipt) = (self.now_ms, None);
            detail =
                payment.transaction.as_ref().map(ToString::to_string).or(payment.reason.clone());
        }
        self.move_totals(&before, payment)?;
        self.db.put(Some(&before), payment, self.now_ms, detail);
        Ok(())
    }

    fn move_totals(&mut self, before: &Payment, after: &Payment) -> Result<()> {
        let charge = &after.charge;
        let (account, amount) = (&charge.account, charge.amount);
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
        let [before, after] = [before, after].map(|payment| Exposure {
            amount: if payment.is_exposed() { amount } else { Amount::ZERO },
            backlog_ms: u64::from(payment.is_uncollected()) * payment.charge.effort_ms,
        });
        if before != after {
            self.exposures.shift(self.db.direct(), charge, (before, after))?;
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
