//! Having the relayer send a transaction for someone who waits.

use std::time::Duration;

use alloy_primitives::Address;
use farthing_chain::{Call, Head, Tag, contracts::Token};
use farthing_core::{
    Amount, InvoiceState, PaymentId, Result,
    batch::{Deposit, contract},
    channel::ChannelConfig,
    error,
};
use farthing_ledger::{Payment, RateLimit, now_ms};
use farthing_settlement::{
    NetworkContext,
    rails::batch::{Effect, Task},
};
use tokio::time::{Instant, timeout};

use crate::{
    refusal::{chain_unavailable, ledger_unavailable},
    schemes::readings::simulate,
    settlers::check_sponsorship,
};

const POLL: Duration = Duration::from_millis(100);

/// Whether an errand is under way, or done.
pub async fn is_queued(context: &NetworkContext, effect: &Effect) -> Result<bool> {
    let found = context
        .ledger
        .payment(effect.id(context.network.chain_id))
        .await
        .map_err(ledger_unavailable)?;
    Ok(found.is_some_and(|errand| errand.state != InvoiceState::Released))
}

/// Fails unless the chain would take a task's call.
pub async fn try_out(context: &NetworkContext, task: &Task, most_gas: u64, at: Tag) -> Result<()> {
    let call = Call { to: contract::ADDRESS, data: task.calldata.clone() };
    match simulate(&context.chain, &call, most_gas, at).await? {
        None => Ok(()),
        Some(revert) => Err(error!(PaymentUnsettleable, "the chain refuses it: {revert}")),
    }
}

/// The task of a deposit that is not yet tried out.
pub fn deposit_task(config: &ChannelConfig, deposit: &Deposit) -> Result<Task> {
    Ok(Task {
        calldata: deposit.calldata(config)?,
        effect: Effect::Deposit(deposit.transfer(config)),
    })
}

/// Fails unless a deposit is at least `least`, and could be made within `margin`.
pub async fn check_deposit(
    context: &NetworkContext,
    (payer, deposit, task): (Address, &Deposit, &Task),
    (least, margin, most_gas): (Amount, Duration, u64),
    head: &Head,
) -> Result<()> {
    let (token, amount) = (&context.network.token, deposit.amount);
    if amount < least {
        let (amount, least) = (token.display(amount), token.display(least));
        return Err(error!(WrongAmount, "the deposit is {amount}, and the least is {least}"));
    }
    if deposit.valid_before.saturating_to::<u64>()
        <= head.timestamp.max(now_ms() / 1000) + margin.as_secs()
    {
        return Err(error!(
            PaymentExpired,
            "the deposit must stay valid for another {} s",
            margin.as_secs()
        ));
    }
    let held = context
        .chain
        .read(token.address, Token::balanceOfCall { account: payer }, Tag::Latest)
        .await;
    let held = Amount::new(held.map_err(chain_unavailable)?);
    if held < amount {
        let (held, amount) = (token.display(held), token.display(amount));
        return Err(error!(InsufficientFunds, "{payer} has {held}, and the deposit is {amount}"));
    }
    try_out(context, task, most_gas, Tag::Latest).await
}

/// Queues a task that has been tried out. A deposit `is_earned` if earlier calls have paid for it.
pub async fn queue(
    context: &NetworkContext,
    task: &Task,
    (limits, is_earned): (Vec<RateLimit>, bool),
    head: &Head,
) -> Result<()> {
    if let Effect::Deposit(_) | Effect::Refund(..) = task.effect {
        check_sponsorship(context, is_earned).await?;
    }
    let errand = task.errand(context.network.chain_id, head);
    let exceeded =
        context.ledger.queue_errand(errand, limits, now_ms()).await.map_err(ledger_unavailable)?;
    exceeded.map_or(Ok(()), |(limit, wait_ms)| Err(limit.error(wait_ms)))
}

/// Waits until `is_over` says so of an errand, and returns it as it then stands, or at `deadline`.
pub async fn wait(
    context: &NetworkContext,
    id: PaymentId,
    deadline: Instant,
    is_over: impl Fn(&Payment) -> bool,
) -> Result<Option<Payment>> {
    let mut progress = context.ledger.on_progress();
    loop {
        let errand = context.ledger.payment(id).await.map_err(ledger_unavailable)?;
        if errand.as_ref().is_some_and(&is_over) || Instant::now() >= deadline {
            return Ok(errand);
        }
        drop(timeout(POLL, progress.changed()).await);
    }
}

/// The error for an errand that was given up.
pub fn failure(errand: &Payment) -> farthing_core::Error {
    let reason = errand.reason.as_deref().unwrap_or_default();
    error!(PaymentUnsettleable, "the {} was not made: {reason}", errand.charge.operation)
}
