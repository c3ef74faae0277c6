//! The user's own purchases, and how any purchase is shown.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use farthing_chain::Chain;
use farthing_core::{
    Code, Network, RailName, SecretKey,
    payer::{Budget, Overrun, ScopedLimit, Spent, rails::Mandate},
};
use farthing_ledger::Purchase;
use farthing_payer::{Anywhere, Asked, Purse, Refused, Reply, Request, Spender};
use farthing_paywall::rfc3339;
use farthing_service::{
    config::Store,
    progress::{waiting, while_waiting},
};
use serde_json::{Value, json};

use crate::paying::advice;

/// Their name in the ledger.
pub const SPENDER: &str = "fetch";

/// What a request of the user's may spend.
pub struct Means<Unlock> {
    pub budget: Budget,
    pub limits: Vec<ScopedLimit>,
    /// The budget's name in the ledger.
    pub spender: String,
    pub networks: Vec<Network>,
    /// The nodes that funded rails need, and permits for other sellers than ours.
    pub chains: Vec<(Network, Chain)>,
    pub mandate: Mandate,
    /// Where the purchase is recorded.
    pub store: Store,
    /// Called only if there is something to pay.
    pub unlock: Unlock,
}

pub async fn buy(
    request: Request,
    timeout: Duration,
    means: Means<impl FnOnce() -> Result<SecretKey>>,
) -> Result<Reply> {
    let anywhere = Anywhere { timeout };
    let bill = match while_waiting("Asking", request.ask(&anywhere, true)).await? {
        Asked::Answered(reply) => return Ok(*reply),
        Asked::Billed(bill) => *bill,
    };
    let (offers, budget) = (bill.offers(&means.networks, &means.mandate)?, means.budget);
    let explain = |overrun: Box<Overrun>| overrun.error(advice(overrun.span));
    // Before anyone is asked for a password.
    budget.admit(&offers.cheapest()?.price, Spent::default()).map_err(explain)?;
    let key = Arc::new((means.unlock)()?);
    let spender = Spender::new(means.spender, means.store.open().await?, means.chains);
    let _spinner = waiting("Paying, and waiting for the answer");
    Purse::new(spender, key, budget)
        .within(&means.limits)
        .pay(bill, offers, &|_| Ok(()))
        .await
        .map_err(|refused| match refused {
            Refused::Overrun(overrun) => explain(overrun).into(),
            Refused::Failed(mut error) => {
                if error.code == Code::NoAcceptableOffer {
                    error.message.extend(means.mandate.rails.iter().filter_map(how_to_get_ready));
                }
                error.into()
            }
        })
}

fn how_to_get_ready(rail: &RailName) -> Option<&'static str> {
    match rail {
        RailName::Invoice => Some("\nFor invoice: `farthing wallet allowance set`, or --deposit."),
        RailName::Bond => Some("\nFor bond: `farthing wallet bond deposit`."),
        RailName::Batch => Some("\nFor batch-settlement: --deposit."),
        _ => None,
    }
}

fn price(purchase: &Purchase) -> String {
    format!("{} {}", purchase.cost.to_decimal(farthing_core::Token::MAX_DECIMALS), purchase.symbol)
}

pub fn purchase_json(purchase: &Purchase) -> Value {
    let [token, payer, pay_to] = purchase.written();
    json!({
        "payment_id": purchase.id,
        "created_at": rfc3339(purchase.created_at_ms),
        "resource": purchase.resource,
        "rail": purchase.rail,
        "price": price(purchase),
        "amount": purchase.amount,
        "charged": purchase.charged,
        "network": farthing_core::caip2(purchase.chain_id),
        "token": token,
        "payer": payer,
        "pay_to": pay_to,
        "state": purchase.state,
        "money_moved": purchase.money_moved,
        "transaction": purchase.tx_hash,
    })
}

pub fn purchase_lines(purchases: &[Purchase]) -> String {
    let line = |p: &Purchase| {
        format!(
            "{}  {}  {:8}  {:>14}  {:16}  {}",
            p.id,
            rfc3339(p.created_at_ms),
            p.state,
            price(p),
            p.rail.as_deref().unwrap_or("-"),
            p.resource
        )
    };
    if purchases.is_empty() {
        "Nothing was bought.".into()
    } else {
        purchases.iter().map(line).collect::<Vec<_>>().join("\n")
    }
}
