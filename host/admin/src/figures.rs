//! What was earned, and what plugins have spent.

use std::{collections::BTreeMap, sync::Arc};

use axum::{Json, extract::State};
use farthing_core::{Amount, Price, error, payer::Budget};
use farthing_ledger::now_ms;
use farthing_paywall::{
    Refusal, rfc3339,
    web::{Path, Query},
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Problem;
use crate::Admin;

const PERIODS: u64 = 30;
const MAX_PERIOD_SECS: u64 = 24 * 3600;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Scale {
    /// The length of a period, from 1 to 86,400. An hour by default.
    period_secs: Option<u64>,
}

/// The calls of one period that were charged, and have not failed to settle.
#[derive(Serialize, ToSchema)]
pub(crate) struct Takings {
    /// When it begins.
    start: String,
    payments: u64,
    /// In the token's smallest unit.
    #[schema(value_type = String)]
    amount: Amount,
}

/// What a network's token brought in each of the last 30 periods, oldest first.
#[utoipa::path(get, path = "/networks/{name}/revenue", params(("name" = String, Path), Scale), responses(
    (status = OK, description = "The periods", body = Vec<Takings>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn revenue(
    State(admin): State<Arc<Admin>>,
    Path(name): Path<String>,
    Query(Scale { period_secs }): Query<Scale>,
) -> Result<Json<Vec<Takings>>, Refusal> {
    let period_secs =
        Some(period_secs.unwrap_or(3600)).filter(|secs| (1..=MAX_PERIOD_SECS).contains(secs));
    let out_of_range = || error!(InvalidRequest, "period_secs is from 1 to {MAX_PERIOD_SECS}");
    let (period_secs, network) = (period_secs.ok_or_else(out_of_range)?, admin.network(&name)?);
    let since_secs = (now_ms() / 1000 / period_secs + 1).saturating_sub(PERIODS) * period_secs;
    let paid_in = (network.chain_id, network.token.address);
    let sums = admin.ledger.revenue(paid_in, since_secs, (PERIODS, period_secs)).await?;
    let takings = |(period, (payments, amount)): (u64, _)| Takings {
        start: rfc3339((since_secs + period * period_secs) * 1000),
        payments,
        amount,
    };
    Ok(Json((0..).zip(sums).map(takings).collect()))
}

/// What a plugin may spend.
#[derive(Clone)]
pub struct PluginBudget {
    /// Its name in the ledger.
    pub plugin: String,
    /// Its ceilings.
    pub budget: Budget,
    /// The rest.
    pub more: MoreLimits,
}

/// The limits in a plugin's grants, beside its ceilings.
#[derive(Clone, Serialize, ToSchema)]
pub struct MoreLimits {
    /// Those for one `payee` or `origin`, as they are written.
    pub limits: Vec<BTreeMap<String, String>>,
    /// The size of a deposit, if it may make any.
    pub deposit: Option<String>,
    /// How many channels may then hold money at once.
    pub max_deposits: usize,
    /// The gas for logging and rating.
    pub gas_per_day: Option<String>,
}

/// A plugin's budget. Amounts are like `0.01 USDC`, and count what is reserved too.
#[derive(Serialize, ToSchema)]
pub(crate) struct BudgetStatus {
    /// Its kind and its name.
    plugin: String,
    per_call: String,
    per_day: Option<String>,
    total: Option<String>,
    per_run: Option<String>,
    #[serde(flatten)]
    more: MoreLimits,
    /// In the last 24 hours.
    spent_today: String,
    spent: String,
}

/// The budgets of this configuration's plugins.
#[utoipa::path(get, path = "/budgets", operation_id = "list_budgets", responses(
    (status = OK, description = "The budgets", body = Vec<BudgetStatus>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn budgets(
    State(admin): State<Arc<Admin>>,
) -> Result<Json<Vec<BudgetStatus>>, Refusal> {
    let (mut statuses, budgets) = (Vec::new(), admin.budgets.borrow().clone());
    for PluginBudget { plugin, budget, more } in &budgets {
        let spent =
            admin.ledger.spent(plugin.clone(), budget.per_call.symbol().into(), now_ms()).await?;
        let shown = |scaled| budget.per_call.with_scaled(scaled).to_string();
        statuses.push(BudgetStatus {
            plugin: plugin.clone(),
            per_call: budget.per_call.to_string(),
            per_day: budget.per_day.as_ref().map(Price::to_string),
            total: budget.total.as_ref().map(Price::to_string),
            per_run: budget.per_run.as_ref().map(Price::to_string),
            more: more.clone(),
            spent_today: shown(spent.day),
            spent: shown(spent.total),
        });
    }
    Ok(Json(statuses))
}
