//! The channels that the operator pays over. Only `spend = true` lets this API move their money.

use std::sync::Arc;

use axum::{Extension, Json, extract::State};
use farthing_core::{
    Price,
    channel::{Wish, parse_channel_id},
    error,
};
use farthing_link::{Channel, Escrow, Wallet};
use farthing_payer::{
    channels::{self, KeyWallet},
    refuse_public_key,
};
use farthing_paywall::{
    Refusal,
    web::{JsonBody, Path},
};
use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::{Answer, Console, Problem, channels::Complaint, views};
use crate::Admin;

impl Console {
    fn spender(&self) -> Result<KeyWallet, Refusal> {
        let barred =
            || error!(NotAllowed, "this API spends only with `spend = true` under [admin]").into();
        self.wallet.clone().map(KeyWallet).ok_or_else(barred)
    }
}

impl Admin {
    async fn outgoing(&self, id: &str) -> Result<Channel, Refusal> {
        Ok(Channel::load(&channels::context(&self.ledger), parse_channel_id(id)?).await?)
    }

    async fn outgoing_on_chain(&self, id: &str) -> Result<(Channel, Box<dyn Escrow>), Refusal> {
        let channel = self.outgoing(id).await?;
        let chain_id = channel.config.chain_id;
        let context = (self.contexts.iter().find(|it| it.network().chain_id == chain_id))
            .ok_or_else(|| error!(NotFound, "no network has the chain id {chain_id}"))?;
        Ok((channel, channels::escrow(&context.chain())?))
    }
}

/// Lists the channels that the operator pays or forwards over.
#[utoipa::path(get, path = "/outgoing", operation_id = "list_outgoing", responses(
    (status = OK, description = "The channels", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn list(State(admin): State<Arc<Admin>>) -> Answer {
    Ok(Json(admin.ledger.tabs().await?.iter().map(views::tab).collect()))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Opening {
    /// The receiver's multiaddr.
    peer: String,
    /// The network's name.
    network: String,
    /// Such as `5 USDC`.
    #[schema(value_type = String)]
    deposit: Price,
    /// A provider that it must pay for.
    provider: Option<String>,
}

/// Deposits into a new channel from `[wallet]`, or finishes opening one.
#[utoipa::path(post, path = "/outgoing", operation_id = "open_outgoing", request_body = Opening, responses(
    (status = OK, description = "The channel", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn open(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    JsonBody(opening): JsonBody<Opening>,
) -> Answer {
    let (wallet, Opening { peer, network, deposit, provider }) = (console.spender()?, opening);
    let context = admin.context(&network)?;
    refuse_public_key(context.network(), wallet.address())?;
    let wish = Wish {
        network: context.network().clone(),
        deposit,
        provider,
        pay_to: None,
        max_challenge_secs: Wish::MAX_CHALLENGE_SECS,
    };
    let (context, node) = (channels::context(&admin.ledger), channels::escrow(&context.chain())?);
    let channel = Channel::open(&context, &peer.parse()?, &wish, &*node, &wallet).await?;
    Ok(Json(views::tab(&*channel.tab().await?)))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Transfer {
    /// Such as `0.01 USDC`.
    #[schema(value_type = String)]
    amount: Price,
    /// Another peer's multiaddr. It is paid by a route.
    to: Option<String>,
    /// The most for the hops of that route. By default, nothing.
    #[schema(value_type = Option<String>)]
    max_fee: Option<Price>,
}

/// Pays for no call. Each request is a new payment.
#[utoipa::path(post, path = "/outgoing/{id}/pay", operation_id = "pay_outgoing", params(("id" = String, Path)), request_body = Transfer, responses(
    (status = OK, description = "Its `payment_id`, `amount` and `fee`", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn pay(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Path(id): Path<String>,
    JsonBody(transfer): JsonBody<Transfer>,
) -> Answer {
    console.spender()?;
    let channel = admin.outgoing(&id).await?;
    let amount = transfer.amount.in_units(&channel.token)?;
    let max_fee =
        transfer.max_fee.map(|fee| fee.in_units(&channel.token)).transpose()?.unwrap_or_default();
    let payment = match transfer.to {
        Some(to) => channel.pay_to(&to.parse()?, amount, max_fee).await?,
        None => {
            let payment = channel.payment(amount)?;
            channel.pay(payment).await.map(|()| payment)?
        }
    };
    // It is paid, whether or not the ledger can be read back.
    let tab = channel.tab().await.ok().map(|tab| views::tab(&tab));
    Ok(Json(
        json!({ "payment_id": payment.id, "amount": payment.amount, "fee": payment.fee, "channel": tab }),
    ))
}

/// Has the receiver settle a channel, and waits for that.
#[utoipa::path(post, path = "/outgoing/{id}/close", operation_id = "close_outgoing", params(("id" = String, Path)), responses(
    (status = OK, description = "The channel", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn close(State(admin): State<Arc<Admin>>, Path(id): Path<String>) -> Answer {
    let (channel, node) = admin.outgoing_on_chain(&id).await?;
    Ok(Json(views::tab(&*channel.close(&*node).await?)))
}

/// Records a dispute with the receiver, and begins to leave without it.
#[utoipa::path(post, path = "/outgoing/{id}/dispute", operation_id = "dispute_outgoing", params(("id" = String, Path)), request_body = Complaint, responses(
    (status = OK, description = "The channel's disputes", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn dispute(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Path(id): Path<String>,
    JsonBody(complaint): JsonBody<Complaint>,
) -> Answer {
    let (wallet, (channel, node)) = (console.spender()?, admin.outgoing_on_chain(&id).await?);
    channels::dispute(&admin.ledger, &channel, (&*node, &wallet), complaint.reason).await?;
    Ok(Json(admin.ledger.disputes(Some(channel.id)).await?.iter().map(views::dispute).collect()))
}

/// Takes the rest of a deposit back, after its challenge period.
#[utoipa::path(post, path = "/outgoing/{id}/withdraw", operation_id = "withdraw_outgoing", params(("id" = String, Path)), responses(
    (status = OK, description = "The channel", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn withdraw(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Path(id): Path<String>,
) -> Answer {
    let (wallet, (channel, node)) = (console.spender()?, admin.outgoing_on_chain(&id).await?);
    Ok(Json(views::tab(&*channel.withdraw(&*node, &wallet, None).await?)))
}
