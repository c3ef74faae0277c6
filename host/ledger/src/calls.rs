//! The two durable steps of a call, taken for many calls at once.
//!
//! All that the steps need is locked and read first, with one statement for each table. They then
//! run in memory, and what they change is written with one statement for each table too.

use std::collections::BTreeSet;

use tokio::sync::oneshot;

use crate::{
    AccountId, Backing, Channel, Charge, Commit, Committed, Reservation, Reserved, Result, credits,
    delivery, reserve,
    store::{Connection, closed},
    transaction::{Leases, Transaction},
};

/// An operation, and the caller who waits for its outcome.
pub(crate) struct Asked<Input, Output> {
    pub input: Input,
    pub output: Option<Output>,
    reply: oneshot::Sender<Result<Output>>,
}

impl<Input, Output> Asked<Input, Output> {
    pub fn new(input: Input) -> (Self, oneshot::Receiver<Result<Output>>) {
        let (reply, outcome) = oneshot::channel();
        (Self { input, output: None, reply }, outcome)
    }

    /// Nobody learns an outcome before it is on disk.
    pub fn finish(self, committed: Result<()>) {
        let _ = self.reply.send(committed.and(self.output.ok_or_else(closed)));
    }
}

/// Each has its time. The output has a pledge's channel, as it stood before.
pub(crate) type Hold = Asked<(Reservation, u64), (Reserved, Option<Box<Channel>>)>;
/// Its output also says whether the relayer has a new job.
pub(crate) type Capture = Asked<(Commit, u64), (Committed, bool)>;

/// Empty wallets are free to make, so one must not create a row.
fn account_to_lock(Reservation { charge, backing, .. }: &Reservation) -> Option<AccountId> {
    let is_empty = backing.funds().is_some_and(|funds| funds.balance < charge.amount);
    match backing {
        Backing::Channel(pledge) => Some(AccountId::Channel(pledge.voucher.channel_id)),
        Backing::Lock(channel, _) => Some(AccountId::Channel(*channel)),
        _ => (!is_empty).then(|| charge.account.clone()),
    }
}

pub(crate) fn run(
    db: &mut dyn Connection,
    leases: &mut Leases,
    mut holds: Vec<&mut Hold>,
    mut captures: Vec<&mut Capture>,
) -> Result<()> {
    let times = holds.iter().map(|it| it.input.1).chain(captures.iter().map(|it| it.input.1));
    let Some(now_ms) = times.max() else { return Ok(()) };
    Transaction::run_with(db, Some(leases), now_ms, |txn| {
        let reservations = || holds.iter().map(|hold| &hold.input.0);
        let captured: Vec<_> = captures.iter().map(|capture| capture.input.0.id).collect();
        let known_accounts = txn.accounts_of(&captured)?;
        txn.lock_accounts(reservations().filter_map(account_to_lock).chain(known_accounts))?;

        let ids: Vec<_> = reservations().map(|it| it.charge.id).chain(captured.clone()).collect();
        let identifiers: Vec<_> = reservations().filter_map(|it| it.identifier).collect();
        txn.db.read_ahead(&ids, &identifiers)?;
        let charges = captured.iter().map(|id| Ok(txn.get(*id)?.charge));
        let charges = charges.collect::<Result<Vec<_>>>()?;
        txn.lock_accounts(charges.iter().map(|charge| charge.account.clone()))?;
        credits::read_ahead(txn, charges.iter().map(|charge| charge.payer.key()).collect())?;
        txn.windows.lock_ahead(
            txn.db.direct(),
            reservations().flat_map(|it| &it.limits),
            now_ms,
        )?;

        // Token by token, so that two groups lock their exposures in the same order.
        let tokens: BTreeSet<_> = reservations()
            .map(|it| &it.charge)
            .chain(&charges)
            .map(|it| (it.chain.key(), it.token.key()))
            .collect();
        for paid_in in tokens {
            let is_in = |charge: &Charge| (charge.chain.key(), charge.token.key()) == paid_in;
            for hold in holds.iter_mut().filter(|hold| is_in(&hold.input.0.charge)) {
                txn.now_ms = hold.input.1;
                let channel = match &hold.input.0.backing {
                    Backing::Channel(pledge) => txn.locked_channel(pledge.voucher.channel_id),
                    _ => None,
                };
                let channel = channel.cloned().map(Box::new);
                hold.output = Some((reserve::hold(txn, &hold.input.0)?, channel));
            }
            for (capture, _) in captures.iter_mut().zip(&charges).filter(|(_, it)| is_in(it)) {
                txn.now_ms = capture.input.1;
                capture.output = Some(delivery::capture(txn, &capture.input.0)?);
            }
        }
        Ok(())
    })
}
