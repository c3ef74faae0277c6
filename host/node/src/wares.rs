//! What the node sells, which is read from the paywall each time since providers can change.

use std::{collections::BTreeMap, sync::Arc};

use farthing_core::{Address, Amount, channel, routing::Heard, wire::Capability};
use farthing_paywall::Provider;

use crate::{Terms, desk::Desk};

impl Desk {
    fn providers(&self) -> impl Iterator<Item = Arc<Provider>> {
        self.paywall.providers().into_iter().filter(|provider| provider.takes(channel::NAME))
    }

    /// The receivers that take channels on these terms, each with its providers.
    pub fn payees(&self, terms: &Terms) -> BTreeMap<Address, Vec<String>> {
        let chain_id = terms.context.network().chain_id;
        let mut payees = BTreeMap::from_iter(terms.forwarding.map(|it| (it.0, Vec::new())));
        for provider in self.providers().filter(|it| it.paid_on.network.chain_id == chain_id) {
            payees.entry(provider.pay_to.key()).or_default().push(provider.name.clone());
        }
        payees
    }

    /// The providers that want to be found.
    pub fn capabilities(&self) -> Vec<Capability> {
        let describe = |provider: Arc<Provider>| {
            let (network, prices) =
                (&provider.paid_on.network, provider.routes.iter().map(|route| route.price));
            Capability {
                service_type: provider.name.clone(),
                price_per_call: prices
                    .filter(|price| *price > Amount::ZERO)
                    .min()
                    .unwrap_or_default(),
                description: provider.description.clone(),
                chain_id: network.chain_id,
                token: network.token.address,
            }
        };
        let listed = self.providers().filter(|provider| provider.is_discoverable);
        listed.take(Heard::MAX_CAPABILITIES).map(describe).collect()
    }
}
