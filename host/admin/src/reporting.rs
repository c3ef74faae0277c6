//! The report of revenue, refunds, gas and net, as the operator API serves it.

use std::sync::Arc;

use axum::{Json, extract::State, response::IntoResponse};
use farthing_core::{Quoted, error};
use farthing_ledger::Filter;
use farthing_paywall::{Refusal, web::Query};
use http::header;
use serde::Deserialize;
use utoipa::IntoParams;

use crate::{Admin, Calendar, Grouping, PaymentQuery, Problem, Report, Reporting};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct ReportQuery {
    /// Any of `month`, `route` and `payer`, between commas. By default the first two.
    by: Option<String>,
    /// The zone in which months and dates begin. By default UTC.
    time_zone: Option<String>,
    /// From this month, date or RFC 3339 time.
    since: Option<String>,
    /// Before this one.
    until: Option<String>,
    /// The provider's name.
    provider: Option<String>,
    /// The payer's address.
    payer: Option<String>,
}

async fn run(admin: &Admin, query: ReportQuery) -> Result<(Report, Grouping), Refusal> {
    let ReportQuery { by, time_zone, since, until, provider, payer } = query;
    let mut grouping = Grouping::default();
    for name in by.as_deref().unwrap_or("month,route").split(',') {
        *match name {
            "month" => &mut grouping.month,
            "route" => &mut grouping.route,
            "payer" => &mut grouping.payer,
            _ => {
                return Err(error!(
                    InvalidRequest,
                    "by {} is none of month, route, payer",
                    Quoted(name)
                )
                .into());
            }
        } = true;
    }
    let calendar = Calendar::new(time_zone.as_deref().unwrap_or("UTC"))?;
    let time = |text: Option<String>| text.map(|text| calendar.parse_time(&text)).transpose();
    let filter = Filter {
        since_ms: time(since)?,
        until_ms: time(until)?,
        ..PaymentQuery { provider, payer, ..PaymentQuery::default() }.filter()?
    };
    let networks = Vec::from_iter(admin.networks().into_iter().map(|it| it.0.clone()));
    let reporting = Reporting { filter, by: grouping, calendar: &calendar, networks: &networks };
    Ok((reporting.run(&admin.ledger).await?, grouping))
}

/// The `rows` and `totals` of `farthing payments report`. It reads every payment that matches.
#[utoipa::path(get, path = "/report", operation_id = "show_report", params(ReportQuery), responses(
    (status = OK, description = "The report", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn show(
    State(admin): State<Arc<Admin>>,
    Query(query): Query<ReportQuery>,
) -> Result<Json<Report>, Refusal> {
    Ok(Json(run(&admin, query).await?.0))
}

/// Its rows, as CSV that is safe to open in a spreadsheet.
#[utoipa::path(get, path = "/report.csv", operation_id = "export_report", params(ReportQuery), responses(
    (status = OK, description = "The rows", content_type = "text/csv", body = String),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn export(
    State(admin): State<Arc<Admin>>,
    Query(query): Query<ReportQuery>,
) -> Result<impl IntoResponse, Refusal> {
    let ((report, by), mut csv) = (run(&admin, query).await?, Vec::new());
    report.write_csv(by, &mut csv).map_err(|why| error!(LedgerUnavailable, "{why}"))?;
    Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], csv))
}
