//! The demo's cheaper HTTP rails: a buyer for each sets it up, and then makes a few calls.

use std::{sync::Arc, time::Instant};

use anyhow::{Context, Result, ensure};
use farthing_core::{
    Amount, Price, RailName, U256,
    payer::rails::{
        Mandate, Policy,
        funds::{batch, bond},
    },
};
use farthing_payer::{Request, Spender, Wallet};
use http::{HeaderMap, Method};
use serde_json::{Value, json};

use super::{MAX_ANSWER_BYTES, PATIENCE, TEXT, means, proven, settled};
use crate::{
    buying::{SPENDER, buy},
    dev::{NETWORK, Stack},
    output::labelled,
};

const CALLS: u64 = 5;

/// The last call on each rail as JSON, and all of it as text.
pub async fn show(stack: &Stack) -> Result<(Vec<Value>, String)> {
    let (mut calls, mut rows) = (Vec::new(), Vec::new());
    let rails = [
        (RailName::Invoice, "signed a permit"),
        (RailName::Bond, "deposited a bond"),
        (RailName::Batch, "funded a channel without gas"),
    ];
    for ((rail, set_up), key) in rails.into_iter().zip(&stack.wallets[3..]) {
        let (call, outcome) = buy_on(stack, rail, key).await?;
        rows.push((rail.as_str(), format!("{set_up}, and paid {outcome}")));
        calls.push(call);
    }
    Ok((
        calls,
        format!(
            "Three more agents paid the same route on the rails that cost less gas.\n\n{}",
            labelled(rows)
        ),
    ))
}

async fn buy_on(
    stack: &Stack,
    rail: RailName,
    key: &farthing_core::SecretKey,
) -> Result<(Value, String)> {
    let (deposit, chains) = ("1 USDC".parse::<Price>()?, vec![(NETWORK, stack.chain.clone())]);
    let spender = Spender::new(SPENDER.into(), stack.config.store.open().await?, chains);
    let (wallet, before) =
        (Wallet::new(&spender, Arc::new(key.clone())), stack.balance(stack.seller).await?);
    if rail == RailName::Bond {
        bond::deposit(&wallet, &NETWORK, &deposit).await?;
    }
    let (mut paid, mut last) = (Vec::new(), None);
    for _ in 0..CALLS {
        let url = format!("{}?sentences=1", stack.summarize_url()).parse()?;
        let request = Request {
            method: Method::POST,
            url,
            headers: HeaderMap::new(),
            body: Some(TEXT.into()),
        };
        let policy = Policy {
            deposit: Some(deposit.clone()),
            max_deposits: 1,
            owner: SPENDER.into(),
            ..Policy::exact_only()
        };
        let means = means(stack, key, Mandate { rails: vec![rail], policy })?;
        let started = Instant::now();
        let mut reply = buy(request, PATIENCE, means).await?;
        ensure!(reply.status().is_success(), "the example plugin answered {}", reply.status());
        let answer: Value = serde_json::from_slice(&reply.body(MAX_ANSWER_BYTES).await?)?;
        let (payment, _) = reply.payment.context("the example's route asked for no payment")?;
        paid.push(payment.id());
        last = Some((payment, answer, started.elapsed().as_millis()));
    }
    let mut ending = String::new();
    for channel in batch::list(&wallet, &[NETWORK]).await? {
        batch::refund(&wallet, &[NETWORK], channel.id).await?;
        ending = format!(", then took {} back", channel.unspent);
    }
    for id in paid {
        settled(stack, id).await?;
    }
    let (payment, answer, latency_ms) = last.context("no call was made")?;
    let (price, (receipt, attestation)) =
        (payment.offer().terms.amount, proven(stack, payment.id()).await?);
    let (total, after) =
        (Amount::new(price.units() * U256::from(CALLS)), stack.balance(stack.seller).await?);
    ensure!(
        after.checked_sub(before) == Some(total),
        "on {rail}, the seller's balance did not rise by the prices"
    );
    let call = json!({
        "rail": attestation.rail,
        "answer": answer,
        "latency_ms": latency_ms,
        "amount": price,
        "payment_id": payment.id(),
        "transaction": attestation.tx_hash,
        "receipt": receipt,
    });
    let [total, after] = [total, after].map(|amount| NETWORK.token.display(amount));
    Ok((call, format!("{total} for {CALLS} calls{ending}; the seller has {after}")))
}
