//! `farthing payments report` and `usage`.

use anyhow::Result;
use clap::{Args, ValueEnum};
use farthing_admin::{Calendar, Grouping, PaymentQuery, Report, Reporting, Row, parse_time};
use farthing_core::Amount;
use farthing_ledger::{Filter, Usage};
use serde_json::json;

use super::Session;
use crate::output::table;

/// How many of a row's figures people are shown.
const SHOWN_FIGURES: usize = 5;

#[derive(Args)]
pub struct Options {
    /// What has a row of its own
    #[arg(long, value_delimiter = ',', default_value = "month,route", value_name = "WHAT")]
    by: Vec<By>,
    /// The zone in which months and dates begin, such as Europe/Oslo
    #[arg(long, alias = "timezone", alias = "tz", default_value = "UTC", value_name = "ZONE")]
    time_zone: String,
    /// From this month, date or RFC 3339 time
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Before this month, date or RFC 3339 time
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// Only this provider's
    #[arg(long, value_name = "NAME")]
    provider: Option<String>,
    /// Only this payer's. What was archived is then left out
    #[arg(long, value_name = "ADDRESS")]
    payer: Option<String>,
    /// Print the rows as CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum By {
    Month,
    Route,
    Payer,
}

#[derive(Args)]
pub struct Days {
    /// From this date, in UTC
    #[arg(long, value_name = "DATE")]
    since: Option<String>,
    /// Before this date
    #[arg(long, value_name = "DATE")]
    until: Option<String>,
}

impl Session {
    pub(super) async fn report(&self, options: Options) -> Result<()> {
        let Options { by, time_zone, since, until, provider, payer, csv } = options;
        let calendar = Calendar::new(&time_zone)?;
        let time = |text: Option<String>| text.map(|text| calendar.parse_time(&text)).transpose();
        let usage = |why: farthing_core::Error| anyhow::anyhow!(why.message);
        let filter = Filter {
            since_ms: time(since).map_err(usage)?,
            until_ms: time(until).map_err(usage)?,
            ..PaymentQuery { provider, payer, ..PaymentQuery::default() }.filter().map_err(usage)?
        };
        let [month, route, payer] = [By::Month, By::Route, By::Payer].map(|it| by.contains(&it));
        let by = Grouping { month, route, payer };
        let networks = Vec::from_iter(self.config.networks.iter().map(|it| it.network.clone()));
        let reporting = Reporting { filter, by, calendar: &calendar, networks: &networks };
        let report = reporting.run(&self.ledger).await?;
        if csv {
            return Ok(report.write_csv(by, std::io::stdout().lock())?);
        }
        let Report { rows, totals } = &report;
        let json = json!({ "time_zone": calendar.name(), "rows": rows, "totals": totals });
        self.out.show(&json, describe(&report, by, &calendar))
    }

    pub(super) async fn usage(&self, Days { since, until }: Days) -> Result<()> {
        let time = |text: Option<String>, usual| {
            text.map_or(Ok(usual), |text| {
                parse_time(&text).map_err(|it| anyhow::anyhow!(it.message))
            })
        };
        let usage = self.ledger.usage(time(since, 0)?..time(until, i64::MAX as u64)?).await?;
        let cells = |Usage { provider, key, calls }: Usage| {
            vec![provider, key.unwrap_or("(free quota)".into()), calls.to_string()]
        };
        let text = match usage.is_empty() {
            true => "No call was made with an API key, or within a free quota.".into(),
            false => table(&["provider", "key", "calls"], usage.iter().cloned().map(cells), 2),
        };
        self.out.show(&json!({ "usage": usage }), text)
    }
}

fn describe(report: &Report, by: Grouping, calendar: &Calendar) -> String {
    if report.rows.is_empty() {
        return "No payment matches.".into();
    }
    let labels = by.labels();
    let cells = |row: &Row| {
        let mut cells = row.labels();
        if cells.len() < labels.len() {
            let blanks = vec![String::new(); labels.len() - cells.len() - 1];
            cells = [vec!["total".into()], blanks, cells].concat();
        }
        cells.into_iter().chain(row.figures().into_iter().take(SHOWN_FIGURES)).collect()
    };
    let names = [&labels, &Row::FIGURES[..SHOWN_FIGURES]].concat();
    let rows = report.rows.iter().chain(&report.totals).map(cells);
    let mut lines = vec![table(&names, rows, labels.len()), String::new()];
    if by.month {
        lines.push(format!("Months begin at midnight in {}.", calendar.name()));
    }
    for Row { network, symbol, unsettled, lost, repaid, unpriced_gas_wei, .. } in &report.totals {
        if unsettled != "0" {
            lines
                .push(format!("{network}: {unsettled} {symbol} of the revenue has yet to settle."));
        }
        if lost != "0" {
            lines.push(format!("{network}: {lost} {symbol} more was served and never paid."));
        }
        if repaid != "0" {
            lines.push(format!(
                "{network}: the reserve wallet has repaid {repaid} {symbol} of that."
            ));
        }
        if *unpriced_gas_wei > Amount::ZERO {
            lines.push(format!(
                "{network}: gas and net leave out {unpriced_gas_wei} wei, spent while the coin had no price. Set `coin_price` or `price_feed`."
            ));
        }
    }
    lines.join("\n").trim_end().into()
}
