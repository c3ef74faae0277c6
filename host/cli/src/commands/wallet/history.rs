//! `farthing wallet history`.

use std::collections::BTreeSet;

use anyhow::Result;
use clap::Args;
use farthing_core::Token;
use farthing_ledger::now_ms;
use farthing_service::config::Store;
use serde_json::{Value, json};

use crate::{
    buying::{SPENDER, purchase_json, purchase_lines},
    output::Output,
    paying::{budget_name, spender_name},
};

#[derive(Args)]
pub struct Options {
    /// Whose purchases. `farthing mcp` and `farthing proxy` count in "agent", unless they are told another
    #[arg(long, value_name = "NAME", default_value = SPENDER, value_parser = budget_name)]
    budget: String,
    /// How many
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    limit: u32,
}

pub async fn run(Options { budget, limit }: Options, out: Output) -> Result<()> {
    let (ledger, spender) = (Store::of_user()?.open().await?, spender_name(&budget));
    let purchases = ledger.purchases(spender.clone(), limit).await?;
    let (mut sums, mut notes) = (Vec::new(), Vec::new());
    for symbol in BTreeSet::from_iter(purchases.iter().map(|it| &it.symbol)) {
        let spent = ledger.spent(spender.clone(), symbol.clone(), now_ms()).await?;
        let [day, total] = [spent.day, spent.total]
            .map(|sum| format!("{} {symbol}", sum.to_decimal(Token::MAX_DECIMALS)));
        notes.push(format!("Spent or reserved: {day} in the last 24 hours, and {total} in all."));
        sums.push(json!({ "day": day, "total": total }));
    }
    let json = json!({ "purchases": Value::from_iter(purchases.iter().map(purchase_json)), "spent": sums });
    out.show(&json, purchase_lines(&purchases))?;
    // Standard output has a line for each purchase, and no other.
    notes.iter().filter(|_| !out.json && !out.logs_json).for_each(|note| eprintln!("{note}"));
    Ok(())
}
