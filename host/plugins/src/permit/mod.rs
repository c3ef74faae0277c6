//! What a plugin may do: the overlap of its manifest and its grants. Each denial gives the line
//! that would allow it.

mod manifest;
mod selection;

use std::{fmt::Display, net::IpAddr, sync::Arc};

use farthing_core::{
    AccountAddress, Error, Network, Price, RailName, Result, Terms, error,
    payer::{
        Budget, Overrun, Span,
        rails::{Mandate, Policy},
    },
};
use farthing_ledger::market::Deed;
use farthing_payer::{Clients, is_public};
use http::{HeaderName, HeaderValue};
use ipnet::IpNet;
pub use manifest::{Manifest, Requests};
use selection::Item;
pub use selection::{Origin, Selection, TokenName};

use crate::{Tenancy, outbound::Channels};

/// What the operator allows. The default is nothing.
#[derive(Clone, Debug, Default)]
pub struct Grants {
    /// Where it may send requests.
    pub origins: Selection<Origin>,
    /// The addresses outside the public internet that those origins may have.
    pub private_addresses: Vec<IpNet>,
    /// Whom it may pay.
    pub payees: Selection<AccountAddress>,
    /// In what.
    pub tokens: Selection<TokenName>,
    /// How much.
    pub budget: Option<Budget>,
    /// How much of that goes to a payee or an origin.
    pub limits: Vec<farthing_core::payer::ScopedLimit>,
    /// The x402 catalogues that it may search.
    pub catalogs: Vec<reqwest::Url>,
    /// The rails that it may pay on. Without a list, those are `exact` and `upto`.
    pub rails: Option<Vec<RailName>>,
    /// What may be put into one seller's channel at a time, or be permitted to one facilitator.
    pub deposit: Option<Price>,
    /// How many of its channels may hold money at once.
    pub max_deposits: usize,
    /// The peers whose channels may carry its payments on to other peers.
    pub route_via: Selection<Origin>,
    /// Whether its plain `wasi:http` requests are paid too.
    pub pay_plain_http: bool,
    /// Whether it may log its purchases on the chain.
    pub log_purchases: bool,
    /// Whether it may rate them.
    pub rate: bool,
    /// The ether that those two may cost in a day.
    pub gas_per_day: Option<Price>,
    /// What the host adds to its requests.
    pub secrets: Vec<Secret>,
}

/// A header that the host adds for one origin, and that the guest never sees.
#[derive(Clone, Debug)]
pub struct Secret {
    /// What a manifest calls it.
    pub name: String,
    /// Where it is sent.
    pub origin: Origin,
    /// The header's name.
    pub header: HeaderName,
    /// Its value.
    pub value: HeaderValue,
}

impl Secret {
    /// The value's last word, without a scheme such as `Bearer`. Answers are searched for it.
    pub fn credential(&self) -> &[u8] {
        self.value.as_bytes().rsplit(|byte| *byte == b' ').next().unwrap_or_default()
    }
}

impl Tenancy {
    fn in_grants(&self, line: &str) -> String {
        match self.pretence {
            Some(_) => format!("to allow it, add this option: --grant '{line}'"),
            None => format!("to allow it, set this under [{}]: {line}", self.table),
        }
    }

    /// Whether it may reach `whom` at this address.
    pub(crate) fn check_address(&self, whom: impl Display, address: IpAddr) -> Result<()> {
        let granted = &self.grants.private_addresses;
        if is_public(address) || granted.iter().any(|range| range.contains(&address)) {
            return Ok(());
        }
        let ranges: Vec<String> =
            granted.iter().map(IpNet::to_string).chain([address.to_string()]).collect();
        let advice = self.in_grants(&format!("private_addresses = {}", toml::Value::from(ranges)));
        Err(error!(
            NotGranted,
            "{} may not reach {whom} at the private address {address}; {advice}", self.spender.name
        ))
    }
}

/// One version of a plugin, under its tenancy.
pub(crate) struct Permit {
    pub tenancy: Arc<Tenancy>,
    /// A component with no manifest takes its grants as they are.
    requests: Option<Requests>,
    /// What its manifest says that it does.
    pub description: String,
    pub clients: Clients,
    pub channels: Channels,
}

impl Permit {
    pub fn new(tenancy: Arc<Tenancy>, manifest: Option<Manifest>) -> Self {
        Self {
            tenancy,
            description: manifest.as_ref().map(|it| it.description.clone()).unwrap_or_default(),
            requests: manifest.map(|manifest| manifest.requests),
            clients: Clients::default(),
            channels: Channels::default(),
        }
    }

    fn in_grants(&self, line: &str) -> String {
        self.tenancy.in_grants(line)
    }

    fn in_manifest(line: &str) -> String {
        format!(
            "its own manifest rules that out; its author would set this under [requests]: {line}"
        )
    }

    fn check<T: Item>(
        &self,
        verb: &str,
        item: &T,
        key: &str,
        granted: &Selection<T>,
        requested: Option<&Selection<T>>,
    ) -> Result<()> {
        let advice = match requested {
            Some(requested) if !requested.has(item) => {
                Self::in_manifest(&format!("{key} = {}", requested.with(item)))
            }
            _ if !granted.has(item) => self.in_grants(&format!("{key} = {}", granted.with(item))),
            _ => return Ok(()),
        };
        Err(error!(NotGranted, "{} may not {verb} {item}; {advice}", self.tenancy.spender.name))
    }

    pub fn check_origin(&self, origin: &Origin) -> Result<()> {
        let requested = self.requests.as_ref().map(|requests| &requests.origins);
        self.check("reach", origin, "origins", &self.tenancy.grants.origins, requested)
    }

    /// The denial of a call to a peer that no channel leads to. One with `hub` could route it.
    pub fn no_channel(&self, origin: &Origin, hub: Option<Origin>) -> Error {
        let routing = hub.map(|hub| {
            let line = format!("route_via = {}", self.tenancy.grants.route_via.with(&hub));
            format!(". It could also pay by a route; {}", self.in_grants(&line))
        });
        error!(
            NotGranted,
            "{} has no active channel with {origin}; to open one, run `farthing channel open` with this configuration{}",
            self.tenancy.spender.name,
            routing.unwrap_or_default()
        )
    }

    pub fn check_token(&self, network: &Network) -> Result<()> {
        let requested = self.requests.as_ref().map(|requests| &requests.tokens);
        self.check(
            "pay in",
            &TokenName::of(network),
            "tokens",
            &self.tenancy.grants.tokens,
            requested,
        )
    }

    /// Checks all but the amounts.
    pub fn check_terms(&self, terms: &Terms, pay_to: &AccountAddress) -> Result<()> {
        self.check_token(&terms.network)?;
        let requested = self.requests.as_ref().map(|requests| &requests.payees);
        self.check("pay", pay_to, "payees", &self.tenancy.grants.payees, requested)
    }

    /// How it may pay.
    pub fn mandate(&self) -> Mandate {
        let Grants { rails, deposit, max_deposits, .. } = &self.tenancy.grants;
        let policy = Policy {
            uses_any_bond: true,
            deposit: deposit.clone(),
            max_deposits: *max_deposits,
            owner: self.tenancy.spender.name.clone(),
            ..Policy::exact_only()
        };
        Mandate { rails: rails.clone().unwrap_or_else(|| RailName::UNFUNDED.into()), policy }
    }

    /// The denial of a plugin that has no budget.
    pub fn no_budget(&self, price: &Price) -> Error {
        let advice = self.in_grants(&format!("per_call = \"{price}\" and total = \"{price}\""));
        error!(NotGranted, "{} has no budget; {advice}", self.tenancy.spender.name)
    }

    /// The granted budget, lowered wherever the manifest asks for less.
    pub fn budget(&self) -> Option<Budget> {
        let granted = self.tenancy.grants.budget.as_ref()?;
        let lowest = |span| {
            let requested = self
                .requested_ceiling(span)
                .filter(|asked| asked.symbol() == granted.per_call.symbol());
            granted
                .ceiling(span)
                .into_iter()
                .chain(requested)
                .min_by_key(|ceiling| ceiling.scaled())
                .cloned()
        };
        Some(Budget {
            per_call: lowest(Span::Call)?,
            per_run: lowest(Span::Run),
            per_day: lowest(Span::Day),
            total: lowest(Span::Total),
        })
    }

    pub fn requested_ceiling(&self, span: Span) -> Option<&Price> {
        self.requests.as_ref()?.ceiling(span)
    }

    pub fn overrun(&self, overrun: &Overrun) -> Error {
        let line = format!("{} = \"{}\"", overrun.span, overrun.needed);
        let is_own = self.requested_ceiling(overrun.span) == Some(&overrun.ceiling);
        overrun.error(&if is_own { Self::in_manifest(&line) } else { self.in_grants(&line) })
    }

    /// Whether plain requests are paid, or else why not.
    pub fn check_plain_payment(&self) -> Result<()> {
        let line = "pay_plain_http = true";
        let advice = match &self.requests {
            Some(requests) if !requests.pay_plain_http => Self::in_manifest(line),
            _ if !self.tenancy.grants.pay_plain_http => self.in_grants(line),
            _ => return Ok(()),
        };
        Err(error!(
            NotGranted,
            "{} got a 402, and its plain HTTP requests are not paid; {advice}",
            self.tenancy.spender.name
        ))
    }

    /// Whether it may do this with its purchases, or else why not.
    pub fn check_deed(&self, deed: Deed) -> Result<()> {
        let (grants, requests) = (&self.tenancy.grants, self.requests.as_ref());
        let (verb, key, is_granted, is_requested) = match deed {
            Deed::Log => {
                ("log", "log_purchases", grants.log_purchases, requests.map(|it| it.log_purchases))
            }
            Deed::Rate => ("rate", "rate", grants.rate, requests.map(|it| it.rate)),
        };
        let advice = match is_requested {
            Some(false) => Self::in_manifest(&format!("{key} = true")),
            _ if is_granted => return Ok(()),
            _ if grants.gas_per_day.is_some() => self.in_grants(&format!("{key} = true")),
            _ => self.in_grants(&format!("{key} = true and gas_per_day = \"0.001 ETH\"")),
        };
        Err(error!(
            NotGranted,
            "{} may not {verb} its purchases; {advice}", self.tenancy.spender.name
        ))
    }

    /// The secrets that go to `origin`.
    pub fn secrets(&self, origin: Origin) -> impl Iterator<Item = &Secret> {
        let is_requested = |secret: &Secret| {
            self.requests.as_ref().is_none_or(|requests| requests.secrets.contains(&secret.name))
        };
        self.tenancy
            .grants
            .secrets
            .iter()
            .filter(move |secret| secret.origin == origin && is_requested(secret))
    }
}
