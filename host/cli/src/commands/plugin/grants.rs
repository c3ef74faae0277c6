//! Turning what a manifest requests into a table of grants, and saying what that can cost.

use anyhow::{Context, Result, ensure};
use clap::Args;
use farthing_core::{
    Amount, Price, U256,
    payer::{Span, rails::Policy},
};
use farthing_plugins::{Requests, Selection, TokenName};
use toml_edit::{Array, Item, TableLike, Value};

#[derive(Args)]
pub struct Ceilings {
    /// The most that it may pay for one call [default: its manifest's]
    #[arg(long, value_name = "AMOUNT")]
    per_call: Option<Price>,
    /// The most in any 24 hours [default: its manifest's]
    #[arg(long, value_name = "AMOUNT")]
    per_day: Option<Price>,
    /// The most ever [default: its manifest's]
    #[arg(long, value_name = "AMOUNT")]
    total: Option<Price>,
    /// The gas that it may use in a day to log and rate purchases [default: it may do neither]
    #[arg(long, value_name = "AMOUNT")]
    gas_per_day: Option<Price>,
}

/// Sets a key, and keeps the comments around it.
pub fn set(table: &mut dyn TableLike, key: &str, new: impl Into<Value>) {
    let mut new = new.into();
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => {
            *new.decor_mut() = old.decor().clone();
            *old = new;
        }
        None => drop(table.insert(key, new.into())),
    }
}

fn may_pay(grants: &dyn TableLike) -> bool {
    ["payees", "tokens"].iter().all(|key| !entries(grants, key).is_empty())
}

fn entries(grants: &dyn TableLike, key: &str) -> Vec<String> {
    let listed = grants.get(key).and_then(|it| it.as_array()).into_iter().flatten();
    listed.filter_map(|it| it.as_str()).map(String::from).collect()
}

fn ceiling(grants: &dyn TableLike, key: &str) -> Option<Price> {
    grants.get(key)?.as_str()?.parse().ok()
}

/// Adds to `grants` what is requested beyond the `earlier` version, in the `known` tokens. What the
/// operator has narrowed, and every ceiling that is there, stays unless an option says otherwise.
/// Returns the lists that grew.
pub fn extend(
    grants: &mut dyn TableLike,
    (requests, earlier): (&Requests, &Requests),
    known: &[TokenName],
    options: &Ceilings,
) -> Result<Vec<&'static str>> {
    let tokens = |of: &Requests| {
        Selection::Only(known.iter().filter(|it| of.tokens.has(it)).cloned().collect()).entries()
    };
    // Its tokens may have had no network here at the time.
    let earlier_tokens = if grants.contains_key("tokens") { tokens(earlier) } else { Vec::new() };
    let (could_pay, mut widened) = (may_pay(grants), Vec::new());
    for (key, now, before) in [
        ("origins", requests.origins.entries(), earlier.origins.entries()),
        ("payees", requests.payees.entries(), earlier.payees.entries()),
        ("tokens", tokens(requests), earlier_tokens),
    ] {
        let mut granted = entries(grants, key);
        let is_in =
            |list: &[String], entry: &String| list.iter().any(|it| it == entry || it == "*");
        let new = now.into_iter().filter(|it| !is_in(&before, it) && !is_in(&granted, it));
        let new = Vec::from_iter(new);
        if !new.is_empty() {
            granted.extend(new);
            widened.push(key);
            set(grants, key, Array::from_iter(granted));
        }
    }
    ensure!(
        may_pay(grants)
            || [&options.per_call, &options.per_day, &options.total].iter().all(|it| it.is_none()),
        "it needs no ceilings, since it requests no payee, or no token of a network under [networks]"
    );
    let is_new_payer = may_pay(grants) && !could_pay && !grants.contains_key(Span::Call.as_str());
    for (span, given) in [
        (Span::Call, &options.per_call),
        (Span::Run, &None),
        (Span::Day, &options.per_day),
        (Span::Total, &options.total),
    ] {
        if let Some(price) = given.as_ref().or(requests.ceiling(span).filter(|_| is_new_payer)) {
            set(grants, span.as_str(), price.to_string());
        }
    }
    if let Some(gas) = &options.gas_per_day {
        set(grants, "gas_per_day", gas.to_string());
    }
    let has_gas = options.gas_per_day.is_some();
    for (key, is_granted) in [
        ("pay_plain_http", requests.pay_plain_http && !earlier.pay_plain_http),
        ("log_purchases", requests.log_purchases && has_gas),
        ("rate", requests.rate && has_gas),
    ] {
        if is_granted {
            set(grants, key, true);
        }
    }
    if is_new_payer {
        ceiling(grants, "per_call")
            .context("it pays, and names no ceiling for a call; set one with --per-call")?;
        ceiling(grants, "per_day").or(ceiling(grants, "total")).context(
            "it pays, and names no ceiling for a day or in all; set one, such as --per-day \"1 USDC\"",
        )?;
    }
    Ok(widened)
}

/// The most that a plugin with these grants can cost.
pub fn worst_case(grants: &dyn TableLike) -> String {
    let payments = match (ceiling(grants, "per_day"), ceiling(grants, "total")) {
        (None, None) => None,
        (Some(day), None) => Some(format!("{day} a day, with no end")),
        (None, Some(total)) => Some(format!("{total} in all")),
        (Some(day), Some(total)) => Some(format!("{day} a day, and {total} in all")),
    };
    let channels = grants.get("max_deposits").and_then(Item::as_integer);
    let channels = channels.map_or(Policy::MAX_DEPOSITS as u64, i64::unsigned_abs);
    let deposits = ceiling(grants, "deposit").map(|each| {
        let all = Amount::new(each.scaled().units().saturating_mul(U256::from(channels)));
        format!("{} held in {channels} channels", each.with_scaled(all))
    });
    let gas = ceiling(grants, "gas_per_day").map(|it| format!("{it} a day in gas"));
    let costs = Vec::from_iter([payments, deposits, gas].into_iter().flatten());
    if costs.is_empty() { "nothing: it cannot pay".into() } else { costs.join("; ") }
}

/// What it requests that only the operator can supply.
pub fn left_out(grants: &dyn TableLike, requests: &Requests) -> Vec<String> {
    let secrets = grants.get("secrets").and_then(|it| it.as_table_like());
    let is_lacking = |name: &&String| secrets.is_none_or(|it| !it.contains_key(name));
    let lacking = Vec::from_iter(requests.secrets.iter().filter(is_lacking).map(String::as_str));
    let mut notes = Vec::new();
    if !lacking.is_empty() {
        let names = farthing_core::printable(&lacking.join(", "), 200);
        notes.push(format!("secrets, which you add to its grants: {names}"));
    }
    if (requests.log_purchases || requests.rate) && !grants.contains_key("gas_per_day") {
        notes.push("logging and rating purchases, which need --gas-per-day".into());
    }
    if requests.tokens != Selection::default() && entries(grants, "tokens").is_empty() {
        notes.push("paying, since none of its tokens is granted or under [networks]".into());
    }
    notes
}

/// The grants as lines. Of a secret, they show only where it goes.
pub fn describe(grants: &dyn TableLike) -> String {
    let plain = grants.iter().filter(|(key, _)| *key != "secrets");
    let mut lines =
        Vec::from_iter(plain.map(|(key, item)| format!("{key} = {}", item.to_string().trim())));
    for (name, secret) in
        grants.get("secrets").and_then(Item::as_table_like).iter().flat_map(|it| it.iter())
    {
        let origin = secret.get("origin").and_then(Item::as_str).unwrap_or_default();
        lines.push(format!("the secret {name}, in its requests to {origin}"));
    }
    if lines.is_empty() { "(none)".into() } else { lines.join("\n") }
}
