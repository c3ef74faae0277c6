//! The demo's metered call: a buyer signs for a maximum, and pays for what the call has used.

use anyhow::{Context, Result, ensure};
use farthing_core::{Amount, payer::rails::Mandate};
use farthing_payer::Request;
use http::{HeaderMap, Method};
use serde_json::{Value, json};

use super::{MAX_ANSWER_BYTES, PATIENCE, TEXT, means, proven};
use crate::{
    buying::buy,
    dev::{NETWORK, Stack},
    output::labelled,
};

pub async fn show(stack: &Stack) -> Result<(Value, String)> {
    let (key, url) =
        (&stack.wallets[0], format!("{}/provider/metered/summarize", stack.gateway_url()));
    let before = stack.balance(key.address()).await?;
    let request = Request {
        method: Method::POST,
        url: url.parse()?,
        headers: HeaderMap::new(),
        body: Some(TEXT.into()),
    };
    let mut reply = buy(request, PATIENCE, means(stack, key, Mandate::unfunded())?).await?;
    reply.body(MAX_ANSWER_BYTES).await?;
    let (call, _) = reply.payment.context("the metered route asked for no payment")?;
    let (usage, (_, attestation)) = (
        call.metered().map(|it| it.usage.clone()).unwrap_or_default(),
        proven(stack, call.id()).await?,
    );
    let (max, charged) = (call.offer().terms.amount, Amount::new(attestation.amount));
    let moved = before.checked_sub(stack.balance(key.address()).await?);
    ensure!(
        moved == Some(charged) && charged < max,
        "the metered call did not move what it had used"
    );
    let rows = labelled([
        (
            "Signed for",
            format!("at most {}, on the {} rail", NETWORK.token.display(max), attestation.rail),
        ),
        ("Used", usage.to_string()),
        ("Paid", NETWORK.token.display(charged)),
    ]);
    let json = json!({ "rail": attestation.rail, "max": max, "amount": charged, "usage": usage });
    Ok((
        json,
        format!("An agent made a metered call, and paid for the words that it had sent.\n\n{rows}"),
    ))
}
