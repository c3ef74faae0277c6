//! The operator's view of the channels that pay it, and of disputes.

use std::sync::Arc;

use axum::{Json, extract::State};
use farthing_core::{
    Amount,
    channel::{ChannelState, Stake, parse_channel_id},
    error,
    trade::Grievance,
};
use farthing_ledger::{Channel, now_ms};
use farthing_paywall::{
    Refusal, rfc3339,
    web::{JsonBody, Path},
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Answer, Problem, views};
use crate::Admin;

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
    /// The token's address or the asset's number. Zero is the chain's coin.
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
        let (Channel { config, inflow, .. }, [sender, receiver]) =
            (channel, channel.config.parties());
        Self {
            id: channel.id.to_string(),
            rail: config.rail().into(),
            state: inflow.state,
            network: farthing_core::caip2(config.chain_id),
            token: farthing_core::spell_token(config.chain_id, config.token),
            sender,
            receiver,
            peer: channel.presenter.as_ref().and_then(|it| it.peer()).map(Into::into),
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
    State(admin): State<Arc<Admin>>,
) -> Result<Json<Vec<ChannelRecord>>, Refusal> {
    Ok(Json(admin.ledger.channels(MAX_CHANNELS).await?.iter().map(Into::into).collect()))
}

/// Stops a channel from taking payments, and has the watchtower settle it.
#[utoipa::path(post, path = "/channels/{id}/close", operation_id = "close_channel", params(("id" = String, Path)), responses(
    (status = OK, description = "The channel", body = ChannelRecord),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn close(
    State(admin): State<Arc<Admin>>,
    Path(id): Path<String>,
) -> Result<Json<ChannelRecord>, Refusal> {
    let id = admin.incoming(&id).await?.id;
    let channel = admin.ledger.close_channel(id, None, now_ms()).await??;
    Ok(Json((&channel).into()))
}

/// Shows a channel that pays this seller.
#[utoipa::path(get, path = "/channels/{id}", operation_id = "show_channel", params(("id" = String, Path)), responses(
    (status = OK, description = "The channel", body = ChannelRecord),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn show(
    State(admin): State<Arc<Admin>>,
    Path(id): Path<String>,
) -> Result<Json<ChannelRecord>, Refusal> {
    Ok(Json((&admin.incoming(&id).await?).into()))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Complaint {
    /// What is wrong, in up to 500 characters. A sender's records may say that already.
    pub reason: Option<String>,
}

/// Records a dispute with the sender, and has the watchtower settle the channel.
#[utoipa::path(post, path = "/channels/{id}/dispute", operation_id = "dispute_channel", params(("id" = String, Path)), request_body = Complaint, responses(
    (status = OK, description = "The channel's disputes", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn dispute(
    State(admin): State<Arc<Admin>>,
    Path(id): Path<String>,
    JsonBody(complaint): JsonBody<Complaint>,
) -> Answer {
    let id = admin.incoming(&id).await?.id;
    let reason = complaint
        .reason
        .filter(|text| !text.trim().is_empty())
        .ok_or_else(|| error!(InvalidRequest, "give a `reason`"))?;
    admin.ledger.dispute_incoming(id, (Grievance::Other, reason), None, now_ms()).await?;
    Ok(Json(admin.ledger.disputes(Some(id)).await?.iter().map(views::dispute).collect()))
}

/// Lists the newest 1,000 disputes in both directions, with their evidence.
#[utoipa::path(get, path = "/disputes", operation_id = "list_disputes", responses(
    (status = OK, description = "The disputes", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn disputes(State(admin): State<Arc<Admin>>) -> Answer {
    Ok(Json(admin.ledger.disputes(None).await?.iter().map(views::dispute).collect()))
}

impl Admin {
    async fn incoming(&self, id: &str) -> Result<Channel, Refusal> {
        let id = parse_channel_id(id)?;
        Ok(self
            .ledger
            .channel(id)
            .await?
            .ok_or_else(|| error!(NotFound, "no channel has the id {id}"))?)
    }
}
