//! `farthing demo`.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use farthing_core::{Amount, PaymentId, attestation::SignedAttestation, payer::SpendingLimit};
use http::{HeaderMap, Method};
use serde_json::{Value, json};

use crate::{
    dev::{NETWORK, Ports, Stack},
    output::{Output, labelled, waiting},
    paying::{Purse, Request, get_text},
};

const TEXT: &str = "Software agents buy data one call at a time. Lunch was at noon. Each call \
    carries a signed payment, and the gateway checks the payment in milliseconds. Nobody opens an \
    account. The payment settles on a chain after the agent has the answer to its call.";

const PATIENCE: Duration = Duration::from_secs(60);

pub async fn run(out: Output) -> Result<()> {
    let stack = Stack::start(None, Ports::default()).await?;
    let outcome = show(&stack, out).await;
    stack.stop().await;
    outcome
}

async fn show(stack: &Stack, out: Output) -> Result<()> {
    let (key, seller, token) = (&stack.wallets[0], stack.seller, &NETWORK.token);
    let balances = || async {
        anyhow::Ok([stack.balance(key.address()).await?, stack.balance(seller).await?])
    };
    let before = balances().await?;

    let url = format!("{}?sentences=1", stack.summarize_url()).parse()?;
    let request = Request {
        method: Method::POST,
        url,
        headers: HeaderMap::new(),
        body: Some(TEXT.into()),
        timeout: PATIENCE,
    };
    let limit = SpendingLimit::new("0.01 USDC".parse()?, None)?;
    let started = Instant::now();
    let reply =
        request.send(Purse { limit, networks: vec![NETWORK], unlock: || Ok(key.clone()) }).await?;
    let answer: Value = serde_json::from_slice(&reply.response.error_for_status()?.bytes().await?)?;
    let latency_ms = started.elapsed().as_millis();
    let (payment, _) = reply.payment.context("the example's route asked for no payment")?;

    let receipt = settled(stack, payment.id()).await?;
    let attestation = receipt.verify(Some(stack.service.attester.as_slice()))?;
    let (tx_hash, head) = (attestation.tx_hash, stack.chain.head().await?);
    attestation.check_chain(
        NETWORK.chain_id,
        head.number,
        stack.chain.receipt(tx_hash).await?.as_ref(),
    )?;
    let (after, price) = (balances().await?, payment.offer().terms.amount);
    let moved = [before[0].checked_sub(after[0]), after[1].checked_sub(before[1])];
    ensure!(moved == [Some(price); 2], "the balances did not move by the price");

    let party = |index: usize, address| json!({ "address": address, "before": before[index], "after": after[index] });
    let json = json!({
        "calls": [{
            "rail": attestation.rail,
            "answer": answer,
            "latency_ms": latency_ms,
            "amount": price,
            "payment_id": payment.id(),
            "transaction": tx_hash,
            "receipt": receipt,
        }],
        "buyer": party(0, key.address().to_string()),
        "seller": party(1, seller.to_string()),
    });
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
        format!("An agent bought one call from a WebAssembly plugin, on a local chain.\n\n{table}"),
    )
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
