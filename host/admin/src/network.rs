//! The node, its peers, and what it has heard of the agent network.

use std::{
    collections::HashMap,
    sync::{Arc, PoisonError},
};

use axum::{Extension, Json, extract::State};
use farthing_core::{
    Price, Quoted, channel::parse_channel_id, error, routing::Directory, wire::RouteQuery,
};
use farthing_ledger::{Peer, now_ms};
use farthing_link::PeerAddress;
use farthing_paywall::{
    Refusal,
    web::{JsonBody, Path, Query},
};
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::{Answer, Console, Problem, views};
use crate::Admin;

impl Console {
    /// Reads what the node in this process has heard, given that node's id.
    fn heard<T>(&self, read: impl FnOnce(&Directory, &str) -> T) -> Result<T, Refusal> {
        let node = self.node.as_ref().ok_or_else(|| {
            error!(NotFound, "this process runs no node; ask one with `farthing network`")
        })?;
        Ok(read(&node.directory.lock().unwrap_or_else(PoisonError::into_inner), &node.peer))
    }
}

/// The node's `peer` id, `addresses` and `wallet`, and whether this API `spends`.
#[utoipa::path(get, path = "/node", operation_id = "show_node", responses(
    (status = OK, description = "The node", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn node(Extension(console): Extension<Arc<Console>>) -> Answer {
    let node =
        console.node.as_ref().ok_or_else(|| error!(NotFound, "this process runs no node"))?;
    Ok(Json(json!({
        "peer": node.peer,
        "addresses": node.addresses,
        "wallet": node.wallet.to_string(),
        "spends": console.wallet.is_some(),
        "version": env!("CARGO_PKG_VERSION"),
    })))
}

/// Lists the libp2p peers: `id`, `address`, `source` and `connected`.
#[utoipa::path(get, path = "/peers", operation_id = "list_peers", responses(
    (status = OK, description = "The peers", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn peers(State(admin): State<Arc<Admin>>) -> Result<Json<Vec<Peer>>, Refusal> {
    Ok(Json(admin.ledger.peers(now_ms()).await?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct NewPeer {
    /// A multiaddr that ends in the peer's id.
    address: String,
}

/// Adds a peer that the node stays connected to.
#[utoipa::path(post, path = "/peers", operation_id = "add_peer", request_body = NewPeer, responses(
    (status = OK, description = "Its `id`", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn add_peer(
    State(admin): State<Arc<Admin>>,
    JsonBody(new): JsonBody<NewPeer>,
) -> Answer {
    let address: PeerAddress = new.address.parse()?;
    admin.ledger.add_peer(address.peer.to_string(), address.to_string()).await?;
    Ok(Json(json!({ "id": address.peer.to_string() })))
}

/// Forgets a peer that was added.
#[utoipa::path(delete, path = "/peers/{id}", operation_id = "remove_peer", params(("id" = String, Path)), responses(
    (status = OK, description = "Its `id`", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn remove_peer(State(admin): State<Arc<Admin>>, Path(id): Path<String>) -> Answer {
    match admin.ledger.remove_peer(id.clone()).await? {
        true => Ok(Json(json!({ "id": id }))),
        false => Err(error!(NotFound, "no added peer has the id {}", Quoted(&id)).into()),
    }
}

/// Lists the agents that the node has heard of, with what they sell and their trust.
#[utoipa::path(get, path = "/network/agents", operation_id = "list_agents", responses(
    (status = OK, description = "The agents", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn agents(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
) -> Answer {
    let records: HashMap<_, _> = admin.ledger.peer_histories().await?.into_iter().collect();
    let agents: Vec<_> = console.heard(|directory, _| directory.agents_after("").collect())?;
    let trust = |peer: &str| records.get(peer).copied().unwrap_or_default().trust(now_ms());
    Ok(Json(
        agents.iter().map(|agent| views::agent(agent, trust(&agent.announce.peer_id))).collect(),
    ))
}

/// Lists the channels that payments are forwarded over.
#[utoipa::path(get, path = "/network/channels", operation_id = "list_edges", responses(
    (status = OK, description = "The channels", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn edges(Extension(console): Extension<Arc<Console>>) -> Answer {
    let edges: Vec<_> = console.heard(|directory, _| {
        directory.graph.edges_after(Default::default()).map(|edge| edge.announce.clone()).collect()
    })?;
    Ok(Json(edges.iter().map(views::edge).collect()))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Trip {
    /// The network's name.
    network: String,
    /// The payee's peer id.
    to: String,
    /// Such as `0.01 USDC`.
    #[param(value_type = String)]
    amount: Price,
}

/// Finds a route from the node: the `amount` that it must be paid, and the `legs`.
#[utoipa::path(get, path = "/network/route", operation_id = "find_route", params(Trip), responses(
    (status = OK, description = "The route", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn route(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Query(trip): Query<Trip>,
) -> Answer {
    let network = admin.context(&trip.network)?.network();
    let (chain_id, token, amount) =
        (network.chain_id, network.token.address, trip.amount.in_units(&network.token)?);
    let query =
        RouteQuery { chain_id, token, amount, payee: trip.to, pay_to: None, avoid: Vec::new() };
    let route = console.heard(|directory, own| directory.graph.route(own, &query))??;
    let legs =
        route.legs.iter().map(|leg| json!({ "channel": leg.channel_id, "amount": leg.amount }));
    Ok(Json(json!({ "amount": route.amount, "legs": legs.collect::<Value>() })))
}

/// What the node has heard of a channel's receipts: the `last`, how many are `missing`, and any `fork`.
#[utoipa::path(get, path = "/network/receipts/{id}", operation_id = "show_heard_receipts", params(("id" = String, Path)), responses(
    (status = OK, description = "What was heard", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn receipts(
    Extension(console): Extension<Arc<Console>>,
    Path(id): Path<String>,
) -> Answer {
    let id = parse_channel_id(&id)?;
    Ok(Json(views::audit(&console.heard(|directory, _| directory.audit(id))?)))
}

/// Lists the peers that were paid or forwarded to, with their records.
#[utoipa::path(get, path = "/trust", operation_id = "list_trust", responses(
    (status = OK, description = "The records", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn trust(State(admin): State<Arc<Admin>>) -> Answer {
    Ok(Json(admin.ledger.peer_histories().await?.iter().map(views::history).collect()))
}
