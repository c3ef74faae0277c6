//! The demo's channel: one deposit, many calls over libp2p, one settlement.

use std::{sync::Arc, time::Instant};

use anyhow::{Context, Result, ensure};
use farthing_core::{Amount, Price, channel::Wish};
use farthing_link::Channel;
use farthing_payer::channels::{self, KeyWallet, call};
use http::{HeaderMap, Method};
use serde_json::{Value, json};

use super::{MAX_ANSWER_BYTES, TEXT, proven};
use crate::{
    dev::{NETWORK, Stack},
    output::labelled,
};

const CALLS: u64 = 20;

/// The last call and the channel as JSON, and both as text.
pub async fn show(stack: &Stack) -> Result<(Value, Value, String)> {
    let (key, token) = (&stack.wallets[1], &NETWORK.token);
    let parties = [key.address(), stack.seller];
    let before = stack.balances(parties).await?;
    let address =
        stack.service.p2p.last().context("the node has no listener")?.to_string().parse()?;
    let wish = Wish {
        network: NETWORK,
        deposit: "1 USDC".parse()?,
        provider: Some("text".into()),
        pay_to: None,
        max_challenge_secs: Wish::MAX_CHALLENGE_SECS,
    };
    let (context, node) =
        (channels::context(&stack.config.store.open().await?), channels::node(&stack.chain)?);
    let channel =
        Channel::open(&context, &address, &wish, &node, &KeyWallet(Arc::new(key.clone()))).await?;

    let path = "/provider/text/summarize?sentences=1".into();
    let (call, max) = (
        call(&Method::POST, path, &HeaderMap::new(), Some(TEXT.into())),
        "0.01 USDC".parse::<Price>()?,
    );
    let (started, mut last) = (Instant::now(), None);
    for _ in 0..CALLS {
        let mut reply = channel.fetch(&call, &max).await?;
        ensure!(reply.status == 200, "the example plugin answered {}", reply.status);
        let answer: Value = serde_json::from_slice(&reply.body(MAX_ANSWER_BYTES).await?)?;
        last = reply.payment.map(|(payment, _)| (payment, answer));
    }
    let latency_ms = started.elapsed().as_millis() / u128::from(CALLS);
    let (payment, answer) = last.context("the example's route asked for no payment")?;

    let tab = channel.close(&node).await?;
    let (receipt, attestation) = proven(stack, payment.id).await?;
    let (after, total) = (
        stack.balances(parties).await?,
        Amount::new(payment.amount.units() * farthing_core::U256::from(CALLS)),
    );
    let moved = [before[0].checked_sub(after[0]), after[1].checked_sub(before[1])];
    ensure!(moved == [Some(total); 2], "the balances did not move by the sum of the prices");

    let change = |index: usize| {
        format!("{} before, {} after", token.display(before[index]), token.display(after[index]))
    };
    let table = labelled([
        ("Deposit", format!("{} into channel {}", token.display(tab.deposit), channel.id)),
        ("Calls", format!("{CALLS} to {address}, {latency_ms} ms each, with no gas")),
        (
            "Closed",
            format!(
                "{} to the seller and the rest back, in {}",
                token.display(total),
                attestation.tx_hash
            ),
        ),
        ("Sender", change(0)),
        ("Receiver", change(1)),
    ]);
    let last_call = json!({
        "rail": attestation.rail,
        "answer": answer,
        "latency_ms": latency_ms,
        "amount": payment.amount,
        "payment_id": payment.id,
        "transaction": attestation.tx_hash,
        "receipt": receipt,
    });
    let mut json = farthing_admin::views::tab(&tab);
    (json["calls"], json["before"], json["after"]) =
        (CALLS.into(), json!(before[0]), json!(after[0]));
    Ok((
        last_call,
        json,
        format!(
            "Another agent opened a payment channel, and paid for each call over libp2p.\n\n{table}"
        ),
    ))
}
