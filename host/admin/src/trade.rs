//! Prices, negotiations, agreements and the policy.

use std::sync::Arc;

use axum::{Json, extract::State};
use farthing_core::{
    B128, Price, Quoted, error,
    trade::{Policy, Step},
    wire::Call,
};
use farthing_ledger::now_ms;
use farthing_payer::channels::{self, Offering, spent_today};
use farthing_paywall::{
    BackendKind, Provider, Route,
    web::{JsonBody, Path},
};
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::{Answer, Problem, views};
use crate::Admin;

const MAX_DEALS: u32 = 1000;

/// Lists the providers: whether each is a `plugin`, its load, how it negotiates, and each route's price for a stranger now.
#[utoipa::path(get, path = "/providers", operation_id = "list_providers", responses(
    (status = OK, description = "The providers", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn providers(State(admin): State<Arc<Admin>>) -> Answer {
    let describe = |provider: &Arc<Provider>| {
        let load = provider.load.as_ref();
        let route = |route: &Route| {
            let priced = load.filter(|_| route.price > Default::default());
            let now = priced
                .map(|it| it.rule.quote(route.price, Step::default(), it.rule.load(it.running())));
            json!({ "operation": route.operation(), "base": route.price, "amount": now.unwrap_or(route.price) })
        };
        json!({
            "name": provider.name,
            "mount": provider.mount.to_string(),
            "plugin": provider.backend.kind() == BackendKind::Plugin,
            "network": provider.paid_on.network.caip2(),
            "networks": provider.on_each_network().map(|it| it.paid_on.network.caip2()).collect::<Value>(),
            "routes": provider.routes.iter().map(route).collect::<Value>(),
            "dynamic_price": load.map(|it| json!({
                "trust_discount_ppm": it.rule.discount_ppm,
                "congestion_premium_ppm": it.rule.premium_ppm,
                "capacity": it.rule.capacity,
                "running": it.running(),
            })),
            "negotiation": provider.bargaining.as_ref().map(|it| json!({
                "max_discount_ppm": it.discount_ppm,
                "min_deposit": it.min_deposit,
                "agreement_secs": it.life_secs,
            })),
        })
    };
    Ok(Json(admin.paywall.providers().iter().map(describe).collect()))
}

/// Lists the latest negotiations that buyers have begun with this process.
#[utoipa::path(get, path = "/negotiations", operation_id = "list_negotiations", responses(
    (status = OK, description = "The negotiations", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn negotiations(State(admin): State<Arc<Admin>>) -> Answer {
    Ok(Json(admin.paywall.negotiations().into()))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Proposal {
    /// The seller's multiaddr.
    peer: String,
    /// Such as `/provider/weather/forecast`.
    path: String,
    /// By default, `GET`.
    method: Option<String>,
    /// The most to agree to, such as `0.001 USDC`.
    #[schema(value_type = String)]
    max: Price,
    /// The first price to name. By default, half of `max`.
    #[schema(value_type = Option<String>)]
    offer: Option<Price>,
    /// What would be deposited. By default, what a channel with the seller has.
    #[schema(value_type = Option<String>)]
    deposit: Option<Price>,
}

/// Negotiates with a seller. The agreement binds this configuration's later calls.
#[utoipa::path(post, path = "/negotiations", operation_id = "negotiate", request_body = Proposal, responses(
    (status = OK, description = "The agreement", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn negotiate(
    State(admin): State<Arc<Admin>>,
    JsonBody(proposal): JsonBody<Proposal>,
) -> Answer {
    let Proposal { peer, path, method, max, offer, deposit } = proposal;
    let call = Call {
        method: method.map_or("GET".into(), |it| it.to_ascii_uppercase()),
        path,
        ..Call::default()
    };
    let networks: Vec<_> = admin.contexts.iter().map(|context| context.network().clone()).collect();
    let offering = Offering { opening: offer, limit: max, deposit };
    Ok(Json(views::deal(
        &channels::negotiate(&admin.ledger, &networks, &peer.parse()?, &call, offering).await?,
    )))
}

/// Lists the newest 1,000 agreements of both sides, with their violations and penalties.
#[utoipa::path(get, path = "/agreements", operation_id = "list_agreements", responses(
    (status = OK, description = "The agreements", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn agreements(State(admin): State<Arc<Admin>>) -> Answer {
    Ok(Json(admin.ledger.deals(MAX_DEALS).await?.iter().map(views::deal).collect()))
}

/// Stops buying under an agreement. A seller cannot end one.
#[utoipa::path(delete, path = "/agreements/{id}", operation_id = "end_agreement", params(("id" = String, Path)), responses(
    (status = OK, description = "Its `id`", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn end_agreement(
    State(admin): State<Arc<Admin>>,
    Path(id): Path<String>,
) -> Answer {
    match id.parse::<B128>() {
        Ok(id) if admin.ledger.end_deal(id, now_ms()).await? => Ok(Json(json!({ "id": id }))),
        _ => Err(error!(NotFound, "nothing is bought under an agreement {}", Quoted(&id)).into()),
    }
}

/// The policy: `max_per_call`, `max_per_day`, `min_trust`, `allow` and `deny`, with `spent_today`.
#[utoipa::path(get, path = "/policy", operation_id = "show_policy", responses(
    (status = OK, description = "The policy", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn policy(State(admin): State<Arc<Admin>>) -> Answer {
    let policy = admin.ledger.policy().await?;
    Ok(Json(views::policy(&policy, spent_today(&admin.ledger, &policy).await?)))
}

/// Replaces the policy. What is left out is not limited.
#[utoipa::path(put, path = "/policy", operation_id = "set_policy", request_body = Object, responses(
    (status = OK, description = "The policy", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn set_policy(
    State(admin): State<Arc<Admin>>,
    JsonBody(mut members): JsonBody<serde_json::Map<String, Value>>,
) -> Answer {
    // So that what was read can be put back.
    members.remove("spent_today");
    let new: Policy = serde_json::from_value(members.into())
        .map_err(|why| error!(InvalidRequest, "the policy cannot be read: {why}"))?;
    admin.ledger.set_policy(&new.checked()?, now_ms()).await?;
    policy(State(admin)).await
}
