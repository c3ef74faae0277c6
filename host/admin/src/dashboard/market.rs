//! What the dashboard reads of the marketplace and of transactions. All of it is public on the chain.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{Request, State},
    middleware::map_request,
    routing::get,
};
use farthing_core::{B256, error, market::Market, parse_address};
use farthing_ledger::market::Listing;
use farthing_market::{Filter, Hit, Holding};
use farthing_paywall::{
    Refusal, chain_unavailable, discreet,
    web::{Path, Query},
};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::Admin;

type Outcome<T> = Result<Json<T>, Refusal>;

/// How many agents outside the index one request may ask about.
const MAX_CLAIMED: usize = 16;

pub(super) fn routes() -> Router<Arc<Admin>> {
    Router::new()
        .route("/dashboard/api/market", get(market))
        .route("/dashboard/api/categories", get(categories))
        .route("/dashboard/api/listings", get(search))
        .route("/dashboard/api/listings/{id}", get(listing))
        .route("/dashboard/api/listings/{id}/now", get(listing_now))
        .route("/dashboard/api/agents/{id}/uri", get(uri_now))
        .route("/dashboard/api/agents/{id}/feedback/{client}", get(feedback_count))
        .route("/dashboard/api/chains/{id}/receipts/{hash}", get(receipt))
        .route("/dashboard/api/owners/{address}", get(holdings))
        .route_layer(map_request(refuse_other_sites))
}

/// Another site's page cannot read the answers, but it could have the operator's nodes work for them.
async fn refuse_other_sites(request: Request) -> Result<Request, Refusal> {
    match request
        .headers()
        .get("sec-fetch-site")
        .is_none_or(|site| site == "same-origin" || site == "none")
    {
        true => Ok(request),
        false => Err(error!(NotAllowed, "only the dashboard's own page may ask this").into()),
    }
}

async fn market(State(admin): State<Arc<Admin>>) -> Outcome<Market> {
    Ok(Json(*admin.marketplace()?.contracts().await.map_err(discreet)?))
}

async fn categories(State(admin): State<Arc<Admin>>) -> Outcome<Vec<String>> {
    Ok(Json(admin.marketplace()?.categories().await.map_err(discreet)?))
}

async fn search(
    State(admin): State<Arc<Admin>>,
    Query(filter): Query<Filter>,
) -> Outcome<Vec<Hit>> {
    admin.marketplace()?.freshen().await;
    Ok(Json(admin.marketplace()?.search(filter).await.map_err(discreet)?))
}

async fn listing(State(admin): State<Arc<Admin>>, Path(id): Path<u32>) -> Outcome<Value> {
    let marketplace = admin.marketplace()?;
    marketplace.freshen().await;
    let (hit, services) =
        tokio::try_join!(marketplace.indexed(id), marketplace.services_of(id)).map_err(discreet)?;
    let mut listing = json!(hit);
    listing["services"] = json!(services);
    Ok(Json(listing))
}

/// The index can be some seconds old, and a form must not undo a change that was made in those.
async fn listing_now(State(admin): State<Arc<Admin>>, Path(id): Path<u32>) -> Outcome<Listing> {
    Ok(Json(admin.marketplace()?.listing(id).await.map_err(discreet)?))
}

async fn uri_now(State(admin): State<Arc<Admin>>, Path(id): Path<u32>) -> Outcome<String> {
    Ok(Json(admin.marketplace()?.uri_now(id).await.map_err(discreet)?))
}

async fn feedback_count(
    State(admin): State<Arc<Admin>>,
    Path((id, client)): Path<(u32, String)>,
) -> Outcome<u32> {
    let (marketplace, client) = (admin.marketplace()?, parse_address(&client)?);
    let (market, chain) = (marketplace.contracts().await.map_err(discreet)?, marketplace.reader());
    Ok(Json(market.feedback_count(id, client, &chain).await.map_err(discreet)?))
}

/// For following a transaction while its wallet is on another chain.
async fn receipt(
    State(admin): State<Arc<Admin>>,
    Path((chain_id, hash)): Path<(u64, B256)>,
) -> Outcome<Value> {
    let context =
        admin.contexts.iter().filter_map(|it| it.evm()).find(|it| it.network.chain_id == chain_id);
    let context =
        context.ok_or_else(|| error!(NotFound, "this server has no node of that chain"))?;
    let asking = context.chain.request("eth_getTransactionReceipt", json!([hash]));
    Ok(Json(asking.await.map_err(chain_unavailable)?))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Claimed {
    /// Ids, between commas.
    #[serde(default)]
    agents: String,
}

async fn holdings(
    State(admin): State<Arc<Admin>>,
    Path(owner): Path<String>,
    Query(Claimed { agents }): Query<Claimed>,
) -> Outcome<Vec<Holding>> {
    let claimed = agents.split(',').filter_map(|id| id.parse().ok()).take(MAX_CLAIMED).collect();
    admin.marketplace()?.freshen().await;
    Ok(Json(
        admin.marketplace()?.holdings(parse_address(&owner)?, claimed).await.map_err(discreet)?,
    ))
}
