//! `farthing network policy`.

use anyhow::Result;
use clap::Args;
use farthing_admin::views;
use farthing_core::{Price, routing::Trust, trade::Policy};
use farthing_ledger::{Ledger, now_ms};
use farthing_payer::channels::spent_today;

use crate::output::{Output, labelled};

#[derive(Args)]
pub struct Options {
    /// The most for one payment, with its fees
    #[arg(long, value_name = "AMOUNT")]
    max_per_call: Option<Price>,
    /// The most in any 24 hours
    #[arg(long, value_name = "AMOUNT")]
    max_per_day: Option<Price>,
    /// The least trust in a peer that is paid or forwarded to, from 0 to 1. A stranger's is 0.5
    #[arg(long, value_name = "TRUST")]
    min_trust: Option<Trust>,
    /// Add a peer id or a wallet to the only ones that are dealt with
    #[arg(long, value_name = "PARTY")]
    allow: Vec<String>,
    /// Add one to those that never are
    #[arg(long, value_name = "PARTY")]
    deny: Vec<String>,
    /// Take one off both lists
    #[arg(long, value_name = "PARTY")]
    unlist: Vec<String>,
    /// Begin from a policy that forbids nothing
    #[arg(long)]
    reset: bool,
}

pub async fn run(ledger: &Ledger, options: Options, out: Output) -> Result<()> {
    let stored = ledger.policy().await?;
    let old = if options.reset { Policy::default() } else { stored.clone() };
    let unlisted = Policy { deny: options.unlist, ..Policy::default() }.checked()?.deny;
    let merged = |old: Vec<String>, new| {
        old.into_iter().filter(|it| !unlisted.contains(it)).chain(new).collect()
    };
    let policy = Policy {
        max_per_call: options.max_per_call.or(old.max_per_call),
        max_per_day: options.max_per_day.or(old.max_per_day),
        min_trust: options.min_trust.or(old.min_trust),
        allow: merged(old.allow, options.allow),
        deny: merged(old.deny, options.deny),
    }
    .checked()?;
    if policy != stored {
        ledger.set_policy(&policy, now_ms()).await?;
    }
    let spent = spent_today(ledger, &policy).await?;
    let limit = |limit: Option<String>| limit.unwrap_or("no limit".into());
    let list = |list: &[String], otherwise: &str| {
        if list.is_empty() { otherwise.into() } else { list.join(", ") }
    };
    let daily = policy
        .max_per_day
        .as_ref()
        .zip(spent.as_ref())
        .map(|(most, spent)| format!("{most}, with {spent} spent"));
    let rows = [
        ("One payment", limit(policy.max_per_call.as_ref().map(Price::to_string))),
        ("Any 24 hours", limit(daily)),
        ("Least trust", limit(policy.min_trust.map(|trust| trust.to_string()))),
        ("Allowed", list(&policy.allow, "anyone")),
        ("Denied", list(&policy.deny, "nobody")),
    ];
    out.show(&views::policy(&policy, spent), labelled(rows))
}
