//! Dealing with payments that failed, and with what is owed on them.

use anyhow::{Context, Result};
use farthing_ledger::{Charge, Cursor, Debt, Filter, Mend, Mended, Payment, now_ms};
use farthing_payer::channels::KeyWallet;
use farthing_service::{progress::waiting, service::open_context, wallets};
use farthing_settlement::{Recourse, recourse};
use serde_json::json;

use super::{PAGE, Session, Targets};
use crate::output::labelled;

impl Session {
    pub(super) async fn mend(
        &self,
        Targets { id, selection, .. }: Targets,
        mend: Mend,
    ) -> Result<()> {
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
    pub(super) async fn repay_all(&self, filter: Filter) -> Result<()> {
        let (reserve, mut mended) = (self.config.reserve().await?, Mended::default());
        let spinner = waiting("Repaying");
        for network in self.config.networks.iter().filter(|it| it.facilitator.is_none()) {
            let opened = open_context(network, &self.ledger).await?;
            let Some(context) = opened.relayed() else { continue };
            network.refuse_public_key("the reserve wallet", reserve.address()).await?;
            let chain_id = Some(network.network.chain_id);
            let (filter, mut after) =
                (Filter { chain_id, debt: Some(Debt::Open), ..filter.clone() }, None);
            while let page = self.ledger.payments(&filter, after, PAGE).await?
                && let Some(last) = page.last()
            {
                after = Some(Cursor::from(last));
                for debt in &page {
                    let repaid = match self.network_of(debt) {
                        Some(_) => {
                            farthing_settlement::repay(context, &*reserve, debt, None, now_ms())
                                .await
                                .map(Some)
                        }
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

    pub(super) async fn forgive(&self, Payment { charge, .. }: Payment) -> Result<()> {
        self.ledger.forgive(vec![charge.account], now_ms()).await?;
        let payer = charge.chain.spell_plainly(&charge.payer);
        self.out.show(&json!({ "forgiven": payer }), format!("{payer} has a clean record again."))
    }

    pub(super) async fn repay(&self, payment: &Payment) -> Result<()> {
        let network = self
            .network_of(payment)
            .context("the payment's network and token are not in the configuration")?;
        let (reserve, context) =
            (self.config.reserve().await?, open_context(network, &self.ledger).await?);
        network.refuse_public_key("the reserve wallet", reserve.address()).await?;
        let context = context.relayed_for("reserve wallet")?;
        self.show(&farthing_settlement::repay(context, &*reserve, payment, None, now_ms()).await?)
            .await
    }

    pub(super) async fn slash(&self, payment: &Payment, payer: &wallets::Payer) -> Result<()> {
        let network = self
            .network_of(payment)
            .context("the payment's network and token are not in the configuration")?;
        let (context, Charge { id, payer: agent, payee, .. }) =
            (open_context(network, &self.ledger).await?, &payment.charge);
        let again = format!("`farthing payments slash {id}`");
        let context = context.evm_for("slashing")?;
        let (call, step, text) = match recourse(context, payment, now_ms()).await? {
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
        let _spinner = waiting("Waiting for the chain");
        let hash = wallet.transact(&context.chain, call).await?;
        self.out.show(&json!({ "step": step, "transaction": hash }), text)
    }
}
