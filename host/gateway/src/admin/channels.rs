//! The operator's view of channels and peers.

use std::sync::Arc;

use axum::{Json, extract::State};
use farthing_core::{
    Amount,
    channel::{ChannelState, Stake, parse_channel_id},
    error,
};
use farthing_ledger::{Channel, Peer, now_ms};
use serde::Serialize;
use utoipa::ToSchema;

use super::Problem;
use crate::{Gateway, extract::Path, refusal::Refusal, rfc3339};

const MAX_CHANNELS: u32 = 1000;

/// A channel that pays this seller. Amounts are in the token's smallest unit.
#[derive(Serialize, ToSchema)]
pub struct ChannelRecord {
    id: String,
    /// `channel` or `batch-settlement`.
    rail: String,
    /// `open`, `active`, `closing`, `disputed` or `settled`.
    #[schema(value_type = String)]
    state: ChannelState,
    /// The CAIP-2 id of the chain.
    network: String,
    /// The token's address, or zero for ether.
    token: String,
    sender: String,
    receiver: String,
    /// The libp2p peer that uses it.
    peer: Option<String>,
    #[schema(value_type = String)]
    deposit: Amount,
    /// The highest voucher's ceiling.
    #[schema(value_type = String)]
    signed: Amount,
    /// Reserved for calls that still run.
    #[schema(value_type = String)]
    held: Amount,
    #[schema(value_type = String)]
    charged: Amount,
    /// Booked on the chain for good.
    #[schema(value_type = String)]
    collected: Amount,
    /// The hash locks that it relies on.
    locks: Vec<LockRecord>,
    /// How many payments were charged.
    payments: u64,
    /// When its challenge period ends, once that has begun.
    deadline: Option<String>,
    created_at: String,
}

/// A hash lock.
#[derive(Serialize, ToSchema)]
pub struct LockRecord {
    payment_id: String,
    hash: String,
    #[schema(value_type = String)]
    amount: Amount,
    expires_at: String,
    /// The channel that it was forwarded over.
    forwarded_over: Option<String>,
    /// `held`, `charged`, or `won` once its preimage is on the chain.
    state: &'static str,
}

impl From<&Stake> for LockRecord {
    fn from(stake: &Stake) -> Self {
        Self {
            payment_id: stake.payment.to_string(),
            hash: stake.lock.hash.to_string(),
            amount: stake.lock.amount,
            expires_at: rfc3339(stake.lock.expiry.saturating_mul(1000)),
            forwarded_over: stake.onward.map(|(channel, _)| channel.to_string()),
            state: match stake {
                Stake { is_won: true, .. } => "won",
                Stake { is_charged: true, .. } => "charged",
                _ => "held",
            },
        }
    }
}

impl From<&Channel> for ChannelRecord {
    fn from(channel: &Channel) -> Self {
        let Channel { config, inflow, .. } = channel;
        Self {
            id: channel.id.to_string(),
            rail: config.rail().into(),
            state: inflow.state,
            network: format!("eip155:{}", config.chain_id),
            token: config.token.to_string(),
            sender: config.sender.to_string(),
            receiver: config.receiver.to_string(),
            peer: channel.peer.clone().filter(|_| !config.is_batch()),
            deposit: inflow.deposit,
            signed: inflow.ceiling(),
            held: inflow.held,
            charged: inflow.charged,
            collected: channel.collected,
            locks: inflow.stakes.all.iter().map(Into::into).collect(),
            payments: channel.payments,
            deadline: channel.deadline_secs.map(|secs| rfc3339(secs.saturating_mul(1000))),
            created_at: rfc3339(channel.created_at_ms),
        }
    }
}

/// Lists up to 1,000 channels: those that are not settled first, and the newest first.
#[utoipa::path(get, path = "/channels", operation_id = "list_channels", responses(
    (status = OK, description = "The channels", body = Vec<ChannelRecord>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn list(
    State(gateway): State<Arc<Gateway>>,
) -> Result<Json<Vec<ChannelRecord>>, Refusal> {
    Ok(Json(gateway.ledger.channels(MAX_CHANNELS).await?.iter().map(Into::into).collect()))
}

/// Stops a channel from taking payments, and has the watchtower settle it.
#[utoipa::path(post, path = "/channels/{id}/close", operation_id = "close_channel", params(("id" = String, Path)), responses(
    (status = OK, description = "The channel", body = ChannelRecord),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn close(
    State(gateway): State<Arc<Gateway>>,
    Path(id): Path<String>,
) -> Result<Json<ChannelRecord>, Refusal> {
    let id = parse_channel_id(&id)?;
    gateway
        .ledger
        .channel(id)
        .await?
        .ok_or_else(|| error!(NotFound, "no channel has the id {id}"))?;
    let channel = gateway.ledger.close_channel(id, None, now_ms()).await??;
    Ok(Json((&channel).into()))
}

/// Lists the libp2p peers: `id`, `address`, `source` and `connected`.
#[utoipa::path(get, path = "/peers", operation_id = "list_peers", responses(
    (status = OK, description = "The peers", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn peers(State(gateway): State<Arc<Gateway>>) -> Result<Json<Vec<Peer>>, Refusal> {
    Ok(Json(gateway.ledger.peers(now_ms()).await?))
}
