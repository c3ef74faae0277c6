//! Which rails a provider takes on one network.

use anyhow::Result;
use farthing_core::{Amount, Family, Quoted, RailName, channel};
use farthing_paywall::{Route, Routes};
use toml::Spanned;

use super::ProviderTable;
use crate::config::{NetworkConfig, source::Source};

const ONLY_EXACT: &str = "on Solana the only rail is \"exact\", at a fixed price; for any other, name an EVM network first in `network`";

/// A provider's rails.
pub(super) struct Rails {
    /// Those over HTTP, in the order that it offers them.
    pub http: Vec<RailName>,
    pub takes_channels: bool,
}

fn is_estimated(route: &Route) -> bool {
    route.metering.as_ref().is_some_and(|it| !it.estimated.is_empty())
}

fn named(names: &Spanned<Vec<String>>, source: &Source) -> Result<Vec<RailName>> {
    let unknown = |name: &str| {
        let known = RailName::ALL.iter().rev().map(|rail| rail.as_str()).chain([channel::NAME]);
        let why = format!(
            "{} is no rail; choose from {}",
            Quoted(name),
            Vec::from_iter(known).join(", ")
        );
        source.error(names, why)
    };
    names.get_ref().first().ok_or_else(|| unknown(""))?;
    let mut rails = Vec::new();
    for name in names.get_ref().iter().filter(|name| *name != channel::NAME) {
        let rail = RailName::from_name(name).ok_or_else(|| unknown(name))?;
        rails.extend(Some(rail).filter(|rail| !rails.contains(rail)));
    }
    Ok(rails)
}

fn usual(routes: &Routes, network: &NetworkConfig, takes_channels: bool) -> Vec<RailName> {
    let is_metered = routes.iter().any(|route| route.metering.is_some());
    let is_fixed = |route: &Route| route.metering.is_none() && route.price > Amount::ZERO;
    let has_exact =
        !is_metered || routes.iter().any(|route| is_fixed(route) || is_estimated(route));
    // Such a network may well lack x402's proxies.
    let is_left_to_channels =
        takes_channels && !network.has_eip3009 && !network.network.lacks_eip3009();
    let rails = [is_metered.then_some(RailName::Upto), has_exact.then_some(RailName::Exact)];
    rails.into_iter().flatten().filter(|_| !is_left_to_channels).collect()
}

/// Why a network does not have a rail.
fn lack(rail: RailName, network: &NetworkConfig) -> Option<String> {
    let family = network.network.family();
    match rail {
        _ if family == Family::Algorand => {
            Some("on Algorand the only rail is \"channel\", which needs a [node] table".into())
        }
        _ if network.solana.is_some() => (rail != RailName::Exact).then(|| ONLY_EXACT.into()),
        _ if network.facilitator.is_some() && !RailName::UNFUNDED.contains(&rail) => {
            Some(format!("a `facilitator` settles only \"exact\" and \"upto\", and not \"{rail}\""))
        }
        RailName::Exact if family == Family::Ethereum => None,
        RailName::Exact | RailName::Batch if !network.has_eip3009 => Some(format!(
            "the rail \"{rail}\" needs an EIP-3009 token; with this one, set `rails` to \"invoice\", \"bond\" or both"
        )),
        _ => None,
    }
}

impl ProviderTable {
    pub(super) fn rails(
        &self,
        (name, routes, is_first): (&Spanned<String>, &Routes, bool),
        (network, has_node): (&NetworkConfig, bool),
        source: &Source,
    ) -> Result<Rails> {
        if network.solana.is_some() && !is_first {
            // The first network has checked the table. A metered route is sold here only by its estimate.
            let names = self.rails.as_ref().map(|names| named(names, source)).transpose()?;
            let mut http = names.unwrap_or_else(|| usual(routes, network, false));
            http.retain(|rail| *rail == RailName::Exact);
            return Ok(Rails { http, takes_channels: false });
        }
        let is_delegated = network.facilitator.is_some();
        let takes_channels = match &self.rails {
            Some(names) if !names.get_ref().iter().any(|name| name == channel::NAME) => false,
            Some(names) if !has_node => {
                return Err(source.error(names, "the rail \"channel\" needs a [node] table"));
            }
            Some(names) if is_delegated => {
                return Err(source.error(names, "a `facilitator` settles no channels"));
            }
            Some(names) if network.solana.is_some() => return Err(source.error(names, ONLY_EXACT)),
            _ => has_node && !is_delegated && network.solana.is_none(),
        };
        let http = match &self.rails {
            Some(names) => named(names, source)?,
            None => usual(routes, network, takes_channels),
        };
        if let Some(why) = http.iter().find_map(|rail| lack(*rail, network)) {
            return Err(source.error(name, why));
        }
        let takes_less =
            takes_channels || http.iter().any(|it| matches!(it, RailName::Upto | RailName::Batch));
        for route in routes.iter().filter(|route| route.metering.is_some()) {
            let why = if is_estimated(route) && !http.contains(&RailName::Exact) {
                "has `exact = true`, so `rails` needs \"exact\""
            } else if !is_estimated(route) && !takes_less {
                "is metered, so `rails` needs \"upto\", \"batch-settlement\" or \"channel\""
            } else if self.states_prices() {
                "is metered, which goes with none of `listing`, `price_factors`, `dynamic_price` and `negotiation`"
            } else {
                continue;
            };
            return Err(source.error(name, format!("\"{}\" {why}", route.operation())));
        }
        Ok(Rails { http, takes_channels })
    }

    fn states_prices(&self) -> bool {
        self.listing.is_some()
            || self.price_factors.is_some()
            || self.dynamic_price.is_some()
            || self.negotiation.is_some()
    }
}
