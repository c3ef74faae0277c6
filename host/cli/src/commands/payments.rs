//! `farthing payments`, straight on the ledger, so that it works while no gateway runs.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use farthing_admin::{CsvExport, PaymentQuery, PaymentRecord, parse_time};
use farthing_chain::Call;
use farthing_core::{PaymentId, U256, error};
use farthing_ledger::{
    Charge, Cursor, DAY_MS, Debt, Filter, Ledger, Mend, Mended, Payment, now_ms,
};
use farthing_link::ContractCall;
use farthing_payer::channels::{self, KeyWallet};
use farthing_paywall::{perhaps_archived, rfc3339};
use farthing_service::{
    config::{Config, NetworkConfig},
    progress::{waiting, while_waiting},
    service::open_context,
    wallets,
};
use farthing_settlement::{Recourse, recourse};
use serde_json::json;

use crate::{
    location::Location,
    output::{Output, Reported, labelled, members},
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
        let paid_in = (payment.charge.chain_id, payment.charge.token);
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
                .find(|config| config.network.chain_id == payment.charge.chain_id);
            let token = network.and_then(|config| config.network.token_at(payment.charge.token));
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

    async fn mend(&self, Targets { id, selection, .. }: Targets, mend: Mend) -> Result<()> {
        if let Some(id) = id {
            return self.show(&self.ledger.mend(id, mend, now_ms()).await?).await;
        }
        let mended = self.ledger.mend_all(&selection.filter()?, mend, now_ms()).await?;
        self.show_mended(mended, if mend == Mend::Retry { "Queued again" } else { "Written off" })
    }

    fn show_mended(&self, mended: Mended, what: &str) -> Result<()> {
        let counts = [(what, mended.changed.to_string()), ("Skipped", mended.skipped.to_string())];
        self.out.show(&json!(mended), labelled(counts))
    }

    /// Stops at the first debt that the reserve cannot pay. Running it again goes on from there.
    async fn repay_all(&self, filter: Filter) -> Result<()> {
        let (reserve, mut mended) = (self.config.reserve().await?, Mended::default());
        let spinner = waiting("Repaying");
        for network in &self.config.networks {
            let context = open_context(network, &self.ledger).await?;
            network
                .refuse_public_key(&context.chain, "the reserve wallet", reserve.address())
                .await?;
            let chain_id = Some(network.network.chain_id);
            let (filter, mut after) =
                (Filter { chain_id, debt: Some(Debt::Open), ..filter.clone() }, None);
            while let page = self.ledger.payments(&filter, after, PAGE).await?
                && let Some(last) = page.last()
            {
                after = Some(Cursor::from(last));
                for debt in &page {
                    let repaid = match self.network_of(debt) {
                        Some(_) => farthing_settlement::repay(&context, &*reserve, debt, now_ms())
                            .await
                            .map(Some),
                        None => Ok(None),
                    };
                    match repaid {
                        Ok(Some(_)) => mended.changed += 1,
                        Ok(None)
                        | Err(farthing_settlement::Error::Ledger(
                            farthing_ledger::Error::NotAllowed(_),
                        )) => mended.skipped += 1,
                        Err(why) => {
                            return Err(why)
                                .context(format!("stopped after repaying {}", mended.changed));
                        }
                    }
                }
            }
        }
        drop(spinner);
        self.show_mended(mended, "Repaying")
    }

    async fn forgive(&self, Payment { charge, .. }: Payment) -> Result<()> {
        self.ledger.forgive(vec![charge.account], now_ms()).await?;
        let payer = charge.payer.to_string();
        self.out.show(&json!({ "forgiven": payer }), format!("{payer} has a clean record again."))
    }

    async fn repay(&self, payment: &Payment) -> Result<()> {
        let network = self
            .network_of(payment)
            .context("the payment's network and token are not in the configuration")?;
        let (reserve, context) =
            (self.config.reserve().await?, open_context(network, &self.ledger).await?);
        network.refuse_public_key(&context.chain, "the reserve wallet", reserve.address()).await?;
        self.show(&farthing_settlement::repay(&context, &*reserve, payment, now_ms()).await?).await
    }

    async fn slash(&self, payment: &Payment, payer: &wallets::Payer) -> Result<()> {
        let network = self
            .network_of(payment)
            .context("the payment's network and token are not in the configuration")?;
        let (context, Charge { id, payer: agent, payee, .. }) =
            (open_context(network, &self.ledger).await?, &payment.charge);
        let again = format!("`farthing payments slash {id}`");
        let (Call { to, data }, step, text) = match recourse(&context, payment, now_ms()).await? {
            Recourse::Wait(until) => {
                let text = format!("The claims are filed. From {until}, {again} collects them.");
                return self.out.show(&json!({ "step": "wait", "repayable_at": until }), text);
            }
            Recourse::File(call, count, sum) => {
                let sum = context.network.token.display(sum);
                (
                    call,
                    "filed",
                    format!(
                        "{agent} is slashed, and {count} claims of {sum} in all are filed. Run {again} again for what comes next."
                    ),
                )
            }
            Recourse::Repay(call) => {
                let text = format!(
                    "{payee} has its share of the deposit. `farthing payments write-off` closes the debts."
                );
                (call, "repaid", text)
            }
        };
        let wallet = KeyWallet(self.config.paying_wallet(payer).await?);
        let (node, _spinner) =
            (channels::node(&context.chain).await?, waiting("Waiting for the chain"));
        let call = ContractCall { to, data, value: U256::ZERO };
        let hash =
            node.transact(&wallet, call, |has_succeeded| async move { Ok(has_succeeded) }).await?;
        self.out.show(&json!({ "step": step, "transaction": hash }), text)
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

    async fn archive(&self, before: Option<&str>) -> Result<()> {
        let retention = self.config.retention();
        let before_ms =
            before.map(parse_time).transpose().map_err(|why| anyhow::anyhow!(why.message))?;
        let before_ms = before_ms.or(retention.due_ms(now_ms())).context(
            "say what is old: pass `--before 2026-01-31`, or set `retention_days` under [store]",
        )?;
        let outcome =
            while_waiting("Archiving", retention.archive(&self.ledger, before_ms)).await?;
        let behind = match outcome.is_held_back {
            true => ", since a worker's reconciliation has come no further",
            false => "",
        };
        let lines = [
            ("Before", format!("{}{behind}", outcome.horizon)),
            ("Archived", format!("{}, to {}", outcome.archived, retention.folder.display())),
            ("Kept", format!("{}, which are still open or valid", outcome.kept)),
        ];
        self.out.show(&json!(outcome), labelled(lines))
    }

    async fn reconcile(&self, since: Option<&str>) -> Result<()> {
        let now_ms = now_ms();
        let since_ms = since
            .map_or(Ok(now_ms - DAY_MS), parse_time)
            .map_err(|why| anyhow::anyhow!(why.message))?;
        let (mut reports, mut paragraphs) = (Vec::new(), Vec::new());
        for config in &self.config.networks {
            let _spinner = waiting("Comparing the ledger with the chain");
            let context = open_context(config, &self.ledger).await?;
            let report =
                farthing_settlement::reconcile(&context, since_ms..now_ms + 1, now_ms).await?;
            let token = &config.network.token;
            let unknown = match report.unknown {
                0 => String::new(),
                count => format!(" and {count} that no node could show"),
            };
            let totals = [
                ("Network", format!("{} at block {}", config.network.name, report.block)),
                (
                    "Payments",
                    format!(
                        "{}, of which {} in progress{unknown}",
                        report.payments, report.in_progress
                    ),
                ),
                ("Ledger settled", token.display(report.ledger_settled)),
                ("Chain paid", token.display(report.chain_paid)),
                ("Differences", report.discrepancy_count.to_string()),
            ];
            let archived = (report.archived > 0).then(|| {
                let (count, settled) = (report.archived, token.display(report.archived_settled));
                ("Archived", format!("{count} more, which settled {settled}"))
            });
            paragraphs.push(labelled(
                totals
                    .into_iter()
                    .chain(archived)
                    .chain(report.discrepancies.iter().map(|found| ("", found.message.clone()))),
            ));
            reports.push(report);
        }
        self.out.show(&json!({ "reports": reports }), paragraphs.join("\n\n"))?;
        ensure!(reports.iter().all(|report| report.discrepancy_count == 0), Reported::Failed);
        Ok(())
    }
}
