//! Whether a provider's cheapest route pays for its gas, in words for its seller.

use farthing_core::{Amount, Network, U256};
use farthing_ledger::GasQuote;
use farthing_settlement::{RelayedNetwork, display_cost, payment_gas};

use crate::Routes;

/// How a provider stands at the present price of gas.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Margin {
    /// Every sale pays for its gas.
    Pays(String),
    /// Gas has no value in the token, so nobody can tell.
    Unknown(String),
    /// A sale that settles alone loses money.
    Loses(String),
    /// A route is not sold, since none of its rails leaves the margin.
    Unsold(String),
}

/// What to do about a route that loses money.
pub(super) fn advice(network: &Network) -> &'static str {
    match network.is_on_solana() {
        true => "raise the price, or set `gas.min_margin`",
        false => "raise the price, or add \"batch-settlement\" to `rails` and set `gas.min_margin`",
    }
}

/// Judges a provider that sells `routes` over HTTP. `per_call` says of each of its rails whether
/// every payment costs gas.
pub fn margin(
    context: &dyn RelayedNetwork,
    quote: &GasQuote,
    routes: &Routes,
    per_call: &[bool],
) -> Margin {
    let (network, token) = (context.network(), &context.network().token);
    let cheapest = routes.iter().filter(|it| it.price > Amount::ZERO).min_by_key(|it| it.price);
    let Some(route) = cheapest.filter(|_| per_call.contains(&true)) else {
        return Margin::Pays("no sale needs a transaction of its own".into());
    };
    let cost = quote.of(payment_gas(network.family(), quote));
    let (price, gas) = (token.display(route.price), display_cost(network, cost));
    let facts =
        format!("{} sells for {price}, and settling one call costs {gas}", route.operation());
    let Some(value) = cost.value else {
        let coin = U256::from(10).pow(U256::from(network.gas_coin().decimals));
        let even = route.price.units().saturating_mul(coin).checked_div(cost.wei.units());
        let Some(even) = even.map(|units| token.display(Amount::new(units))) else {
            return Margin::Pays(facts);
        };
        let name = network.gas_coin_name();
        let feed = if network.is_on_solana() { "" } else { "`gas.price_feed` or " };
        return Margin::Unknown(format!(
            "{facts}, which is a loss if {name} is above {even}. No price of {name} is known, so no \
             margin holds; set {feed}`gas.coin_price`"
        ));
    };
    let has_channels = per_call.contains(&false);
    match context.gas().leaves_margin(route.price, cost) {
        false if has_channels => Margin::Pays(format!("{facts}, so it is sold only over channels")),
        false => Margin::Unsold(format!(
            "{facts}. That leaves less than `gas.min_margin`, so it is not sold; raise the price{}",
            if network.is_on_solana() { "" } else { ", or add \"batch-settlement\" to `rails`" }
        )),
        true if value >= route.price => {
            Margin::Loses(format!("{facts}, so it loses money; {}", advice(network)))
        }
        true => Margin::Pays(facts),
    }
}
