//! Revenue, refunds, gas and net, summed by month, route and payer.

use std::collections::BTreeMap;

use farthing_core::{Address, Amount, Error, Network, Quoted, caip2, error, spell_token};
use farthing_ledger::{ArchivedHour, Cursor, Filter, Ledger, Payment, Proceeds, Purpose};
use jiff::{Timestamp, civil::Date, tz::TimeZone};
use serde::Serialize;

use crate::{export::as_text, parse_time};

const PAGE: u32 = 2000;
/// The archive keeps no payer's name in its totals.
const ARCHIVED_PAYER: &str = "(archived)";

/// The time zone in which months and dates begin.
#[derive(Clone, Debug)]
pub struct Calendar(TimeZone);

impl Calendar {
    /// Takes a name such as `Europe/Oslo`.
    pub fn new(name: &str) -> Result<Self, Error> {
        TimeZone::get(name).map(Self).map_err(|_| {
            let name = Quoted(name);
            error!(InvalidOption, "time zone {name} is no IANA name, like Europe/Oslo or UTC")
        })
    }

    /// Its name.
    pub fn name(&self) -> &str {
        self.0.iana_name().unwrap_or("UTC")
    }

    /// Reads an RFC 3339 time, or a date or a month as its start here.
    pub fn parse_time(&self, text: &str) -> Result<u64, Error> {
        let date = Date::strptime("%Y-%m-%d", text);
        let date = date.or_else(|_| Date::strptime("%Y-%m-%d", format!("{text}-01")));
        match date.and_then(|date| date.to_zoned_datetime(self.0.clone())) {
            Ok(start) => Ok(start.timestamp().as_millisecond().try_into().unwrap_or(0)),
            Err(_) => parse_time(text),
        }
    }

    fn month(&self, at_ms: u64) -> String {
        let at = Timestamp::from_millisecond(at_ms as i64).unwrap_or(Timestamp::MAX);
        let date = self.0.to_datetime(at);
        format!("{:04}-{:02}", date.year(), date.month())
    }
}

/// What a report has a row for each of, beside each token.
#[derive(Clone, Copy, Debug, Default)]
pub struct Grouping {
    /// Each calendar month.
    pub month: bool,
    /// Each route of each provider.
    pub route: bool,
    /// Each payer.
    pub payer: bool,
}

/// What sets a row apart.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Group {
    /// Such as `2026-05`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub month: Option<String>,
    /// The provider's name, or one in brackets for what is no call.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<String>,
    /// Such as `GET /forecast`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<String>,
    /// The payer's address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub payer: Option<String>,
}

/// The figures of one group in one token. Amounts are decimals.
#[derive(Clone, Debug, Serialize)]
#[allow(missing_docs, reason = "they are those of `Proceeds`")]
pub struct Row {
    #[serde(flatten)]
    pub group: Group,
    pub network: String,
    /// For a token that the configuration lacks, its address. The amounts are then in units.
    pub symbol: String,
    pub sales: u64,
    pub revenue: String,
    pub refunds: String,
    pub gas: String,
    pub net: String,
    pub unsettled: String,
    pub lost: String,
    pub repaid: String,
    pub gas_wei: Amount,
    pub unpriced_gas_wei: Amount,
}

/// A report.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    /// One for each group that has a figure.
    pub rows: Vec<Row>,
    /// One for each token.
    pub totals: Vec<Row>,
}

/// What a report is asked for.
pub struct Reporting<'a> {
    /// Which payments count.
    pub filter: Filter,
    /// How they are grouped.
    pub by: Grouping,
    /// Where months begin.
    pub calendar: &'a Calendar,
    /// They give amounts their decimals.
    pub networks: &'a [Network],
}

type Sums = BTreeMap<((u64, Address), Group), Proceeds>;

impl Reporting<'_> {
    /// Reads every payment that matches, and the totals of those that were archived.
    pub async fn run(&self, ledger: &Ledger) -> farthing_ledger::Result<Report> {
        let mut archived = self.archived(ledger).await?;
        loop {
            let (mut sums, mut after) = (Sums::new(), None);
            archived.iter().for_each(|hour| self.add_hour(&mut sums, hour));
            while let page = ledger.payments(&self.filter, after, PAGE).await?
                && let Some(last) = page.last()
            {
                after = Some(Cursor::from(last));
                page.iter().for_each(|payment| self.add_payment(&mut sums, payment));
            }
            // A payment that was archived meanwhile may have been missed.
            if std::mem::replace(&mut archived, self.archived(ledger).await?) == archived {
                return Ok(self.present(sums));
            }
        }
    }

    async fn archived(&self, ledger: &Ledger) -> farthing_ledger::Result<Vec<ArchivedHour>> {
        let Filter { since_ms, until_ms, provider, payer, .. } = &self.filter;
        let span_ms = since_ms.unwrap_or(0)..until_ms.unwrap_or(i64::MAX as u64);
        let mut hours = ledger.archived_hours(span_ms).await?;
        hours.retain(|hour| {
            payer.is_none() && provider.as_ref().is_none_or(|name| name == hour.purpose.as_str())
        });
        Ok(hours)
    }

    fn group(&self, at_ms: u64, (purpose, route): (&Purpose, &str), payer: String) -> Group {
        let route = if matches!(purpose, Purpose::Call(_)) { route } else { "" };
        Group {
            month: self.by.month.then(|| self.calendar.month(at_ms)),
            provider: self.by.route.then(|| purpose.to_string()),
            route: self.by.route.then(|| route.into()),
            payer: self.by.payer.then_some(payer),
        }
    }

    fn add_hour(&self, sums: &mut Sums, hour: &ArchivedHour) {
        let sold = (&hour.purpose, hour.operation.as_str());
        let group = self.group(hour.start_ms, sold, ARCHIVED_PAYER.into());
        sums.entry((hour.paid_in, group)).or_default().add(hour.proceeds);
    }

    fn add_payment(&self, sums: &mut Sums, payment: &Payment) {
        let charge = &payment.charge;
        let payer = if self.by.payer { charge.payer.to_string() } else { String::new() };
        let group = self.group(payment.created_at_ms, (&charge.purpose, &charge.operation), payer);
        let paid_in = (charge.chain.key(), charge.token.key());
        sums.entry((paid_in, group)).or_default().add(payment.proceeds());
    }

    fn present(&self, mut sums: Sums) -> Report {
        sums.retain(|_, sum| *sum != Proceeds::default());
        let mut totals = Sums::new();
        for ((paid_in, _), sum) in &sums {
            totals.entry((*paid_in, Group::default())).or_default().add(*sum);
        }
        let rows = |sums: Sums| sums.into_iter().map(|(key, sum)| self.row(key, sum)).collect();
        Report { rows: rows(sums), totals: rows(totals) }
    }

    fn row(&self, ((chain_id, token), group): ((u64, Address), Group), sum: Proceeds) -> Row {
        let network = self.networks.iter().find(|network| network.chain_id == chain_id);
        let known = network.and_then(|network| network.token_at(token));
        let decimals = known.as_ref().map_or(0, |token| token.decimals);
        Row {
            group,
            network: network.map_or_else(|| caip2(chain_id), |network| network.name.to_string()),
            symbol: known.map_or_else(|| spell_token(chain_id, token), |it| it.symbol.to_string()),
            sales: sum.sales,
            revenue: sum.revenue.to_decimal(decimals),
            refunds: sum.refunds.to_decimal(decimals),
            gas: sum.gas.value.unwrap_or_default().to_decimal(decimals),
            net: sum.net(decimals),
            unsettled: sum.unsettled.to_decimal(decimals),
            lost: sum.lost.to_decimal(decimals),
            repaid: sum.repaid.to_decimal(decimals),
            gas_wei: sum.gas.wei,
            unpriced_gas_wei: sum.unpriced_wei,
        }
    }
}

impl Grouping {
    /// The names of the cells that say what a row is about.
    pub fn labels(self) -> Vec<&'static str> {
        let Self { month, route, payer } = self;
        let all = [("month", month), ("provider", route), ("route", route), ("payer", payer)];
        let wanted = all.into_iter().filter_map(|(name, is_wanted)| is_wanted.then_some(name));
        wanted.chain(["network", "symbol"]).collect()
    }
}

impl Row {
    /// The names of [`Row::figures`].
    pub const FIGURES: [&str; 10] = [
        "sales",
        "revenue",
        "refunds",
        "gas",
        "net",
        "unsettled",
        "lost",
        "repaid",
        "gas_wei",
        "unpriced_gas_wei",
    ];

    /// What it is about.
    pub fn labels(&self) -> Vec<String> {
        let Group { month, provider, route, payer } = self.group.clone();
        let group = [month, provider, route, payer].into_iter().flatten();
        group.chain([self.network.clone(), self.symbol.clone()]).collect()
    }

    /// Its numbers.
    pub fn figures(&self) -> [String; 10] {
        let Self { sales, revenue, refunds, gas, net, unsettled, lost, repaid, .. } = self.clone();
        let (wei, unpriced) = (self.gas_wei.to_string(), self.unpriced_gas_wei.to_string());
        [sales.to_string(), revenue, refunds, gas, net, unsettled, lost, repaid, wei, unpriced]
    }
}

impl Report {
    /// Writes its rows, and not its totals, so that each column can be summed.
    pub fn write_csv(&self, by: Grouping, to: impl std::io::Write) -> std::io::Result<()> {
        let mut csv = csv::Writer::from_writer(to);
        csv.write_record(by.labels().into_iter().chain(Row::FIGURES))?;
        for row in &self.rows {
            csv.write_record(row.labels().into_iter().map(as_text).chain(row.figures()))?;
        }
        csv.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::Calendar;

    #[test]
    fn begins_a_month_at_midnight_in_its_zone() {
        for (zone, start) in [
            ("UTC", "2026-04-01T00:00:00Z"),
            ("europe/oslo", "2026-03-31T22:00:00Z"),
            ("Asia/Kolkata", "2026-03-31T18:30:00Z"),
            ("America/Los_Angeles", "2026-04-01T07:00:00Z"),
        ] {
            let calendar = Calendar::new(zone).unwrap();
            let at_ms = calendar.parse_time(start).unwrap();
            assert_eq!(
                ["2026-04", "2026-04-01"].map(|it| calendar.parse_time(it).unwrap()),
                [at_ms; 2]
            );
            assert_eq!([at_ms - 1, at_ms].map(|it| calendar.month(it)), ["2026-03", "2026-04"]);
        }
        assert!(Calendar::new("Oslo").is_err());
    }
}
