//! Reserving a payment, before its provider runs.

use alloy_primitives::{B128, keccak256};
use farthing_core::{Amount, Error, error};

use crate::{
    AccountId, Backing, Charge, Funds, Payment, RateLimit, Result, Risk, channels, credits,
    delivery,
    payment::{
        ACCOUNT, Among,
        codes::{QUEUED, SETTLING, SUBMITTED},
    },
    store::{Binary, Connection},
    transaction::Transaction,
};

/// What is kept of the text that a payment is asked for again by: half of its hash.
pub fn identifier(text: &[u8]) -> B128 {
    B128::from_slice(&keccak256(text)[..16])
}

/// A verified payment that asks for its amount to be held.
#[derive(Clone, Debug)]
pub struct Reservation {
    /// The payment.
    pub charge: Charge,
    /// What stands behind it.
    pub backing: Backing,
    /// The hash of its payer and `payment-identifier`.
    pub identifier: Option<B128>,
    /// The rates that it counts against.
    pub limits: Vec<RateLimit>,
    /// When to release it if nobody has committed it.
    pub lease_until_ms: u64,
    /// Present while the gateway has no room for more withheld answers: the risk that it would take.
    pub unless_withheld: Option<Risk>,
}

/// What came of a reservation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reserved {
    /// The amount is held. Only the one caller who gets this may run the provider.
    Held,
    /// The same, though only its payer's credit covers it. That can be gone by the commit, so its
    /// answer must not be served at any risk.
    HeldOnCredit,
    /// The ledger already has this payment, or one with its identifier.
    Replay(Box<Payment>),
    /// The account cannot cover it.
    Short {
        /// The balance less what is held.
        available: Amount,
        /// Whether the balance may already show a collection that is still counted as held, so
        /// that asking again once the worker has caught up could succeed.
        is_uncertain: bool,
    },
    /// Its answer would be withheld, and the gateway has no room for that.
    Crowded,
    /// Its channel does not take it.
    Refused(Error),
    /// A rate is exceeded.
    Limited {
        /// Which.
        limit: RateLimit,
        /// How long until it admits another.
        retry_after_ms: u64,
    },
}

/// Its account is locked, if it has any funds.
pub(crate) fn hold(txn: &mut Transaction<'_>, reservation: &Reservation) -> Result<Reserved> {
    let Reservation { charge, backing, identifier, limits, lease_until_ms, unless_withheld } =
        reservation;
    // Anyone can make up a channel that names another's wallet, so such a pledge is shown nothing.
    if let Backing::Channel(pledge) = backing
        && let id = pledge.voucher.channel_id
        && txn.locked_channel(id).is_none()
    {
        return Ok(Reserved::Refused(error!(UnknownChannel, "no channel has the id {id}")));
    }
    let earlier = match (txn.db.find(charge.id)?, identifier) {
        (None, Some(identifier)) => txn.db.find_identified(*identifier)?,
        (found, _) => found,
    };
    if let Some(earlier) = earlier {
        return Ok(Reserved::Replay(Box::new(earlier)));
    }
    let limited = |txn: &mut Transaction<'_>| {
        let exceeded = txn.admit(limits)?;
        Ok(exceeded.map(|(limit, retry_after_ms)| Reserved::Limited { limit, retry_after_ms }))
    };
    let mut held = Reserved::Held;
    let refusal = match backing {
        Backing::Wallet(funds) | Backing::Allowance(funds, _) | Backing::AllowanceOf(funds, ..) => {
            match (shortfall(txn, charge, *funds, backing)?, *unless_withheld) {
                (None, Some(risk)) if delivery::wait_reason(txn, charge, risk)?.is_some() => {
                    Some(Reserved::Crowded)
                }
                (None, _) => limited(txn)?,
                (Some(_), _) if credits::would_cover(txn, charge)? => {
                    held = Reserved::HeldOnCredit;
                    limited(txn)?
                }
                (short, _) => short,
            }
        }
        Backing::Vouched => limited(txn)?,
        Backing::Channel(pledge) => {
            channels::admit(txn, pledge, Some(charge.amount), limited, Reserved::Refused)?.err()
        }
        Backing::Lock(channel, stake) => match limited(txn)? {
            None => channels::admit_stake(txn, *channel, **stake)?.err().map(Reserved::Refused),
            limit => limit,
        },
    };
    if let Some(refusal) = refusal {
        return Ok(refusal);
    }
    let mut payment = Payment {
        identifier: *identifier,
        lease_until_ms: Some(*lease_until_ms),
        ..Payment::pending(charge.clone(), txn.now_ms)
    };
    if let Backing::Channel(pledge) = backing {
        channels::note_pledge(&mut payment, pledge);
    }
    txn.insert(&payment).map(|()| held)
}

fn shortfall(
    txn: &mut Transaction<'_>,
    charge: &Charge,
    funds: Funds,
    backing: &Backing,
) -> Result<Option<Reserved>> {
    if funds.balance < charge.amount {
        return Ok(Some(Reserved::Short { available: funds.balance, is_uncertain: false }));
    }
    observe(txn, &charge.account, funds)?;
    let account = txn.account(&charge.account)?;
    // Whatever was collected since the reading may have come out of the allowance too.
    let collected = funds.balance.saturating_sub(account.balance);
    let (held, block) = (account.held, account.balance_block);
    let mut available = account.balance.saturating_sub(held);
    if let Backing::Allowance(_, most) | Backing::AllowanceOf(_, most, _) = backing {
        let left = most.saturating_sub(collected);
        let drawn = match backing {
            Backing::AllowanceOf(.., rails) if left.saturating_sub(held) < charge.amount => {
                txn.db.flush()?;
                held_on(txn.db.direct(), charge, rails, held)?
            }
            _ => held,
        };
        available = available.min(left.saturating_sub(drawn));
    }
    if available >= charge.amount {
        return Ok(None);
    }
    Ok(Some(Reserved::Short {
        available,
        is_uncertain: is_unchecked(txn.db.direct(), charge, block)?,
    }))
}

/// How much of all that an account has `held` is for payments on `rails`.
fn held_on(
    db: &mut dyn Connection,
    charge: &Charge,
    rails: &[&str],
    held: Amount,
) -> Result<Amount> {
    let open = Payment::select(
        db,
        Among::Jobs,
        &format!("j.account = {ACCOUNT}"),
        params![charge.account],
    )?;
    let others = open.iter().filter(|it| it.is_held() && !rails.contains(&&*it.charge.rail));
    Ok(others.fold(held, |held, other| held.saturating_sub(other.charge.amount)))
}

/// Takes a newer reading of the balance, less what we collected in blocks that it does not show.
fn observe(txn: &mut Transaction<'_>, id: &AccountId, funds: Funds) -> Result<()> {
    let account = txn.account(id)?;
    let known = (account.observed_at_ms, account.balance_block);
    if (funds.observed_at_ms, funds.block) <= known {
        return Ok(());
    }
    let later =
        format!("SELECT amount FROM payments WHERE account = {ACCOUNT} AND wallet_block > ?2");
    let collected = txn.db.direct().all::<Binary<Amount>>(&later, params![*id, funds.block])?;
    let account = txn.account(id)?;
    account.balance =
        collected.into_iter().map(|it| it.0).fold(funds.balance, Amount::saturating_sub);
    (account.balance_block, account.observed_at_ms) = (funds.block, funds.observed_at_ms);
    Ok(())
}

/// Whether the account has a transaction out that the worker has not yet looked for in `block`.
fn is_unchecked(db: &mut dyn Connection, charge: &Charge, block: u64) -> Result<bool> {
    if charge.chain.family().is_none() {
        let select = format!(
            "SELECT payment FROM jobs WHERE job = {QUEUED} AND state = {SETTLING} AND account = {ACCOUNT} LIMIT 1"
        );
        return Ok(db.first::<u64>(&select, params![charge.account])?.is_some());
    }
    let select = format!(
        "SELECT payment FROM jobs WHERE batch IS NOT NULL AND job = {SUBMITTED} AND account = {ACCOUNT} \
         AND NOT EXISTS (SELECT 1 FROM relayers WHERE chain_id = ?2 AND checked_block >= ?3) LIMIT 1"
    );
    Ok(db.first::<u64>(&select, params![charge.account, charge.chain.key(), block])?.is_some())
}
