//! Choosing among a seller's offers.

use alloc::{
    format,
    string::{String, ToString},
    vec::Vec,
};

use alloy_primitives::Address;
use serde_json::Value;

use crate::{
    Network, Price, Quoted, Rail, RailName, Result, Terms, error, mpp, parse_address, permit2,
    x402::{Challenge, Requirements, Version, lenient},
};

/// The longest that a signature stays valid, whatever the seller asks.
const MAX_VALIDITY_SECS: u64 = 3600;
/// The most offers of one price that are compared, each by a question to a node.
const MAX_EQUALS: usize = 8;

/// An offer that the payer could take.
#[derive(Clone, Debug)]
pub struct Offer {
    /// What stands behind it.
    pub rail: Rail,
    /// Its rail, as users name that.
    pub rail_name: RailName,
    /// What it asks. The token's domain is the payer's own record, never the seller's word.
    pub terms: Terms,
    /// The same amount, for people and for limits.
    pub price: Price,
    /// The `price_factors` and `sla` of an invoice that has them.
    pub promises: Value,
    pub(super) validity_secs: u64,
    /// The entry as the seller wrote it.
    pub(super) entry: Value,
    pub(super) method: Method,
    /// The challenge that it is, if it came by MPP.
    pub(super) mpp: Option<mpp::Challenge>,
}

/// How a signature moves the token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Direct,
    /// On `upto`, it names who may settle.
    Permit2(Option<Address>),
}

impl Method {
    /// That of an offer, if it is known and one payment ends its flow.
    fn of(rail: RailName, offer: &Requirements) -> Option<Self> {
        // A value that is not text is none that we know, and not the same as none.
        let named = |key| {
            Some(&offer.extra[key]).filter(|it| !it.is_null()).map(|it| it.as_str().unwrap_or("?"))
        };
        let is_plain = matches!(named("paymentFlow"), None | Some("authorization" | "upfront"));
        match (rail, named("assetTransferMethod")) {
            _ if offer.scheme != rail.as_str() || !is_plain => None,
            (RailName::Exact | RailName::Batch, None | Some("eip3009")) => Some(Self::Direct),
            (RailName::Exact, Some("permit2")) => Some(Self::Permit2(None)),
            (RailName::Upto, None | Some("permit2")) => {
                Some(Self::Permit2(Some(parse_address(named("facilitatorAddress")?).ok()?)))
            }
            _ => None,
        }
    }
}

/// Fails if an offer asks for a signature in another domain than the one that we would sign in. Its
/// seller would refuse the payment, and could still collect it.
fn check_domain(
    extra: &Value,
    network: &Network,
    own_contract: Address,
) -> core::result::Result<(), String> {
    let (contract, chain) = (&extra["verifyingContract"], &extra["chainId"]);
    let is = |address: Address| contract.as_str().is_some_and(|it| it.parse() == Ok(address));
    let is_ours = contract.is_null() || is(network.token.address) || is(own_contract);
    let is_here = chain.is_null() || lenient::whole(chain) == Some(network.chain_id.into());
    match is_ours && is_here && extra["salt"].is_null() {
        true => Ok(()),
        false => Err("one must be signed for another contract or chain than its token's".into()),
    }
}

impl Offer {
    pub(super) fn new(rail: RailName, terms: Terms) -> Result<Self> {
        let price = Price::of(terms.amount, &terms.network.token);
        let price = price.ok_or_else(|| error!(InvalidAmount, "the amount is absurdly large"))?;
        let (promises, entry, method) = (Value::Null, Value::Null, Method::Direct);
        Ok(Self {
            rail: rail.rail(),
            rail_name: rail,
            terms,
            price,
            promises,
            validity_secs: 0,
            entry,
            method,
            mpp: None,
        })
    }

    /// The wallet that is paid, as its chain writes it.
    pub fn pay_to(&self) -> String {
        self.written("payTo", self.terms.pay_to)
    }

    /// The same, for the token.
    pub fn token(&self) -> String {
        self.written("asset", self.terms.network.token.address)
    }

    /// On Solana, its terms have only the keys.
    fn written(&self, member: &str, key: Address) -> String {
        match self.terms.network.is_on_solana() {
            true => self.entry[member].as_str().unwrap_or_default().into(),
            false => key.to_string(),
        }
    }

    /// The order in which offers are tried. One that names another domain than its token's may mean
    /// another contract, so it is the last resort. A price that is worked out from the request pays
    /// for all that the call may use, so it comes after any maximum.
    pub(super) fn rank(&self) -> (u8, crate::Amount, RailName, bool) {
        let extra = &self.entry["extra"];
        let is_misnamed =
            extra["name"].as_str().is_some_and(|it| it != self.terms.network.token.name);
        let doubt = 2 * u8::from(is_misnamed) + u8::from(extra["estimated"] == true);
        (doubt, self.price.scaled(), self.rail_name, self.method != Method::Direct)
    }

    /// The cheapest acceptable offers on `exact` or `upto`, which are equals, in the seller's order.
    pub(super) fn cheapest(
        rail: RailName,
        challenge: &Challenge,
        (networks, takes_permit2): (&[Network], bool),
    ) -> Result<Vec<Self>> {
        let read = || {
            challenge.accepts.iter().map(|entry| {
                let offer = Self::read(rail, entry, challenge.version, networks)?;
                let is_fit = takes_permit2 || offer.method == Method::Direct;
                is_fit.then_some(offer).ok_or_else(|| unsupported(rail.as_str()))
            })
        };
        let best = read().flatten().map(|offer| offer.rank()).min();
        let equals =
            |best| read().flatten().filter(|it| it.rank() == best).take(MAX_EQUALS).collect();
        best.map(equals).ok_or_else(|| {
            let reasons: Vec<String> = read().filter_map(|offer| offer.err()).take(4).collect();
            match reasons.is_empty() {
                true => error!(NoAcceptableOffer, "the seller lists no way to pay"),
                false => error!(NoAcceptableOffer, "no offer is payable: {}", reasons.join("; ")),
            }
        })
    }

    /// The offer on `exact` that an MPP challenge is.
    pub(super) fn of_mpp(
        challenge: mpp::Challenge,
        (networks, takes_permit2): (&[Network], bool),
        now_secs: u64,
    ) -> core::result::Result<Self, String> {
        let entry =
            challenge.as_requirements(now_secs).map_err(|why| format!("an MPP challenge {why}"))?;
        let offer = Self::read(RailName::Exact, &entry, Version::V2, networks)?;
        match takes_permit2 || offer.method == Method::Direct {
            true => Ok(Self { mpp: Some(challenge), ..offer }),
            false => Err(unsupported(mpp::BY_PERMIT2)),
        }
    }

    pub(super) fn read(
        rail: RailName,
        entry: &Value,
        version: Version,
        networks: &[Network],
    ) -> core::result::Result<Self, String> {
        let offer = Requirements::read(entry).map_err(|why| format!("one {why}"))?;
        #[cfg(feature = "solana")]
        if let Some(cluster) = crate::solana::Cluster::named(&offer.network) {
            return Self::read_on_solana((rail, cluster), (&offer, entry), networks);
        }
        let method =
            Method::of(rail, &offer).filter(|it| *it == Method::Direct || version == Version::V2);
        let method = method.ok_or_else(|| unsupported(&offer.scheme))?;
        let on_chain =
            || networks.iter().filter(|network| version.names(network.chain_id, &offer.network));
        if on_chain().next().is_none() {
            return Err(format!("network {} is not allowed", Quoted(&offer.network)));
        }
        let network = on_chain()
            .find(|network| offer.asset.parse() == Ok(network.token.address))
            .ok_or_else(|| format!("token {} is not allowed", Quoted(&offer.asset)))?;
        let own_contract = match (rail, method) {
            (RailName::Batch, _) => crate::batch::contract::ADDRESS,
            (_, Method::Permit2(_)) => permit2::ADDRESS,
            (_, Method::Direct) => network.token.address,
        };
        check_domain(&offer.extra, network, own_contract)?;
        if offer.max_timeout_seconds == 0 {
            return Err("one leaves no time to settle".into());
        }
        // No person has typed it, so its case guards against nothing.
        let pay_to =
            Some(&offer.pay_to).filter(|it| it.starts_with("0x")).map(|it| it.to_ascii_lowercase());
        let pay_to = parse_address(pay_to.as_ref().unwrap_or(&offer.pay_to))
            .map_err(|why| format!("payTo: {why}"))?;
        let terms = Terms { network: network.clone(), pay_to, amount: offer.amount };
        Ok(Self {
            validity_secs: offer.max_timeout_seconds.min(MAX_VALIDITY_SECS),
            entry: entry.clone(),
            method,
            ..Self::new(rail, terms).map_err(|why| why.message)?
        })
    }
}

pub(super) fn unsupported(scheme: &str) -> String {
    format!("scheme {} is unsupported in this form", Quoted(scheme))
}
