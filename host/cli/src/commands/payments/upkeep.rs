//! Archiving the ledger, and comparing it with the chain.

use anyhow::{Context, Result, ensure};
use farthing_admin::parse_time;
use farthing_ledger::{DAY_MS, now_ms};
use farthing_service::{
    progress::{waiting, while_waiting},
    service::open_context,
};
use serde_json::json;

use super::Session;
use crate::output::{Reported, labelled};

impl Session {
    pub(super) async fn archive(&self, before: Option<&str>) -> Result<()> {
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

    pub(super) async fn reconcile(&self, since: Option<&str>) -> Result<()> {
        let now_ms = now_ms();
        let since_ms = since
            .map_or(Ok(now_ms - DAY_MS), parse_time)
            .map_err(|why| anyhow::anyhow!(why.message))?;
        let (mut reports, mut paragraphs) = (Vec::new(), Vec::new());
        let has_relayer = self.config.networks.iter().any(|it| it.facilitator.is_none());
        for config in &self.config.networks {
            if has_relayer && config.facilitator.is_some() {
                let name = &config.network.name;
                paragraphs.push(format!("{name} is left out, since a facilitator settles there."));
                continue;
            }
            let _spinner = waiting("Comparing the ledger with the chain");
            let context = open_context(config, &self.ledger).await?;
            let report = farthing_settlement::reconcile(
                context.relayed_for("reconciliation")?,
                since_ms..now_ms + 1,
                now_ms,
            )
            .await?;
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
