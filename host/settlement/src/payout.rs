//! Paying a debt from the operator's reserve wallet.
//!
//! The reserve signs an ordinary `exact` payment, which the relayer collects like any other. So
//! the reserve needs no gas. On an EVM chain, a nonce derived from the debt lets the chain pay it only once.

use std::fmt::Display;

use alloy_primitives::{U256, keccak256};
use farthing_chain::{Tag, contracts::Token, exact::Proof as Transfer, keys::Signer};
use farthing_core::{
    AccountAddress, Address, Amount, Network,
    exact::{self, TransferWithAuthorization},
};
use farthing_ledger::{AccountId, Charge, Payment, Proof, Purpose};

use crate::{
    Error, NetworkContext, RelayedNetwork, Result,
    rails::{Whereabouts, says_used},
};

const VALIDITY_SECS: u64 = 7 * 24 * 3600;
/// When a refund is tried again if an outage, a crash or its buyer got in the way.
const REFUND_LEASE_MS: u64 = 30_000;
/// When a refund that could not be made is tried again. It is a credit meanwhile.
const REFUND_RETRY_MS: u64 = 300_000;

/// Refunds the buyers who were charged and not served, up to `daily_cap`.
pub async fn refund(
    context: &dyn RelayedNetwork,
    reserve: &dyn Signer,
    daily_cap: Amount,
    now_ms: u64,
) -> Result<()> {
    let (ledger, network) = (context.ledger(), context.network());
    // A debt is no credit once its refund is signed, so none is signed that could not be sent.
    if ledger.relayer_status(network.chain_id).await?.problem.is_some() {
        return Ok(());
    }
    let paid_in = (network.chain_id, network.token.address);
    let debts = ledger.take_refunds(paid_in, now_ms + REFUND_LEASE_MS, now_ms).await?;
    let (mut postponed, mut outcome) = (Vec::new(), Ok(()));
    for debt in debts {
        let refunded = ledger.refunded_today(network.chain_id, now_ms).await?;
        let fits = debt.payout.is_some() || refunded.saturating_add(debt.owed()) <= daily_cap;
        if fits && outcome.is_ok() {
            match repay(context, reserve, &debt, Some(daily_cap), now_ms).await {
                // Its buyer has fetched the answer or spent credit meanwhile. Any rest is still due.
                Err(Error::Ledger(farthing_ledger::Error::NotAllowed(_))) => continue,
                Err(blocked @ Error::Blocked(_)) => outcome = Err(blocked),
                other => drop(other?),
            }
        }
        postponed.push(debt.charge.id);
    }
    if !postponed.is_empty() {
        ledger.postpone_refunds(postponed, now_ms + REFUND_RETRY_MS, now_ms).await?;
    }
    outcome
}

/// Queues the reserve's payment of what is owed on `payment`. With a `daily_cap`, it counts against that.
pub async fn repay(
    context: &dyn RelayedNetwork,
    reserve: &dyn Signer,
    payment: &Payment,
    daily_cap: Option<Amount>,
    now_ms: u64,
) -> Result<Payment> {
    let (network, id, token) = (context.network(), payment.charge.id, &payment.charge.token);
    let creditor = payment
        .creditor()
        .ok_or_else(|| farthing_ledger::Error::NotAllowed(format!("nothing is owed on {id}")))?;
    if token.key() != network.token.address {
        return Err(Error::Blocked(format!(
            "{id} is in token {token}, which {} no longer uses",
            network.name
        )));
    }
    let payout = context.payout(reserve, (payment, creditor), now_ms).await?;
    Ok(context.ledger().repay(id, payout, daily_cap, now_ms).await?)
}

/// The error for a reserve wallet that has only `balance` for a debt.
pub(crate) fn too_little(
    network: &Network,
    reserve: impl Display,
    balance: Amount,
    debt: &Payment,
) -> Error {
    let (has, owes) = (network.token.display(balance), network.token.display(debt.owed()));
    Error::Blocked(format!("the reserve wallet {reserve} holds {has}, and the debt is {owes}"))
}

/// A payout on an EVM chain.
pub(crate) async fn sign_authorization(
    context: &NetworkContext,
    reserve: &dyn Signer,
    (payment, creditor): (&Payment, &AccountAddress),
    now_ms: u64,
) -> Result<Charge> {
    let (network, id, amount) = (&context.network, payment.charge.id, payment.owed());
    let (payer, head) = (reserve.address(), context.chain.head().await?);
    // It may have failed only because no node could show the transaction that paid it.
    let found = match payment.is_served() {
        true => context.rail(payment)?.locate(payment, &head).await?,
        false => Whereabouts::Unspent,
    };
    let objection = match found {
        Whereabouts::Paid { .. } => Some(format!("the chain has paid {id} after all")),
        Whereabouts::Unknown(_) => Some(format!("the chain may have paid {id} after all")),
        Whereabouts::Unspent | Whereabouts::Spent => None,
    };
    if let Some(objection) = objection {
        let advice = format!("{objection}; `farthing payments reconcile` records that");
        return Err(farthing_ledger::Error::NotAllowed(advice).into());
    }
    let balance = free_balance(context, payer, amount).await?;
    if balance < amount {
        return Err(too_little(network, payer, balance, payment));
    }

    let authorization = TransferWithAuthorization {
        from: payer,
        to: creditor.key(),
        value: amount.units(),
        validAfter: U256::ZERO,
        validBefore: U256::from(head.timestamp.max(now_ms / 1000) + VALIDITY_SECS),
        nonce: keccak256(format!("farthing repays {id}")),
    };
    let signature = reserve.sign(authorization.typed(network).digest()).await?.to_bytes().into();
    Ok(Charge {
        id: authorization.id(network),
        rail: exact::NAME.into(),
        chain: network.chain_id.into(),
        token: payment.charge.token.clone(),
        account: AccountId::wallet(network, payer),
        payer: payer.into(),
        payee: creditor.clone(),
        amount,
        purpose: Purpose::Reserve,
        operation: id.to_string(),
        expires_at_secs: authorization.expires_at_secs(),
        seen_block: head.number,
        effort_ms: payment.charge.effort_ms,
        proof: Proof::Settlement(
            Transfer { authorization, signature, by_contract: false, deployment: None }.to_json(),
        ),
    })
}

/// What the reserve wallet has that no other payout holds. It may say less, if that is still all
/// that is `needed`.
async fn free_balance(
    context: &NetworkContext,
    reserve: Address,
    needed: Amount,
) -> Result<Amount> {
    let NetworkContext { network, chain, ledger, .. } = context;
    let (account, asked) =
        (AccountId::wallet(network, reserve), Token::balanceOfCall { account: reserve });
    // In this order, a payout that reaches a block meanwhile is counted twice, and never missed.
    let mut held = ledger.held(account.clone()).await?;
    let in_flight = ledger.in_flight(account).await?;
    let balance = async || {
        Ok::<_, Error>(Amount::new(
            chain.read(network.token.address, asked.clone(), Tag::Latest).await?,
        ))
    };
    let free = balance().await?.saturating_sub(held);
    if free >= needed || in_flight.is_empty() {
        return Ok(free);
    }
    // The chain shows a payout before the worker has noticed its block.
    for payout in &in_flight {
        if let Some(query) = context.rail(payout)?.use_query(payout)
            && says_used(&chain.call(&query, Tag::Latest).await?)?
        {
            held = held.saturating_sub(payout.charge.amount);
        }
    }
    Ok(balance().await?.saturating_sub(held))
}
