//! `farthing market receipt` and `keep`: a purchase that no gateway has seen, as all are on TRON.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use farthing_core::{AnyAddress, B256};
use farthing_service::{files, wallets};
use serde_json::json;

use super::Visit;

#[derive(Args)]
pub struct Receipt {
    /// The listing's id
    listing: u32,
    /// The transaction in which the buyer paid
    transaction: B256,
    /// Whom it paid [default: your wallet]
    #[arg(long, value_name = "ADDRESS")]
    pay_to: Option<AnyAddress>,
    /// The buyer's own agent [default: anonymous]
    #[arg(long, value_name = "ID", default_value_t = 0, hide_default_value = true)]
    buyer_agent: u32,
    #[command(flatten)]
    payer: wallets::Payer,
}

#[derive(Args)]
pub struct Keep {
    /// What the seller's `farthing market receipt` printed
    file: PathBuf,
}

impl Visit {
    pub(super) async fn receipt(
        &self,
        Receipt { listing, transaction, pay_to, buyer_agent, payer }: Receipt,
    ) -> Result<()> {
        let marketplace = self.marketplace().await?;
        let pay_to = pay_to.map(|address| address.on(marketplace.network.chain_id)).transpose()?;
        let owner = self.account_at(&marketplace, &payer).await?.signer;
        let transfer = (transaction, pay_to.unwrap_or(owner.address()));
        let sale =
            json!(marketplace.sign_for_transfer(owner, (listing, buyer_agent), transfer).await?);
        self.out.show(&sale, &sale)
    }

    pub(super) async fn keep(&self, Keep { file }: Keep) -> Result<()> {
        let sale = serde_json::from_str(&files::read_text(&file)?).ok();
        let sale = sale.with_context(|| {
            format!("{} is not what `farthing market receipt` prints", files::name(&file))
        })?;
        let id = self.buyer().await?.keep_transfer(sale).await?;
        self.out.show(
            &json!({ "payment_id": id }),
            format!("The receipt holds. Use it with `farthing market log {id}` and `farthing market rate {id} SCORE`."),
        )
    }
}
