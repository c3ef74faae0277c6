//! A provider's `network` and `pay_to`, each of which can name one or several.

use std::sync::Arc;

use anyhow::Result;
use farthing_core::{Network, solana::Cluster};
use farthing_paywall::settlers::in_dollars;
use toml::{Spanned, Value};

use super::{ProviderConfig, ProviderTable};
use crate::config::{
    NetworkConfig,
    source::{Source, Written},
};

/// Each adds offers to a header, which has a limit in every proxy.
const MAX_NETWORKS: usize = 8;

/// One network that a provider is paid on.
pub(super) struct Place {
    /// Its place among the configuration's.
    pub network: usize,
    pub is_first: bool,
    pub pay_to: Spanned<Written>,
}

/// A buyer picks the network, so a price must be worth the same on each.
fn check_worth(networks: &[&Network]) -> Result<(), String> {
    let is_test = |it: &&&Network| {
        !it.is_mainnet() && (it.is_on_solana() || Network::preset(&it.caip2()).is_some())
    };
    if let Some((real, test)) =
        networks.iter().find(|it| it.is_mainnet()).zip(networks.iter().find(is_test))
    {
        let (real, test) = (&real.name, &test.name);
        return Err(format!(
            "money is real on {real} and free on {test}, so nobody would pay; give each its own provider"
        ));
    }
    let is_alike = |pair: &[&Network]| {
        pair[0].token.symbol.eq_ignore_ascii_case(&pair[1].token.symbol)
            || pair.iter().all(|it| in_dollars("1", it).is_some())
    };
    match networks.windows(2).all(is_alike) {
        true => Ok(()),
        false => Err("these networks' tokens must have one symbol, or all be dollars".into()),
    }
}

impl ProviderTable {
    fn network_names(&self, source: &Source) -> Result<Vec<&str>> {
        let written = self.network.get_ref();
        let all = written.as_array().map_or(std::slice::from_ref(written), Vec::as_slice);
        let names = Option::<Vec<_>>::from_iter(all.iter().map(Value::as_str));
        let is_fit = |names: &Vec<&str>| {
            (1..=MAX_NETWORKS).contains(&names.len())
                && names.iter().enumerate().all(|(place, name)| !names[..place].contains(name))
        };
        names.filter(is_fit).ok_or_else(|| {
            let why =
                format!("`network` is a name, or a list of up to {MAX_NETWORKS} different names");
            source.error(&self.network, why)
        })
    }

    fn pay_to_on(&self, network: &str, source: &Source) -> Result<Spanned<Written>> {
        let (at, written) = (&self.pay_to, self.pay_to.get_ref());
        let text = written.get(network).unwrap_or(written).as_str().ok_or_else(|| {
            source.error(
                at,
                format!("`pay_to` is an address in quotes, or a table that has one for {network}"),
            )
        })?;
        let read = match Cluster::named(network) {
            Some(_) if !text.starts_with("0x") => text.parse().map(Written::Solana),
            _ => text.parse(),
        };
        Ok(Spanned::new(at.span(), read.map_err(|why| source.error(at, why))?))
    }

    /// The provider on each of its networks, in their order.
    pub fn resolve(
        self,
        name: &Spanned<String>,
        networks: &[NetworkConfig],
        has_node: bool,
        source: &Source,
    ) -> Result<Vec<ProviderConfig>> {
        let table = Arc::new(self);
        let resolve = |(place, wanted): (usize, &str)| {
            let network = networks.iter().position(|config| config.network.name == wanted);
            let network = network.ok_or_else(|| {
                source.error(&table.network, format!("there is no [networks.{wanted}] table"))
            })?;
            let place =
                Place { network, is_first: place == 0, pay_to: table.pay_to_on(wanted, source)? };
            table.resolve_on(name, place, (networks, has_node), source)
        };
        let all = Result::<Vec<_>>::from_iter(
            table.network_names(source)?.into_iter().enumerate().map(resolve),
        )?;
        let paid_on = Vec::from_iter(all.iter().map(|it| &networks[it.network].network));
        check_worth(&paid_on).map_err(|why| source.error(&table.network, why))?;
        match table.listing.as_ref().filter(|_| all.len() > 1) {
            Some(listing) => Err(source
                .error(listing, "a listing's purchases are proven on one network; name only that")),
            None => Ok(all),
        }
    }
}
