//! The demo's marketplace: find a seller, buy, prove it and rate it.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result, ensure};
use farthing_core::market::{Feedback, ranking::Order};
use farthing_market::{Account, Buyer, Filter, Shopping, inline_registration, register};
use farthing_payer::Request;
use http::{HeaderMap, Method};
use serde_json::{Value, json};

use super::{MAX_ANSWER_BYTES, PATIENCE, TEXT, settled};
use crate::{buying::SPENDER, commands::market::hit_line, dev::Stack, output::labelled};

const WORDS: &str = "summaries";
const SCORE: u32 = 90;

/// What happened, as JSON and as text.
pub async fn show(stack: &Stack) -> Result<(Value, String)> {
    let marketplace = stack.config.marketplace(&stack.config.store.open().await?)?;
    let marketplace = marketplace.context("the development chain has no marketplace")?;
    let account =
        Account { chain: stack.chain.clone(), signer: Arc::new(stack.wallets[2].clone()) };
    let uri = inline_registration("A curious buyer", "", &[]);
    let buyer_agent_id =
        register(&account, marketplace.contracts().await?.identity, uri).await?.0 as u32;

    marketplace.sync(Duration::ZERO).await?;
    marketplace.await_profiles(PATIENCE).await?;
    let listed = marketplace.search(Filter::default()).await?;
    let found = marketplace
        .search(Filter { text: WORDS.into(), sort: Some(Order::Price), ..Filter::default() })
        .await?;
    let id = found.first().context("the search found nothing")?.listing.id;

    let buyer = Buyer { marketplace: Arc::clone(&marketplace), spender: SPENDER.into(), gas: None };
    let (listing, url) = buyer.offer(id, &"0.01 USDC".parse()?).await?;
    let request =
        Request { method: Method::POST, url, headers: HeaderMap::new(), body: Some(TEXT.into()) };
    let shopping = Shopping { listing, request, buyer_agent_id, timeout: PATIENCE };
    let (mut reply, sale) = buyer.buy(Arc::clone(&account.signer), shopping).await?;
    reply.body(MAX_ANSWER_BYTES).await?;
    let ((payment, _), sale) =
        reply.payment.zip(sale).context("the listing's endpoint sold nothing")?;
    let receipt = buyer.receipt(&sale).await?;
    settled(stack, payment.id()).await?;

    let (purchase_id, logged) = buyer
        .log(&account, buyer.sale(payment.id()).await?)
        .await
        .map_err(farthing_core::Error::from)?;
    let feedback = Feedback { score: SCORE, tags: vec!["accurate".into()], ..Feedback::default() };
    let (_, rated) = buyer
        .rate(&account, buyer.sale(payment.id()).await?, &feedback)
        .await
        .map_err(farthing_core::Error::from)?;
    marketplace.sync(Duration::ZERO).await?;
    let after = marketplace.indexed(id).await?;
    ensure!(
        (after.purchases, after.buyers, after.ratings, after.rating) == (1, 1, 1, SCORE.into()),
        "the index does not show the purchase and its rating"
    );

    let mut rows = Vec::new();
    for hit in &listed {
        let (agent, listing) = (hit.listing.agent_id, &hit.listing);
        rows.push((
            "Registered",
            format!(
                "agent {agent}, {}, which listed \"{}\" as {}",
                hit.agent_name, listing.name, listing.id
            ),
        ));
    }
    rows.extend([
        ("Searched", format!("for \"{WORDS}\", and found {} of those", found.len())),
        (
            "Bought",
            format!("listing {id} for {}, as agent {buyer_agent_id}", payment.offer().price),
        ),
        ("Receipt", format!("signed by {}, which owns the agent", receipt.signer()?)),
        ("Logged", format!("as purchase {purchase_id}, in {logged}")),
        ("Rated", format!("{SCORE} of 100, in {rated}")),
        ("Now", hit_line(&after).split_whitespace().collect::<Vec<_>>().join(" ")),
    ]);
    let json = json!({
        "listed": listed,
        "found": found.iter().map(|hit| hit.listing.id).collect::<Vec<_>>(),
        "payment_id": payment.id(),
        "seller_receipt": receipt,
        "purchase_id": purchase_id,
        "log_transaction": logged,
        "rate_transaction": rated,
        "after": after,
    });
    let heading = "An agent found a seller in the marketplace, bought from it, and rated it.";
    Ok((json, format!("{heading}\n\n{}", labelled(rows))))
}
