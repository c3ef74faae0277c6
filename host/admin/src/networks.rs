//! The operator's view of each network's settlement.

use std::{sync::Arc, time::Duration};

use axum::{Json, extract::State, response::IntoResponse};
use farthing_core::{Amount, Network, Quoted, Written, error};
use farthing_ledger::{AccountId, DAY_MS, Ledger, PayerHistory, now_ms};
use farthing_paywall::{
    Refusal,
    web::{Path, Query},
};
use farthing_settlement::{AnyContext, RelayedNetwork, Report};
use http::header;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use super::{Problem, payments::parse_time};
use crate::Admin;

/// A scrape must not hang on a node that does.
const BALANCE_TIMEOUT: Duration = Duration::from_secs(3);

/// The state of settlement on one network. Amounts are in the token's smallest unit.
#[derive(Serialize, ToSchema)]
pub(crate) struct NetworkStatus {
    /// Its name in the configuration.
    pub name: String,
    /// Its CAIP-2 id.
    pub network: String,
    /// The token's decimals.
    pub decimals: u8,
    /// Served, and neither paid nor made good.
    #[schema(value_type = String)]
    pub exposure: Amount,
    /// Payments that wait for a block.
    pub waiting_jobs: u64,
    /// Since when the oldest has, in Unix milliseconds.
    pub waiting_since_ms: Option<u64>,
    /// Debts that are neither paid nor written off.
    pub open_debts: u64,
    /// Why nothing can settle.
    pub problem: Option<String>,
    /// Whether a relayer of our own is to settle it, as against a facilitator or a channel's operator.
    pub has_relayer: bool,
    /// The key that last relayed.
    pub relayer: Option<String>,
    /// Its balance, if the chain answers.
    #[schema(value_type = Option<String>)]
    pub relayer_balance_wei: Option<Amount>,
    /// What gas has cost since midnight UTC.
    #[schema(value_type = String)]
    pub gas_today_wei: Amount,
    /// The same in the token, if the coin's price is known.
    #[schema(value_type = Option<String>)]
    pub gas_today: Option<Amount>,
    /// The latest reconciliation report.
    #[schema(value_type = Option<Object>)]
    pub reconciliation: Option<Value>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Span {
    /// The earliest payment to check: a date or an RFC 3339 time. A day ago by default.
    since: Option<String>,
}

impl Admin {
    pub(super) fn context(&self, name: &str) -> Result<&AnyContext, Refusal> {
        let context = self.contexts.iter().find(|context| context.network().name == name);
        Ok(context.ok_or_else(|| {
            error!(
                NotFound,
                "no network with a relayer is named {}; /networks lists them",
                Quoted(name)
            )
        })?)
    }

    /// Every network, and its chain if a relayer of our own settles it.
    pub(super) fn networks(&self) -> Vec<(&Network, Option<&dyn RelayedNetwork>)> {
        let connected = self.contexts.iter().map(|it| (it.network(), it.relayed()));
        let is_delegated =
            |it: &&Network| self.contexts.iter().all(|context| context.network() != *it);
        let delegated = self.paywall.networks.iter().map(|it| &it.network).filter(is_delegated);
        connected.chain(delegated.map(|network| (network, None))).collect()
    }

    pub(super) fn network(&self, name: &str) -> Result<&Network, Refusal> {
        let found = self.networks().into_iter().find(|(network, _)| network.name == name);
        let missing =
            || error!(NotFound, "no network is named {}; /networks lists them", Quoted(name));
        Ok(found.ok_or_else(missing)?.0)
    }

    async fn network_statuses(&self) -> Result<Vec<NetworkStatus>, Refusal> {
        let all = self.networks().into_iter().map(|it| status(&self.ledger, it));
        futures_util::future::try_join_all(all).await
    }
}

async fn status(
    ledger: &Ledger,
    (network, context): (&Network, Option<&dyn RelayedNetwork>),
) -> Result<NetworkStatus, Refusal> {
    let totals = ledger.totals(network.chain_id, network.token.address).await?;
    let relayer = ledger.relayer_status(network.chain_id).await?;
    let gas = ledger.gas_today(network.chain_id, now_ms()).await?;
    let address = ledger.relayer(network.chain_id).await?;
    let balance = async {
        let asking = context?.gas_balance(address.as_ref()?);
        tokio::time::timeout(BALANCE_TIMEOUT, asking).await.ok()?.ok()
    };
    Ok(NetworkStatus {
        name: network.name.to_string(),
        network: network.caip2(),
        decimals: network.token.decimals,
        exposure: totals.exposure,
        waiting_jobs: totals.waiting_jobs,
        waiting_since_ms: totals.waiting_since_ms,
        open_debts: totals.open_debts,
        relayer_balance_wei: balance.await,
        has_relayer: context.is_some(),
        relayer: address.map(|address| address.to_string()),
        problem: relayer.problem,
        gas_today_wei: gas.wei,
        gas_today: gas.value,
        reconciliation: relayer.report.and_then(|report| serde_json::from_str(&report).ok()),
    })
}

/// The state of settlement on each network.
#[utoipa::path(get, path = "/networks", operation_id = "list_networks", responses(
    (status = OK, description = "One entry a network", body = Vec<NetworkStatus>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn list(
    State(admin): State<Arc<Admin>>,
) -> Result<Json<Vec<NetworkStatus>>, Refusal> {
    admin.network_statuses().await.map(Json)
}

/// Metrics, in the OpenMetrics text format.
#[utoipa::path(get, path = "/metrics", responses(
    (status = OK, description = "The metrics", content_type = "application/openmetrics-text", body = String),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn metrics(State(admin): State<Arc<Admin>>) -> Result<impl IntoResponse, Refusal> {
    let networks = admin.paywall.excuse(admin.network_statuses().await)?;
    let alerts = admin.paywall.excuse(admin.ledger.alert_counts().await)?;
    let text = crate::metrics::render(
        &admin.paywall.metrics,
        &networks,
        &alerts,
        &admin.paywall.problems().await?,
    );
    Ok((
        [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        text,
    ))
}

/// What is wrong now: each problem's `kind`, `subject`, `message` and `since_ms`.
#[utoipa::path(get, path = "/problems", operation_id = "list_problems", responses(
    (status = OK, description = "The problems", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn problems(
    State(admin): State<Arc<Admin>>,
) -> Result<Json<Vec<farthing_ledger::Problem>>, Refusal> {
    Ok(Json(admin.paywall.problems().await?))
}

/// Compares the ledger with the chain now.
#[utoipa::path(post, path = "/networks/{name}/reconcile", params(("name" = String, Path), Span), responses(
    (status = OK, description = "The report", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn reconcile(
    State(admin): State<Arc<Admin>>,
    Path(name): Path<String>,
    Query(span): Query<Span>,
) -> Result<Json<Report>, Refusal> {
    let now_ms = now_ms();
    let since_ms = span.since.as_deref().map_or(Ok(now_ms - DAY_MS), parse_time)?;
    let context = admin.context(&name)?;
    let reconciling = async {
        let context = context.relayed_for("reconciliation")?;
        farthing_settlement::reconcile(context, since_ms..now_ms + 1, now_ms).await
    };
    match reconciling.await {
        Ok(report) => Ok(Json(report)),
        Err(farthing_settlement::Error::Ledger(failure)) => Err(failure.into()),
        Err(failure) => Err(error!(ChainUnavailable, "{failure}").into()),
    }
}

fn accounts(admin: &Admin, network: &str, wallet: &str) -> Result<Vec<AccountId>, Refusal> {
    let network = admin.network(network)?;
    Ok(AccountId::of_payer(network, wallet.parse::<Written>()?.on(network.chain_id)?))
}

/// A wallet's record: `settled`, `failures` and `exposure`.
#[utoipa::path(get, path = "/networks/{name}/payers/{address}", params(("name" = String, Path), ("address" = String, Path)), responses(
    (status = OK, description = "The record", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn payer(
    State(admin): State<Arc<Admin>>,
    Path((name, address)): Path<(String, String)>,
) -> Result<Json<PayerHistory>, Refusal> {
    Ok(Json(admin.ledger.payer_history(accounts(&admin, &name, &address)?).await?))
}

/// Clears a wallet's failures, so that its answers need not wait any more.
#[utoipa::path(post, path = "/networks/{name}/payers/{address}/forgive", params(("name" = String, Path), ("address" = String, Path)), responses(
    (status = OK, description = "The record", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn forgive(
    State(admin): State<Arc<Admin>>,
    Path((name, address)): Path<(String, String)>,
) -> Result<Json<PayerHistory>, Refusal> {
    let accounts = accounts(&admin, &name, &address)?;
    admin.ledger.forgive(accounts.clone(), now_ms()).await?;
    Ok(Json(admin.ledger.payer_history(accounts).await?))
}
