//! Recovering what an agent's bond failed to pay, from its stake.

use alloy_primitives::Address;
use farthing_chain::{Call, Tag};
use farthing_core::{
    Amount, InvoiceState,
    bond::{self, contract},
    clock,
};
use farthing_ledger::{Cursor, Debt, Filter, Payment};

use crate::{NetworkContext, Result, rails};

const PAGE: u32 = 500;
/// About 1.5 million gas, and 20 KB.
const PER_FILING: usize = 100;

/// What can be done now about an agent's unpaid intents.
#[derive(Clone, Debug)]
pub enum Recourse {
    /// This call files so many payments, of this sum, as claims. The first filing slashes the agent.
    File(Call, usize, Amount),
    /// The claims are filed, and are repaid from this time.
    Wait(String),
    /// This call repays the payee.
    Repay(Call),
}

fn refuse<T>(message: String) -> Result<T> {
    Err(farthing_ledger::Error::NotAllowed(message).into())
}

/// The next step towards being repaid for `failed`, and for all else that its payer left unpaid.
pub async fn recourse(context: &NetworkContext, failed: &Payment, now_ms: u64) -> Result<Recourse> {
    let (chain, charge) = (&context.chain, &failed.charge);
    let (id, agent, token, payee) =
        (charge.id, charge.payer.key(), charge.token.key(), charge.payee.key());
    if charge.rail != bond::NAME || failed.state != InvoiceState::Failed {
        return refuse(format!("{id} is no failed payment on the rail bond"));
    }
    let found =
        chain.read(contract::ADDRESS, contract::standingCall { agent, token }, Tag::Latest).await?;
    let (account, time_secs) =
        (found.account, found.time.saturating_to::<u64>().max(now_ms / 1000));
    let is_slashed = account.repayableAt > 0;
    let unpaid = live_debts(context, (agent, token), time_secs).await?;
    let sum = unpaid.iter().fold(Amount::ZERO, |sum, job| sum.saturating_add(job.charge.amount));
    let claim = chain
        .read(contract::ADDRESS, contract::claimOfCall { agent, token, payee }, Tag::Latest)
        .await?;
    match () {
        _ if unpaid.is_empty() && claim.is_zero() => refuse(format!(
            "{payee} has no claim on {agent}: it is repaid already, or the intents have expired"
        )),
        _ if unpaid.is_empty() && time_secs < account.repayableAt => {
            Ok(Recourse::Wait(clock::format(account.repayableAt)))
        }
        _ if is_slashed && time_secs >= account.repayableAt => Ok(Recourse::Repay(Call::new(
            contract::ADDRESS,
            &contract::repayCall { agent, token, payee },
        ))),
        _ if !is_slashed && sum <= Amount::from_u128(account.bond) => refuse(format!(
            "the bond of {agent} covers what it owes now; `farthing payments retry {id}` collects it"
        )),
        _ => {
            let slash =
                contract::slashCall { agent, token, services: rails::bond::services(&unpaid)? };
            Ok(Recourse::File(Call::new(contract::ADDRESS, &slash), unpaid.len(), sum))
        }
    }
}

/// Only calls that were served: a filing makes its intents public, and anyone could settle them.
async fn live_debts(
    context: &NetworkContext,
    (agent, token): (Address, Address),
    time_secs: u64,
) -> Result<Vec<Payment>> {
    let filter = Filter {
        state: Some(InvoiceState::Failed),
        chain_id: Some(context.network.chain_id),
        payer: Some(agent),
        ..Filter::default()
    };
    let (mut live, mut after) = (Vec::new(), None);
    while let page = context.ledger.payments(&filter, after, PAGE).await?
        && let Some(last) = page.last()
    {
        after = Some(Cursor::from(last));
        for job in page {
            let charge = &job.charge;
            // A minute's margin, since one that expires on the way reverts them all.
            let is_live = (&*charge.rail, charge.token.key()) == (bond::NAME, token)
                && charge.expires_at_secs > time_secs + 60;
            let is_owed = matches!(job.debt, Some(Debt::Open | Debt::WrittenOff));
            if is_live
                && is_owed
                && live.len() < PER_FILING
                && !rails::bond::is_used(&context.chain, &job, Tag::Latest).await?
            {
                live.push(job);
            }
        }
    }
    Ok(live)
}
