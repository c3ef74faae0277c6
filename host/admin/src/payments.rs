//! The operator's view of payments.

use std::sync::Arc;

use axum::{Extension, Json, body::Body, extract::State, response::IntoResponse};
use farthing_core::{Amount, Error, InvoiceState, JobState, Quoted, TransactionId, Written, error};
use farthing_ledger::{AuditEntry, Cursor, Debt, Delivery, Filter, Payment, Proceeds};
use farthing_paywall::{
    PaymentStatus, Refusal,
    web::{Path, Query},
};
use http::header;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Console, CsvExport, Problem, remedies::Actionable};
use crate::Admin;

const DEFAULT_PAGE: u32 = 100;
const MAX_PAGE: u32 = 1000;

/// A payment, with what only the operator sees.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct PaymentRecord {
    /// What its payer sees.
    #[serde(flatten)]
    pub status: PaymentStatus,
    /// `optimistic`, `withheld`, `after_inclusion`, `secured`, `credited`, `broken` or `payout`.
    #[schema(value_type = Option<String>)]
    pub delivery: Option<Delivery>,
    /// `queued`, `submitted`, `included`, `confirmed`, `failed` or `cancelled`.
    #[schema(value_type = Option<String>)]
    pub job: Option<JobState>,
    /// How often a simulation refused it and it was tried again.
    pub attempts: u32,
    /// `open`, `paying`, `paid` or `written_off`.
    #[schema(value_type = Option<String>)]
    pub debt: Option<Debt>,
    /// Whom that debt is owed to.
    pub creditor: Option<String>,
    /// Its share of gas, a rollup's fee for data included.
    #[schema(value_type = String)]
    pub gas_wei: Amount,
    /// The same in the token's smallest unit, if the coin's price was known.
    #[schema(value_type = Option<String>)]
    pub gas_cost: Option<Amount>,
    /// Its amount if it is a sale that was charged and has not failed, and otherwise 0.
    #[schema(value_type = String)]
    pub revenue: Amount,
    /// The part of that which went back to its buyer, or is owed.
    #[schema(value_type = String)]
    pub refunds: Amount,
}

impl From<&Payment> for PaymentRecord {
    fn from(payment: &Payment) -> Self {
        let Payment { delivery, job, attempts, debt, gas, .. } = *payment;
        let creditor = payment.creditor().map(|it| payment.charge.chain.spell_plainly(it));
        let Proceeds { revenue, refunds, .. } = payment.proceeds();
        Self {
            status: payment.into(),
            delivery,
            job,
            attempts,
            debt,
            creditor,
            gas_wei: gas.wei,
            gas_cost: gas.value,
            revenue,
            refunds,
        }
    }
}

/// Which payments are wanted.
#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct PaymentQuery {
    /// A status, such as `failed`.
    pub status: Option<String>,
    /// A state of debt, such as `open`.
    pub debt: Option<String>,
    /// The payer's address.
    pub payer: Option<String>,
    /// The provider's name.
    pub provider: Option<String>,
    /// The earliest time: a date or an RFC 3339 time.
    pub since: Option<String>,
    /// The first time that is too late.
    pub until: Option<String>,
    /// The `next` of the page before.
    pub after: Option<String>,
    /// The size of the page, from 1 to 1000. An export ignores it.
    pub limit: Option<u32>,
}

/// Reads an RFC 3339 time, or a date as its start in UTC.
pub fn parse_time(text: &str) -> Result<u64, Error> {
    let time = text.parse::<jiff::Timestamp>().or_else(|_| format!("{text}T00:00:00Z").parse());
    let time = time.map_err(|_| {
        error!(
            InvalidRequest,
            "time {} is neither like 2026-01-31 nor like 2026-01-31T12:00:00Z",
            Quoted(text)
        )
    })?;
    Ok(time.as_millisecond().try_into().unwrap_or(0))
}

fn named<T: Copy + ToString>(
    what: &str,
    text: &Option<String>,
    all: &[T],
) -> Result<Option<T>, Error> {
    let find = |text: &String| {
        all.iter().copied().find(|value| value.to_string().eq_ignore_ascii_case(text)).ok_or_else(
            || {
                let names: Vec<String> = all.iter().map(T::to_string).collect();
                error!(InvalidRequest, "{what} {} is none of {}", Quoted(text), names.join(", "))
            },
        )
    };
    text.as_ref().map(find).transpose()
}

impl PaymentQuery {
    /// The ledger's filter.
    pub fn filter(&self) -> Result<Filter, Error> {
        Ok(Filter {
            state: named("status", &self.status, InvoiceState::ALL)?,
            debt: named("debt", &self.debt, Debt::ALL)?,
            chain_id: None,
            needs_mending: false,
            payer: self.payer.as_deref().map(str::parse).transpose()?.map(Written::key),
            provider: self.provider.clone(),
            since_ms: self.since.as_deref().map(parse_time).transpose()?,
            until_ms: self.until.as_deref().map(parse_time).transpose()?,
        })
    }
}

#[derive(Serialize, ToSchema)]
pub(crate) struct PaymentPage {
    payments: Vec<Actionable>,
    /// Pass it as `after` for the next page.
    next: Option<String>,
}

/// Lists payments, newest first.
#[utoipa::path(get, path = "/payments", operation_id = "list_payments", params(PaymentQuery), responses(
    (status = OK, description = "A page", body = PaymentPage),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn list(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Query(query): Query<PaymentQuery>,
) -> Result<Json<PaymentPage>, Refusal> {
    let limit = query.limit.unwrap_or(DEFAULT_PAGE).clamp(1, MAX_PAGE);
    let after = query
        .after
        .as_deref()
        .map(str::parse)
        .transpose()
        .map_err(|why| error!(InvalidRequest, "{why}"))?;
    let page = admin.ledger.payments(&query.filter()?, after, limit).await?;
    let next = page
        .last()
        .filter(|_| page.len() == limit as usize)
        .map(|last| Cursor::from(last).to_string());
    Ok(Json(PaymentPage { payments: admin.with_actions(&console, &page).await, next }))
}

/// Exports payments as CSV that is safe to open in a spreadsheet.
#[utoipa::path(get, path = "/payments.csv", params(PaymentQuery), responses(
    (status = OK, description = "Every payment that matches", content_type = "text/csv", body = String),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn export(
    State(admin): State<Arc<Admin>>,
    Query(query): Query<PaymentQuery>,
) -> Result<impl IntoResponse, Refusal> {
    let networks = admin.contexts.iter().map(|context| context.network().clone()).collect();
    let export = CsvExport::new(admin.ledger.clone(), query.filter()?, networks);
    let pages = futures_util::stream::try_unfold(export, |mut export| async move {
        export.next_page().await.map(|page| page.map(|page| (page, export)))
    });
    Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], Body::from_stream(pages)))
}

/// Shows one payment.
#[utoipa::path(get, path = "/payments/{id}", params(("id" = String, Path)), responses(
    (status = OK, description = "The payment", body = Actionable),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn show(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Path(id): Path<String>,
) -> Result<Json<Actionable>, Refusal> {
    let payment = admin.paywall.find_payment(&id).await?;
    Ok(Json(admin.actionable(&console, &payment, admin.time_ms(&payment).await)))
}

/// Lists up to 1,000 of the payments that a transaction has paid, or is about to.
#[utoipa::path(get, path = "/transactions/{id}", operation_id = "show_transaction", params(("id" = String, Path)), responses(
    (status = OK, description = "The payments", body = PaymentPage),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn in_transaction(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Path(id): Path<String>,
) -> Result<Json<PaymentPage>, Refusal> {
    let key = id.parse().unwrap_or_else(|_| TransactionId::named(&id).key());
    let found = admin.ledger.payments_in(key, MAX_PAGE).await?;
    Ok(Json(PaymentPage { payments: admin.with_actions(&console, &found).await, next: None }))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct AuditQuery {
    /// A payment id, a transaction hash, or `chain` and a chain id.
    subject: Option<String>,
    /// The last `seq` that was read.
    after: Option<u64>,
    /// The size of the page, from 1 to 1000.
    limit: Option<u32>,
}

/// Reads the audit log, oldest first: `seq`, `at_ms`, `subject`, `event` and `detail`.
#[utoipa::path(get, path = "/audit", params(AuditQuery), responses(
    (status = OK, description = "A page", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn audit(
    State(admin): State<Arc<Admin>>,
    Query(query): Query<AuditQuery>,
) -> Result<Json<Vec<AuditEntry>>, Refusal> {
    let AuditQuery { subject, after, limit } = query;
    let limit = limit.unwrap_or(DEFAULT_PAGE).clamp(1, MAX_PAGE);
    Ok(Json(admin.ledger.audit(subject, after.unwrap_or(0), limit).await?))
}
