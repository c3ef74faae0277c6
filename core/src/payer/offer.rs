//! Choosing among a seller's offers.

use alloc::{format, string::String, vec::Vec};

use serde_json::Value;

use crate::{
    Network, Price, Quoted, Rail, Result, Terms, error, exact, parse_address,
    x402::{Challenge, Requirements, Version, header},
};

/// The longest that a signature stays valid, whatever the seller asks.
const MAX_VALIDITY_SECS: u64 = 3600;

/// An offer that the payer could take.
#[derive(Clone, Debug)]
pub struct Offer {
    /// Its rail.
    pub rail: Rail,
    /// What it asks. The token's domain is the payer's own record, never the seller's word.
    pub terms: Terms,
    /// The same amount, for people and for limits.
    pub price: Price,
    /// The `price_factors` and `sla` of an invoice that has them.
    pub promises: Value,
    pub(super) validity_secs: u64,
    /// The entry as the seller wrote it.
    pub(super) entry: Value,
}

impl Offer {
    pub(super) fn new(rail: Rail, terms: Terms) -> Result<Self> {
        let price = Price::of(terms.amount, &terms.network.token);
        let price = price.ok_or_else(|| error!(InvalidAmount, "the amount is absurdly large"))?;
        Ok(Self { rail, terms, price, promises: Value::Null, validity_secs: 0, entry: Value::Null })
    }

    /// The cheapest acceptable `exact` offer; among equals, the seller's first.
    pub(super) fn cheapest(challenge: &Challenge, networks: &[Network]) -> Result<Self> {
        let read = || {
            challenge
                .accepts
                .iter()
                .map(|entry| Self::read(Rail::Exact, entry, challenge.version, networks))
        };
        read().flatten().min_by_key(|offer| offer.price.scaled()).ok_or_else(|| {
            let reasons: Vec<String> = read().filter_map(|offer| offer.err()).take(4).collect();
            match reasons.is_empty() {
                true => error!(NoAcceptableOffer, "the seller lists no way to pay"),
                false => error!(NoAcceptableOffer, "no offer is payable: {}", reasons.join("; ")),
            }
        })
    }

    pub(super) fn read(
        rail: Rail,
        entry: &Value,
        version: Version,
        networks: &[Network],
    ) -> core::result::Result<Self, String> {
        let offer: Requirements = header::from_value(entry).map_err(|why| format!("one {why}"))?;
        if rail == Rail::Exact && !exact::is_payable(&offer) {
            return Err(format!("scheme {} is unsupported in this form", Quoted(&offer.scheme)));
        }
        let on_chain = || {
            networks.iter().filter(|network| {
                version.network_id(network.chain_id).is_some_and(|id| id == offer.network)
            })
        };
        if on_chain().next().is_none() {
            return Err(format!("network {} is not allowed", Quoted(&offer.network)));
        }
        let network = on_chain()
            .find(|network| offer.asset.parse() == Ok(network.token.address))
            .ok_or_else(|| format!("token {} is not allowed", Quoted(&offer.asset)))?;
        let pay_to = parse_address(&offer.pay_to).map_err(|why| format!("payTo: {why}"))?;
        let terms = Terms { network: network.clone(), pay_to, amount: offer.amount };
        Ok(Self {
            validity_secs: offer.max_timeout_seconds.min(MAX_VALIDITY_SECS),
            entry: entry.clone(),
            ..Self::new(rail, terms).map_err(|why| why.message)?
        })
    }
}
