//! Payments as CSV, a page at a time.

use farthing_core::{Amount, Network};
use farthing_ledger::{Cursor, Error, Filter, Ledger, Payment, Result};

use super::PaymentRecord;

const PAGE: u32 = 1000;

const COLUMNS: [&str; 19] = [
    "id",
    "created_at",
    "status",
    "served",
    "provider",
    "operation",
    "rail",
    "network",
    "payer",
    "pay_to",
    "amount",
    "symbol",
    "units",
    "token",
    "transaction",
    "block",
    "debt",
    "creditor",
    "reason",
];

/// These follow, and can be summed. They are numbers, so a minus sign is no formula.
const FIGURES: [&str; 5] = ["revenue", "refunds", "gas", "net", "gas_wei"];

/// An export in progress.
pub struct CsvExport {
    ledger: Ledger,
    filter: Filter,
    networks: Vec<Network>,
    after: Option<Cursor>,
    is_done: bool,
}

impl CsvExport {
    /// Exports what `filter` matches. `networks` give amounts their decimals.
    pub fn new(ledger: Ledger, filter: Filter, networks: Vec<Network>) -> Self {
        Self { ledger, filter, networks, after: None, is_done: false }
    }

    /// The next rows. The first page begins with the names of the columns.
    pub async fn next_page(&mut self) -> Result<Option<Vec<u8>>> {
        if self.is_done {
            return Ok(None);
        }
        let page = self.ledger.payments(&self.filter, self.after, PAGE).await?;
        let mut csv = csv::Writer::from_writer(Vec::new());
        if self.after.is_none() {
            csv.write_record(COLUMNS.iter().chain(&FIGURES)).map_err(unwritable)?;
        }
        for payment in &page {
            csv.write_record(self.row(payment)).map_err(unwritable)?;
        }
        (self.after, self.is_done) = (page.last().map(Cursor::from), page.len() < PAGE as usize);
        csv.into_inner().map(Some).map_err(unwritable)
    }

    fn row(&self, payment: &Payment) -> impl Iterator<Item = String> {
        let (charge, PaymentRecord { status: s, debt, creditor, .. }) =
            (&payment.charge, payment.into());
        let network = self.networks.iter().find(|network| network.chain_id == charge.chain.key());
        let token = network.and_then(|network| network.token_at(charge.token.key()));
        let token = token.as_ref();
        let sum = payment.proceeds();
        let decimal = |amount: Amount| cell(token.map(|token| amount.to_decimal(token.decimals)));
        let figures = [
            decimal(sum.revenue),
            decimal(sum.refunds),
            decimal(sum.gas.value.unwrap_or_default()),
            cell(token.map(|token| sum.net(token.decimals))),
            sum.gas.wei.to_string(),
        ];
        let cells = [
            s.id,
            s.created_at,
            s.status.to_string(),
            s.served.to_string(),
            s.provider,
            s.operation,
            s.rail,
            s.network,
            s.payer,
            s.pay_to,
            decimal(s.amount),
            cell(token.map(|token| &token.symbol)),
            s.amount.to_string(),
            s.token,
            cell(s.transaction),
            cell(s.block),
            cell(debt),
            cell(creditor),
            cell(s.reason),
        ];
        cells.map(as_text).into_iter().chain(figures)
    }
}

fn cell(value: Option<impl ToString>) -> String {
    value.as_ref().map(ToString::to_string).unwrap_or_default()
}

fn unwritable(why: impl ToString) -> Error {
    Error::Inconsistent(why.to_string())
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
pub(crate) fn as_text(cell: String) -> String {
    let is_formula =
        cell.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']);
    if is_formula { format!("'{cell}") } else { cell }
}
