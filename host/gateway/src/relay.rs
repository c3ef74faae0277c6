//! Sending sellers' signed listing orders, at the operator's expense.

use std::{sync::Arc, time::Duration};

use axum::{Extension, Json, body::Body, extract::State};
use farthing_core::{
    Rate, error,
    market::{Change, ListingOrder, Signed},
};
use farthing_ledger::{RateLimit, now_ms};
use farthing_market::Account;
use serde_json::{Value, json};
use tokio::time::timeout;

use crate::{
    Gateway,
    client::Client,
    limits,
    refusal::{Refusal, discreet},
};

const MAX_BODY_BYTES: usize = 32 * 1024;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
const DAY_MS: u32 = 24 * 3600 * 1000;

/// Who pays for the orders, and for how many in a day.
pub struct Relay {
    /// The wallet that pays the gas.
    pub account: Account,
    /// Of one agent.
    pub per_agent: u32,
    /// Of all agents.
    pub per_day: u32,
}

pub(crate) async fn submit(
    State(gateway): State<Arc<Gateway>>,
    Extension(client): Extension<Client>,
    body: Body,
) -> Result<Json<Value>, Refusal> {
    let off = || error!(NotFound, "this gateway relays no orders; send yours as a transaction");
    let (relay, marketplace) = (gateway.relay.as_ref().ok_or_else(off)?, gateway.marketplace()?);
    // Each order costs RPC calls before it is known to be good.
    gateway.uncharged_by_ip.admit(client.address)?;
    let Ok(Ok(body)) = timeout(BODY_TIMEOUT, axum::body::to_bytes(body, MAX_BODY_BYTES)).await
    else {
        let why = error!(
            RequestTooLarge,
            "the order must arrive whole, within {MAX_BODY_BYTES} bytes and 10 s"
        );
        return Err(why.into());
    };
    let order = Signed::<ListingOrder>::parse(&String::from_utf8_lossy(&body)).map_err(refused)?;
    let checking = async {
        let (market, chain) = (marketplace.contracts().await?, marketplace.reader());
        let order = order.check(market, &chain, now_ms() / 1000).await?;
        let agent_id = match order.statement.change {
            Change::Create { agent_id, .. } => agent_id,
            Change::Update { listing_id, .. }
            | Change::Pause { listing_id }
            | Change::Resume { listing_id } => market.listing(listing_id, &chain).await?.agentId,
        };
        // An order that the contract refuses is not counted, or anyone could use the day's up for free.
        marketplace.try_order(relay.account.address(), &order).await?;
        Ok((order, agent_id))
    };
    let (order, agent_id) = checking.await.map_err(refused)?;
    let limit = |subject, limit| RateLimit { subject, rate: Rate { limit, window_ms: DAY_MS } };
    let limits = vec![
        limit(format!("relaying for agent {agent_id}"), relay.per_agent),
        limit("relaying".into(), relay.per_day),
    ];
    if let Some((limit, wait_ms)) = gateway.ledger.admit(limits, now_ms()).await? {
        return Err(limits::refusal(&limit, wait_ms));
    }
    let (listing_id, hash) = marketplace.submit(&relay.account, order).await.map_err(refused)?;
    Ok(Json(json!({ "listing_id": listing_id, "transaction": hash })))
}

/// Whatever is wrong with an order is a bad request, and no matter of payment.
fn refused(why: farthing_core::Error) -> Refusal {
    use farthing_core::Code::*;
    match why.code {
        ChainUnavailable | LedgerUnavailable => discreet(why),
        SigningFailed | InsufficientFunds => {
            tracing::error!("an order was not relayed: {why}");
            error!(
                ProviderBusy,
                "the gateway cannot pay for orders now; send yours as a transaction"
            )
            .into()
        }
        TransactionFailed if !why.message.ends_with("nothing was sent") => {
            tracing::error!("an order may not have been relayed: {why}");
            error!(
                ChainUnavailable,
                "the order is not mined, and may yet be; look before you sign another"
            )
            .into()
        }
        _ => error!(InvalidRequest, "{}", why.message).into(),
    }
}
