//! Payments as CSV, a page at a time.

use farthing_core::Network;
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
        let names = self.after.is_none().then(|| COLUMNS.map(String::from));
        let mut csv = csv::Writer::from_writer(Vec::new());
        for row in names.into_iter().chain(page.iter().map(|payment| self.row(payment))) {
            csv.write_record(row.map(as_text)).map_err(unwritable)?;
        }
        (self.after, self.is_done) = (page.last().map(Cursor::from), page.len() < PAGE as usize);
        csv.into_inner().map(Some).map_err(unwritable)
    }

    fn row(&self, payment: &Payment) -> [String; 19] {
        let (charge, PaymentRecord { status: s, debt, creditor, .. }) =
            (&payment.charge, payment.into());
        let network = self.networks.iter().find(|network| network.chain_id == charge.chain_id);
        let token = network.and_then(|network| network.token_at(charge.token));
        let token = token.as_ref();
        [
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
            cell(token.map(|token| s.amount.to_decimal(token.decimals))),
            cell(token.map(|token| &token.symbol)),
            s.amount.to_string(),
            s.token,
            cell(s.transaction),
            cell(s.block),
            cell(debt),
            cell(creditor),
            cell(s.reason),
        ]
    }
}

fn cell(value: Option<impl ToString>) -> String {
    value.as_ref().map(ToString::to_string).unwrap_or_default()
}

fn unwritable(why: impl ToString) -> Error {
    Error::Inconsistent(why.to_string())
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
fn as_text(cell: String) -> String {
    let is_formula =
        cell.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']);
    if is_formula { format!("'{cell}") } else { cell }
}
