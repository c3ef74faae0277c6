//! The demo's purchase over MCP: the example's route is also a tool.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use farthing_core::{Amount, payer::rails::Mandate};
use farthing_mcp::Remote;
use farthing_payer::{Anywhere, Buyer, Reach, Spender};
use serde_json::{Value, json};

use super::{PATIENCE, TEXT, means, proven};
use crate::{
    buying::Means,
    dev::{NETWORK, Stack},
    output::labelled,
    paying::advice,
};

pub async fn show(stack: &Stack) -> Result<(Value, String)> {
    let key = &stack.wallets[0];
    let Means { budget, limits, spender, networks, chains, mandate, store, .. } =
        means(stack, key, Mandate::unfunded())?;
    let (spender, signer) =
        (Spender::new(spender, store.open().await?, chains), Arc::new(key.clone()));
    let buyer = Buyer { spender, signer, budget, limits, networks, mandate, advice };
    let url = format!("{}/provider/text/mcp", stack.gateway_url());
    let line = Anywhere { timeout: PATIENCE }.open(&url.parse()?).await?;
    let (server, arguments) =
        (Remote::new(url.parse()?, line, PATIENCE), json!({ "body": TEXT, "sentences": 1 }));
    let before = stack.balance(key.address()).await?;
    let (result, call) = server.buy(&buyer, ("summarize", &arguments), &|_| Ok(())).await?;
    let (_, attestation) =
        proven(stack, call.context("the tool asked for no payment")?.id()).await?;
    let price = Amount::new(attestation.amount);
    let moved = before.checked_sub(stack.balance(key.address()).await?);
    ensure!(moved == Some(price), "the tool's call did not move its price");
    let answer: Value =
        serde_json::from_str(result["content"][0]["text"].as_str().unwrap_or_default())?;
    let rows = labelled([
        ("Tool", format!("summarize, of {url}")),
        ("Result", answer.to_string()),
        (
            "Paid",
            format!("{} for the call, and nothing for connecting", NETWORK.token.display(price)),
        ),
    ]);
    let json = json!({ "tool": "summarize", "answer": answer, "amount": price });
    Ok((json, format!("An MCP client bought the same summary as a tool.\n\n{rows}")))
}
