//! `farthing payments`, straight on the ledger, so that it works while no gateway runs.

mod debts;
mod report;
mod upkeep;

use std::io::Write;

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use farthing_admin::{CsvExport, PaymentQuery, PaymentRecord};
use farthing_core::{PaymentId, error};
use farthing_ledger::{Cursor, Filter, Ledger, Mend, Payment};
use farthing_paywall::{perhaps_archived, rfc3339};
use farthing_service::{
    config::{Config, NetworkConfig},
    wallets,
};
use serde_json::json;

use crate::{
    location::Location,
    output::{Output, members},
};

const PAGE: u32 = 1000;

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    location: Location,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// List payments, newest first
    List {
        #[command(flatten)]
        selection: Selection,
        /// How many
        #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..=10_000))]
        limit: u32,
    },
    /// Show one payment and its history
    Show { id: PaymentId },
    /// Queue a failed payment again
    Retry(Targets),
    /// Pay what is owed on a payment from the reserve wallet
    Repay(Targets),
    /// Close what is owed on a payment without paying it
    WriteOff(Targets),
    /// Clear the failures of this payment's payer, so that its answers need not wait
    Forgive { id: PaymentId },
    /// Claim a failed `bond` payment from its payer's stake; two days later, run this again to collect
    Slash {
        id: PaymentId,
        // It pays the gas, unless the configuration's [wallet] does.
        #[command(flatten)]
        payer: wallets::Payer,
    },
    /// Print payments as CSV, or with --json as one object a line
    Export(Selection),
    /// Sum revenue, refunds, gas and net by month, route or payer
    Report(report::Options),
    /// Count the calls that were made with each API key, and within free quotas
    Usage(report::Days),
    /// Compare the ledger with each chain; exits 1 if they differ
    Reconcile {
        /// The earliest payment to check: a date or an RFC 3339 time [default: a day ago]
        #[arg(long, value_name = "TIME")]
        since: Option<String>,
    },
    /// Move old payments from the ledger into files, and keep their totals
    Archive {
        /// A date or an RFC 3339 time, at least 2 days ago [default: `retention_days` ago]
        #[arg(long, value_name = "TIME")]
        before: Option<String>,
    },
}

#[derive(Args)]
struct Targets {
    /// The payment
    #[arg(required_unless_present = "all", conflicts_with_all = ["all", "Selection"])]
    id: Option<PaymentId>,
    /// Every matching payment with an open debt. Only `repay` touches what is owed to buyers
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    selection: Selection,
}

#[derive(Args)]
struct Selection {
    /// pending, released, validated, settling, settled or failed
    #[arg(long)]
    status: Option<String>,
    /// open, paying, paid or written_off
    #[arg(long, value_name = "STATE")]
    debt: Option<String>,
    /// Only this payer's
    #[arg(long, value_name = "ADDRESS")]
    payer: Option<String>,
    /// Only this provider's
    #[arg(long, value_name = "NAME")]
    provider: Option<String>,
    /// From this date or RFC 3339 time
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Before this date or RFC 3339 time
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
}

impl Selection {
    fn filter(self) -> Result<Filter> {
        let Self { status, debt, payer, provider, since, until } = self;
        let query =
            PaymentQuery { status, debt, payer, provider, since, until, ..PaymentQuery::default() };
        query.filter().map_err(|why| anyhow::anyhow!(why.message))
    }
}

struct Session {
    config: Config,
    ledger: Ledger,
    out: Output,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let config = Config::load(&options.location.config)?;
    ensure!(!config.store.is_new(), "the database does not exist yet; `farthing serve` creates it");
    let session = Session { ledger: config.store.open().await?, config, out };
    let outcome = match options.command {
        Command::List { selection, limit } => session.list(&selection.filter()?, limit).await,
        Command::Show { id } => session.show(&session.find(id).await?).await,
        Command::Retry(targets) => session.mend(targets, Mend::Retry).await,
        Command::WriteOff(targets) => session.mend(targets, Mend::WriteOff).await,
        Command::Repay(Targets { id: Some(id), .. }) => {
            session.repay(&session.find(id).await?).await
        }
        Command::Repay(Targets { selection, .. }) => session.repay_all(selection.filter()?).await,
        Command::Forgive { id } => session.forgive(session.find(id).await?).await,
        Command::Slash { id, payer } => session.slash(&session.find(id).await?, &payer).await,
        Command::Export(selection) => session.export(selection.filter()?).await,
        Command::Report(options) => session.report(options).await,
        Command::Usage(days) => session.usage(days).await,
        Command::Reconcile { since } => session.reconcile(since.as_deref()).await,
        Command::Archive { before } => session.archive(before.as_deref()).await,
    };
    outcome.map_err(with_code)
}

/// Gives the ledger's refusal the code that the operator API gives it.
fn with_code(failure: anyhow::Error) -> anyhow::Error {
    let of_ledger = match failure.downcast_ref() {
        Some(farthing_settlement::Error::Ledger(error)) => Some(error),
        _ => failure.downcast_ref(),
    };
    match of_ledger {
        Some(farthing_ledger::Error::NotAllowed(message)) => error!(NotAllowed, "{message}").into(),
        _ => failure,
    }
}

impl Session {
    async fn find(&self, id: PaymentId) -> Result<Payment> {
        if let Some(payment) = self.ledger.payment(id).await? {
            return Ok(payment);
        }
        Err(match self.ledger.horizon_ms().await? {
            Some(horizon_ms) => perhaps_archived(id, horizon_ms),
            None => error!(NotFound, "the ledger has no payment {id}"),
        }
        .into())
    }

    fn network_of(&self, payment: &Payment) -> Option<&NetworkConfig> {
        let paid_in = (payment.charge.chain.key(), payment.charge.token.key());
        self.config
            .networks
            .iter()
            .find(|config| (config.network.chain_id, config.network.token.address) == paid_in)
    }

    async fn list(&self, filter: &Filter, limit: u32) -> Result<()> {
        let payments = self.ledger.payments(filter, None, limit).await?;
        let line = |payment: &Payment| {
            let PaymentRecord { status: shown, debt, .. } = payment.into();
            let network = self
                .config
                .networks
                .iter()
                .find(|config| config.network.chain_id == payment.charge.chain.key());
            let token =
                network.and_then(|config| config.network.token_at(payment.charge.token.key()));
            let price = token.map(|token| token.display(shown.amount));
            let price = price.unwrap_or_else(|| format!("{} units", shown.amount));
            let debt = debt.map(|debt| format!("  (debt {debt})")).unwrap_or_default();
            let (id, at, status) = (shown.id, shown.created_at, shown.status);
            format!(
                "{id}  {at}  {status:9}  {price:>14}  {} {}{debt}",
                shown.provider, shown.operation
            )
        };
        let text = if payments.is_empty() {
            "No payment matches.".into()
        } else {
            payments.iter().map(line).collect::<Vec<_>>().join("\n")
        };
        self.out.show(
            &json!({ "payments": payments.iter().map(PaymentRecord::from).collect::<Vec<_>>() }),
            text,
        )
    }

    async fn show(&self, payment: &Payment) -> Result<()> {
        let mut json = json!(PaymentRecord::from(payment));
        let history = self.ledger.audit(Some(payment.charge.id.to_string()), 0, PAGE).await?;
        let line = |entry: &farthing_ledger::AuditEntry| {
            let at = rfc3339(entry.at_ms);
            format!("{at}  {}  {}", entry.event, entry.detail.as_deref().unwrap_or_default())
        };
        let text = format!(
            "{}\n\n{}",
            members(&json),
            history.iter().map(line).collect::<Vec<_>>().join("\n")
        );
        json["history"] = json!(history);
        self.out.show(&json, text)
    }

    async fn export(&self, filter: Filter) -> Result<()> {
        if self.out.json {
            let mut after = None;
            while let page = self.ledger.payments(&filter, after, PAGE).await?
                && let Some(last) = page.last()
            {
                after = Some(Cursor::from(last));
                page.iter().try_for_each(|payment| {
                    self.out.show(&json!(PaymentRecord::from(payment)), "")
                })?;
            }
            return Ok(());
        }
        let networks = self.config.networks.iter().map(|config| config.network.clone()).collect();
        let mut export = CsvExport::new(self.ledger.clone(), filter, networks);
        while let Some(page) = export.next_page().await? {
            std::io::stdout().write_all(&page)?;
        }
        Ok(())
    }
}
