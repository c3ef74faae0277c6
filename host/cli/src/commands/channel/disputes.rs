//! `farthing channel dispute` and `disputes`.

use anyhow::{Context, Result};
use clap::Args;
use farthing_admin::views;
use farthing_core::{B256, error, trade::Grievance};
use farthing_ledger::{DisputeCase, now_ms};
use farthing_payer::channels;
use farthing_service::{progress::waiting, wallets};

use super::{Buyer, Id};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    channel: Id,
    /// What is wrong. A sender needs none if its records show an overclaim, or violated service terms
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    #[command(flatten)]
    payer: wallets::Payer,
}

impl Buyer {
    pub(super) async fn dispute(
        &self,
        Options { channel: Id { id }, reason, payer }: Options,
    ) -> Result<()> {
        let ledger = &self.place.ledger;
        if ledger.tab(id).await?.is_some() {
            let channel = self.channel(id).await?;
            let (node, wallet) = (self.node_of(&channel).await?, self.place.wallet(&payer).await?);
            let _spinner = waiting("Sending the transaction");
            channels::dispute(ledger, &channel, (&*node, &wallet), reason).await?;
        } else {
            ledger
                .channel(id)
                .await?
                .ok_or_else(|| error!(UnknownChannel, "no stored channel has this id"))?;
            let reason =
                reason.filter(|text| !text.trim().is_empty()).context("give a --reason")?;
            ledger.dispute_incoming(id, (Grievance::Other, reason), None, now_ms()).await?;
        }
        self.disputes(Some(id)).await
    }

    pub(super) async fn disputes(&self, channel: Option<B256>) -> Result<()> {
        let row = |case: &DisputeCase| {
            let (dispute, config) = (&case.dispute, case.dispute.evidence.channel);
            let display = |amount| self.place.display(config.chain_id, config.token, amount);
            let standing = match (case.awarded, case.is_sender) {
                (Some(sum), _) => format!("The chain awarded {}.", display(sum)),
                (None, true) => {
                    "After the challenge period, run `farthing channel withdraw`.".into()
                }
                (None, false) => "The worker settles it.".into(),
            };
            let line = format!(
                "{}  {}: {}\n  {} was owed. {standing}",
                config.id(),
                dispute.grievance,
                dispute.reason,
                display(dispute.owed)
            );
            (views::dispute(case), line)
        };
        self.out.list("disputes", self.place.ledger.disputes(channel).await?.iter().map(row))
    }
}
