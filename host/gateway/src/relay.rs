//! Sending sellers' signed listing orders, at the operator's expense.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    time::Duration,
};

use axum::{Extension, Json, body::Body, extract::State};
use farthing_core::{
    Rate, error,
    market::{Change, ListingOrder, Signed},
};
use farthing_ledger::{RateLimit, now_ms};
use farthing_market::{Account, Failure};
use farthing_paywall::{Client, Refusal, discreet};
use serde_json::{Value, json};
use tokio::time::timeout;

use crate::Gateway;

const MAX_BODY_BYTES: usize = 32 * 1024;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
const DAY_MS: u32 = 24 * 3600 * 1000;

/// Who pays for the orders, and for how many in a day.
pub struct Relay {
    account: Account,
    per_agent: u32,
    per_day: u32,
    /// The agents that have an order on its way.
    busy: Mutex<HashSet<u32>>,
}

impl Relay {
    /// `account` pays for so many orders a day of each agent, and so many in all.
    pub fn new(account: Account, per_agent: u32, per_day: u32) -> Self {
        Self { account, per_agent, per_day, busy: Mutex::default() }
    }

    fn busy(&self) -> MutexGuard<'_, HashSet<u32>> {
        self.busy.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Gateway {
    fn relay(&self) -> Result<&Relay, Refusal> {
        let off = || error!(NotFound, "this gateway relays no orders; send yours as a transaction");
        Ok(self.relay.as_ref().ok_or_else(off)?)
    }
}

pub(crate) async fn submit(
    State(gateway): State<Arc<Gateway>>,
    Extension(client): Extension<Client>,
    body: Body,
) -> Result<Json<Value>, Refusal> {
    let marketplace = gateway.relay().and(gateway.marketplace())?;
    // Each order costs RPC calls before it is known to be good.
    gateway.paywall.uncharged_by_ip.admit(client.address)?;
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
        Ok::<_, farthing_core::Error>((order, agent_id))
    };
    let (order, agent_id) = checking.await.map_err(refused)?;
    // It goes on if the client leaves, so that the agent stays busy until its order is mined.
    let sending = gateway.paywall.tasks.spawn(send(Arc::clone(&gateway), agent_id, order));
    sending
        .await
        .map_err(|_| error!(ProviderBusy, "the order was interrupted, and may yet be mined"))?
}

async fn send(
    gateway: Arc<Gateway>,
    agent_id: u32,
    order: Signed<ListingOrder>,
) -> Result<Json<Value>, Refusal> {
    let (relay, marketplace) = (gateway.relay()?, gateway.marketplace()?);
    // A copy of an order that is not mined yet would be counted, and then revert at our cost.
    if !relay.busy().insert(agent_id) {
        let why = error!(
            RateLimited,
            "an order of agent {agent_id} is on its way; wait until it is mined"
        );
        return Err(Refusal::retry_after(why, 1000));
    }
    let limit = |subject, limit| RateLimit { subject, rate: Rate { limit, window_ms: DAY_MS } };
    let limits = [
        limit(format!("relaying for agent {agent_id}"), relay.per_agent),
        limit("relaying".into(), relay.per_day),
    ];
    let over = OnceLock::new();
    // Only what will be sent is counted, or anyone could use the day's up for free.
    let allow = || async {
        let admitted = gateway.paywall.ledger.admit(limits.to_vec(), now_ms()).await;
        let excess = admitted.map_err(|why| error!(LedgerUnavailable, "{why}"))?;
        let Some((limit, wait_ms)) = excess.map(|excess| over.get_or_init(|| excess)) else {
            return Ok(());
        };
        Err(limit.error(*wait_ms))
    };
    let sent = marketplace.submit_if(&relay.account, order, allow).await;
    relay.busy().remove(&agent_id);
    if let Some((limit, wait_ms)) = over.get() {
        return Err(Refusal::limited(limit, *wait_ms));
    }
    let (listing_id, hash) = sent.map_err(refused)?;
    Ok(Json(json!({ "listing_id": listing_id, "transaction": hash })))
}

/// Whatever is wrong with an order is a bad request, and no matter of payment.
fn refused(failure: impl Into<Failure>) -> Refusal {
    use farthing_core::Code::*;
    let why = match failure.into() {
        Failure::Refused(why) => return error!(InvalidRequest, "{}", why.message).into(),
        Failure::Other(why) => why,
    };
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
        TransactionFailed => {
            tracing::error!("an order may not have been relayed: {why}");
            error!(
                ChainUnavailable,
                "the order failed, or is not mined yet; look before you sign another"
            )
            .into()
        }
        _ => error!(InvalidRequest, "{}", why.message).into(),
    }
}
