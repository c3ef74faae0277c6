//! `farthing demo`.

mod channel;
mod market;
mod metered;
mod rails;
mod routing;
mod tool;

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use farthing_core::{
    Amount, PaymentId, SecretKey,
    attestation::{Attestation, SignedAttestation},
    payer::{Budget, rails::Mandate},
};
use farthing_payer::Request;
use farthing_service::progress::waiting;
use http::{HeaderMap, Method};
use serde_json::{Value, json};

use crate::{
    buying::{Means, SPENDER, buy},
    dev::{NETWORK, Ports, Stack},
    output::{Output, labelled},
    web::get_text,
};

const TEXT: &str = "Software agents buy data one call at a time. Lunch was at noon. Each call \
    carries a signed payment, and the gateway checks the payment in milliseconds. Nobody opens an \
    account. The payment settles on a chain after the agent has the answer to its call.";

const MAX_ANSWER_BYTES: usize = 64 * 1024;
const PATIENCE: Duration = Duration::from_secs(60);

pub async fn run(out: Output) -> Result<()> {
    let stack = Stack::start(None, Ports::default()).await?;
    let outcome = show(&stack, out).await;
    stack.stop().await;
    outcome
}

/// What a buyer of the demo's may spend.
fn means(
    stack: &Stack,
    key: &SecretKey,
    mandate: Mandate,
) -> Result<Means<impl FnOnce() -> Result<SecretKey> + use<>>> {
    let key = key.clone();
    Ok(Means {
        budget: Budget::per_call("0.01 USDC".parse()?),
        limits: Vec::new(),
        spender: SPENDER.into(),
        networks: vec![NETWORK],
        chains: vec![(NETWORK, stack.chain.clone())],
        mandate,
        store: stack.config.store.clone(),
        unlock: || Ok(key),
    })
}

async fn show(stack: &Stack, out: Output) -> Result<()> {
    let (key, seller, token) = (&stack.wallets[0], stack.seller, &NETWORK.token);
    let before = stack.balances([key.address(), seller]).await?;

    let url = format!("{}?sentences=1", stack.summarize_url()).parse()?;
    let request =
        Request { method: Method::POST, url, headers: HeaderMap::new(), body: Some(TEXT.into()) };
    let means = means(stack, key, Mandate::unfunded())?;
    let started = Instant::now();
    let mut reply = buy(request, PATIENCE, means).await?;
    ensure!(reply.status().is_success(), "the example plugin answered {}", reply.status());
    let answer: Value = serde_json::from_slice(&reply.body(MAX_ANSWER_BYTES).await?)?;
    let latency_ms = started.elapsed().as_millis();
    let (payment, _) = reply.payment.context("the example's route asked for no payment")?;

    let (receipt, attestation) = proven(stack, payment.id()).await?;
    let tx_hash = attestation.tx_hash;
    let (after, price) =
        (stack.balances([key.address(), seller]).await?, payment.offer().terms.amount);
    let moved = [before[0].checked_sub(after[0]), after[1].checked_sub(before[1])];
    ensure!(moved == [Some(price); 2], "the balances did not move by the price");

    let (other_calls, rails_text) = rails::show(stack).await?;
    let (channel_call, channel_json, channel_text) = channel::show(stack).await?;
    let (agent_json, agent_text) = research(stack).await?;
    let (market_json, market_text) = market::show(stack).await?;
    let (routed_json, routed_text) = routing::show(stack).await?;
    let (metered_json, metered_text) = metered::show(stack).await?;
    let (tool_json, tool_text) = tool::show(stack).await?;
    let party = |index: usize, address| json!({ "address": address, "before": before[index], "after": after[index] });
    let mut json = json!({
        "calls": [{
            "rail": attestation.rail,
            "answer": answer,
            "latency_ms": latency_ms,
            "amount": price,
            "payment_id": payment.id(),
            "transaction": tx_hash,
            "receipt": receipt,
        }, channel_call],
        "channel": channel_json,
        "routed": routed_json,
        "agent": agent_json,
        "market": market_json,
        "metered": metered_json,
        "mcp": tool_json,
        "buyer": party(0, key.address().to_string()),
        "seller": party(1, seller.to_string()),
    });
    json["calls"]
        .as_array_mut()
        .into_iter()
        .for_each(|calls| calls.extend_from_slice(&other_calls));
    let change = |from: Amount, to: Amount| {
        format!("{} before, {} after", token.display(from), token.display(to))
    };
    let table = labelled([
        ("Call", format!("POST {}", stack.summarize_url())),
        ("Answer", answer.to_string()),
        ("Latency", format!("{latency_ms} ms for the 402, the signature and the paid request")),
        (
            "Paid",
            format!(
                "{} on the {} rail, as {}",
                token.display(price),
                attestation.rail,
                payment.id()
            ),
        ),
        ("Transaction", format!("{tx_hash} in block {}", attestation.block_number)),
        (
            "Receipt",
            format!("signed by {}, and checked against the chain", attestation.facilitator),
        ),
        ("Buyer", change(before[0], after[0])),
        ("Seller", change(before[1], after[1])),
    ]);
    out.show(
        &json,
        format!("An agent bought one call from a WebAssembly plugin, on a local chain.\n\n{table}\n\n{rails_text}\n\n{channel_text}\n\n{routed_text}\n\n{agent_text}\n\n{market_text}\n\n{metered_text}\n\n{tool_text}"),
    )
}

/// Gives the example agent more questions than its budget pays for.
async fn research(stack: &Stack) -> Result<(Value, String)> {
    let agent = stack.config.agent("research", &stack.config.store.open().await?).await?;
    let sellers = ["boutique", "text"]
        .map(|name| format!("{}/provider/{name}/summarize", stack.gateway_url()));
    let questions: Vec<&str> = TEXT.split_inclusive(". ").collect();
    let (wallet, token) = (stack.config.wallet().await?.address(), &NETWORK.token);
    let before = stack.balance(wallet).await?;
    let run = agent
        .run(json!({ "sellers": sellers, "questions": questions }).to_string().as_bytes())
        .await;
    let report: Value = serde_json::from_slice(&run.output?)?;
    for purchase in &run.purchases {
        settled(stack, purchase.id).await?;
    }
    let after = stack.balance(wallet).await?;

    let text = |value: &Value| value.as_str().unwrap_or("nothing").to_owned();
    let quotes = report["quotes"].as_array().into_iter().flatten();
    let mut rows: Vec<_> = quotes
        .map(|quote| ("Quoted", format!("{} by {}", text(&quote["price"]), text(&quote["seller"]))))
        .collect();
    rows.extend([
        (
            "Bought",
            format!(
                "{} of {} answers from {}",
                run.purchases.len(),
                questions.len(),
                text(&report["seller"])
            ),
        ),
        ("Stopped by", text(&report["stopped_by"])),
        ("Wallet", format!("{} before, {} after", token.display(before), token.display(after))),
    ]);
    let heading = "A sandboxed agent compared two sellers, and bought from the cheaper until its budget ran out.";
    Ok((
        json!({ "report": report, "before": before, "after": after }),
        format!("{heading}\n\n{}", labelled(rows)),
    ))
}

/// A payment's receipt, checked against the chain.
async fn proven(stack: &Stack, id: PaymentId) -> Result<(SignedAttestation, Attestation)> {
    let receipt = settled(stack, id).await?;
    let attestation = receipt.verify(Some(stack.service.attester.as_slice()))?.clone();
    let (head, found) =
        (stack.chain.head().await?, stack.chain.receipt(attestation.tx_hash).await?);
    receipt.check_chain(NETWORK.chain_id, head.number, found.as_ref())?;
    Ok((receipt, attestation))
}

async fn settled(stack: &Stack, id: PaymentId) -> Result<SignedAttestation> {
    let _spinner = waiting("Waiting for the payment to settle");
    let (url, started) =
        (format!("{}/payments/{id}", stack.gateway_url()).parse()?, Instant::now());
    loop {
        match SignedAttestation::parse(&get_text(&url).await?) {
            Ok(receipt) => return Ok(receipt),
            Err(not_yet) if started.elapsed() > PATIENCE => bail!(not_yet),
            Err(_) => tokio::time::sleep(Duration::from_millis(25)).await,
        }
    }
}
