//! The providers on sale, those whose offers still stand, and finding a request's route among them.

use std::{
    collections::BTreeMap,
    sync::{Arc, PoisonError, RwLockReadGuard},
    time::{Duration, Instant},
};

use farthing_core::{Amount, Error, Quoted, error};
use http::{Method, Request, Uri, header};

use crate::{
    About, Metering, Paywall, Provider, Tender,
    mount::{PROVIDERS, host_name},
    path,
    routes::{TOOL, tool_segment},
};

/// How many earlier sets of terms are honoured for one provider. Past that, the oldest goes.
const MAX_SUPERSEDED: usize = 64;

#[derive(Default)]
pub(crate) struct Catalogue {
    providers: BTreeMap<String, Arc<Provider>>,
    /// Newest first, each with the time until which it takes payments.
    superseded: Vec<(Arc<Provider>, u64)>,
}

/// The priced route that a request is for.
#[derive(Clone)]
pub struct Target {
    /// Its provider.
    pub provider: Arc<Provider>,
    /// Its name, such as `GET /forecast`.
    pub operation: String,
    /// Its price. Zero is free.
    pub price: Amount,
    /// What stands before the provider's own path in the URL that buyers use.
    pub prefix: String,
    /// How it is metered, if its price is a maximum.
    pub metering: Option<Arc<Metering>>,
    pub(crate) about: Option<Arc<About>>,
    /// The same route on its provider's further networks.
    pub(crate) elsewhere: Vec<Self>,
    /// The same route on terms that were offered until lately.
    pub(crate) earlier: Vec<Self>,
    /// Whether it is no longer offered, and only takes the payments for offers that were made.
    pub(crate) is_withdrawn: bool,
}

impl Target {
    /// A route that some other router has found.
    pub fn new(provider: Arc<Provider>, operation: impl Into<String>, price: Amount) -> Self {
        let (prefix, metering, about, elsewhere, earlier, is_withdrawn) = Default::default();
        let operation = operation.into();
        Self {
            provider,
            operation,
            price,
            prefix,
            metering,
            about,
            elsewhere,
            earlier,
            is_withdrawn,
        }
    }

    /// Whether a tender's payment was made for one of its offers.
    fn is_meant_by(&self, tender: &Tender) -> bool {
        let provider = &self.provider;
        let pays = |price| {
            let sale = provider.sale(&self.operation, price);
            tender.read(&provider.schemes, &sale).is_ok_and(|payment| {
                payment.is_for(&sale.terms, &provider.pay_to)
                    && provider.sells_by(&*payment.scheme, self.metering.as_deref())
            })
        };
        match &provider.load {
            Some(load) => load.rule.quotes(self.price).any(pays),
            None => pays(self.price),
        }
    }

    /// Itself on the further network that a tender names.
    fn named_by(&self, tender: &Tender) -> Option<&Self> {
        self.elsewhere.iter().find(|it| tender.is_on(&it.provider.paid_on.network))
    }

    /// The terms that a tender's payment was made for, if those are of another network or time.
    pub(crate) fn other_terms(&self, tender: &Tender) -> Option<Self> {
        let elsewhere = self.named_by(tender).filter(|_| !self.is_withdrawn);
        if self.earlier.is_empty()
            || !tender.has_payment()
            || tender.agreement.is_some()
            || (!self.is_withdrawn && elsewhere.unwrap_or(self).is_meant_by(tender))
        {
            return elsewhere.cloned();
        }
        let mut earlier = self.earlier.iter().map(|it| it.named_by(tender).unwrap_or(it));
        earlier.find(|it| it.is_meant_by(tender)).or(elsewhere).cloned()
    }
}

/// What is asked for.
struct Lookup<'a> {
    method: &'a Method,
    host: Option<&'a str>,
    /// Canonical.
    path: &'a str,
    /// The only scheme of a transport that names providers itself, and knows no mounts.
    scheme: Option<&'a str>,
}

impl<'a> Lookup<'a> {
    /// The provider among `providers`, and the parts of the path before and below it.
    fn provider<'p>(
        &self,
        providers: impl Iterator<Item = &'p Arc<Provider>> + Clone,
    ) -> Option<(&'p Arc<Provider>, &'a str, &'a str)> {
        let by_name = || {
            let below = self.path.strip_prefix(PROVIDERS)?;
            let (name, path) = below.find('/').map_or((below, "/"), |slash| below.split_at(slash));
            let provider = providers.clone().find(|it| it.name == name)?;
            Some((provider, &self.path[..PROVIDERS.len() + name.len()], path))
        };
        let by_mount = || {
            let mounted = providers.clone().filter(|_| self.scheme.is_none()).filter_map(|it| {
                let below = it.mount.strip(self.host, self.path)?;
                Some((it, &self.path[..it.mount.path().len()], below))
            });
            mounted.max_by_key(|(it, ..)| it.mount.rank())
        };
        by_name().or_else(by_mount)
    }

    /// The route among `providers`, and the path below its provider.
    fn among<'p>(
        &self,
        providers: impl Iterator<Item = &'p Arc<Provider>> + Clone,
    ) -> Option<(Target, &str)> {
        let (provider, prefix, path) = self.provider(providers)?;
        let target = |provider: &Arc<Provider>| {
            let route = provider.routes.find(self.method, path);
            let route = route.filter(|_| self.scheme.is_none_or(|name| provider.takes(name)))?;
            let target = Target::new(Arc::clone(provider), route.operation(), route.price);
            let (metering, about) = (route.metering.clone(), route.about.clone());
            Some(Target {
                prefix: prefix.into(),
                metering,
                about,
                is_withdrawn: route.is_paused,
                ..target
            })
        };
        let elsewhere = provider.elsewhere.iter().filter_map(target).collect();
        Some((Target { elsewhere, ..target(provider)? }, path))
    }
}

impl Catalogue {
    fn find(&self, lookup: &Lookup<'_>, now_ms: u64) -> Option<(Target, String)> {
        let standing = self.superseded.iter().filter(|(_, until_ms)| now_ms < *until_ms);
        let mut earlier = standing
            .filter_map(|(provider, _)| lookup.among(std::iter::once(provider)))
            .filter(|(target, _)| target.price > Amount::ZERO && !target.is_withdrawn)
            .peekable();
        let (mut target, path) = lookup.among(self.providers.values()).or_else(|| {
            let (target, path) = earlier.peek()?.clone();
            Some((Target { is_withdrawn: true, ..target }, path))
        })?;
        if target.price > Amount::ZERO {
            let same = earlier
                .filter(|(it, below)| (&it.provider.name, *below) == (&target.provider.name, path));
            target.earlier = same.map(|(it, _)| it).collect();
        }
        Some((target, path.into()))
    }

    fn replace(&mut self, providers: Vec<Provider>, offer_life: Duration, now_ms: u64) {
        let old = std::mem::take(&mut self.providers);
        for mut provider in providers {
            // The calls in hand are its load still, and the prices that were quoted still hold.
            let load = old.get(&provider.name).and_then(|it| it.load.as_ref());
            let rule = provider.load.as_ref().map(|it| it.rule);
            if let Some(load) = load.filter(|it| Some(it.rule) == rule) {
                provider.load = Some(Arc::clone(load));
                for there in &mut provider.elsewhere {
                    Arc::make_mut(there).load = Some(Arc::clone(load));
                }
            }
            self.providers.insert(provider.name.clone(), Arc::new(provider));
        }
        let leaving = old.into_values().map(|it| {
            let life = offer_life.max(Duration::from_secs(it.validity_secs()));
            (it, now_ms + life.as_millis() as u64)
        });
        for (provider, until_ms) in Vec::from_iter(leaving.chain(self.superseded.drain(..))) {
            let successor = self.providers.get(&provider.name);
            let newer = self.superseded.iter().map(|(it, _)| it);
            let newer = Vec::from_iter(newer.filter(|it| it.name == provider.name));
            if until_ms > now_ms
                && newer.len() < MAX_SUPERSEDED
                && !newer.into_iter().chain(successor).any(|it| it.has_terms_of(&provider))
            {
                let kept = successor.map(|it| Arc::new(it.on_terms_of(&provider)));
                self.superseded.push((kept.unwrap_or(provider), until_ms));
            }
        }
    }
}

impl Provider {
    /// Whether it takes every payment that was made for an offer of `other`'s.
    fn has_terms_of(&self, other: &Self) -> bool {
        let terms = |it: &Self| {
            let prices = it.routes.iter().map(|route| {
                (route.operation(), route.price, route.metering.is_some(), route.is_paused)
            });
            let schemes = it.schemes.iter().map(|scheme| scheme.name());
            (Vec::from_iter(prices), Vec::from_iter(schemes), it.load.as_ref().map(|it| it.rule))
        };
        Arc::ptr_eq(&self.paid_on, &other.paid_on)
            && (&self.pay_to, &self.mount) == (&other.pay_to, &other.mount)
            && terms(self) == terms(other)
            && other
                .elsewhere
                .iter()
                .all(|there| self.elsewhere.iter().any(|it| it.has_terms_of(there)))
    }

    /// Itself, at the prices of an `earlier` one, and for the same payee.
    fn on_terms_of(&self, earlier: &Self) -> Self {
        let Self {
            mount,
            routes,
            paid_on,
            pay_to,
            schemes,
            only_metered,
            promises,
            load,
            endorser,
            ..
        } = earlier.clone();
        let elsewhere = earlier.elsewhere.iter().map(|it| self.on_terms_of(it).into()).collect();
        // A route's price under a hook may never have been offered.
        let hook = self.hook.clone().or(earlier.hook.clone());
        Self {
            hook,
            mount,
            routes,
            paid_on,
            pay_to,
            schemes,
            only_metered,
            elsewhere,
            promises,
            load,
            endorser,
            ..self.clone()
        }
    }
}

fn host_of<B>(request: &Request<B>) -> Option<String> {
    let host = request.headers().get(header::HOST).and_then(|host| host.to_str().ok());
    host.or(request.uri().host()).and_then(host_name)
}

pub(crate) fn not_found(method: &Method, path: &str) -> Error {
    let path = Quoted(path);
    error!(NotFound, "nothing is sold at {method} {path}; /discovery/resources lists what is")
}

impl Paywall {
    fn catalogue(&self) -> RwLockReadGuard<'_, Catalogue> {
        self.catalogue.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn change_catalogue(&self, change: impl FnOnce(&mut Catalogue)) {
        change(&mut self.catalogue.write().unwrap_or_else(PoisonError::into_inner));
        self.catalogue_changed_ms.send_replace(self.now_ms());
    }

    /// Puts a provider on sale, in place of any with its name. Calls in hand keep the one they have.
    pub fn add_provider(&self, provider: Provider) -> Arc<Provider> {
        let provider = Arc::new(provider);
        let (name, added) = (provider.name.clone(), Arc::clone(&provider));
        self.change_catalogue(|catalogue| drop(catalogue.providers.insert(name, added)));
        provider
    }

    /// Puts these providers on sale, in place of all others at once. The offers that were made until
    /// now are honoured for as long as payments are asked to be valid, and for at least `offer_life`.
    pub fn replace_providers(&self, providers: Vec<Provider>, offer_life: Duration) {
        self.change_catalogue(|catalogue| catalogue.replace(providers, offer_life, self.now_ms()));
    }

    /// When its providers last changed.
    pub fn providers_changed_ms(&self) -> u64 {
        *self.catalogue_changed_ms.borrow()
    }

    /// The provider of this name.
    pub fn provider(&self, name: &str) -> Option<Arc<Provider>> {
        self.catalogue().providers.get(name).cloned()
    }

    /// Every provider, by name.
    pub fn providers(&self) -> Vec<Arc<Provider>> {
        self.catalogue().providers.values().cloned().collect()
    }

    /// Finds a request's route, and gives it the path that its provider sees. A transport that has
    /// one `scheme` only finds the providers that take it, and only under `/provider/`.
    pub fn route<B>(
        &self,
        request: &mut Request<B>,
        scheme: Option<&str>,
    ) -> Result<Target, Error> {
        let started = Instant::now();
        let routed = self.find_request(request, scheme).and_then(|(target, path)| {
            let query = request.uri().query().map(|query| format!("?{query}"));
            *request.uri_mut() = Uri::try_from(path + &query.unwrap_or_default())
                .map_err(|why| error!(InvalidPath, "the URL cannot be forwarded: {why}"))?;
            Ok(target)
        });
        routed.inspect_err(|error| self.metrics.count_request("", error.code.as_str(), started))
    }

    /// Whether a provider has a route for a request.
    pub fn has_route<B>(&self, request: &Request<B>) -> bool {
        self.find_request(request, None).is_ok()
    }

    fn find_request<B>(
        &self,
        request: &Request<B>,
        scheme: Option<&str>,
    ) -> Result<(Target, String), Error> {
        self.find_route(
            request.method(),
            (host_of(request).as_deref(), request.uri().path()),
            scheme,
        )
    }

    /// The provider that a request is for, if `path` is what stands below that. With it comes what stands before.
    pub fn provider_at<B>(
        &self,
        request: &Request<B>,
        path: &str,
    ) -> Option<(Arc<Provider>, String)> {
        let (host, whole) =
            (host_of(request), Some(request.uri().path()).filter(|it| it.ends_with(path))?);
        let lookup = Lookup {
            method: request.method(),
            host: host.as_deref(),
            path: &path::canonical(whole).ok()?,
            scheme: None,
        };
        let catalogue = self.catalogue();
        let (provider, prefix, below) = lookup.provider(catalogue.providers.values())?;
        (below == path).then(|| (Arc::clone(provider), prefix.into()))
    }

    /// The route of a tool of the MCP server that a provider sells.
    pub fn find_tool(&self, provider: &str, tool: &str) -> Option<Target> {
        let path = format!("{PROVIDERS}{provider}/{}", tool_segment(tool).ok()?);
        let lookup = Lookup { method: &TOOL, host: None, path: &path, scheme: None };
        Some(self.catalogue().find(&lookup, self.now_ms())?.0)
    }

    /// The route that a path leads to, and the path below its provider.
    pub(crate) fn find_route(
        &self,
        method: &Method,
        (host, path): (Option<&str>, &str),
        scheme: Option<&str>,
    ) -> Result<(Target, String), Error> {
        let canonical = path::canonical_with_slashes(path)?;
        let lookup = Lookup { method, host, path: &canonical, scheme };
        let found = self.catalogue().find(&lookup, self.now_ms()).filter(|_| *method != *TOOL);
        found.ok_or_else(|| match path::canonical(path) {
            Ok(_) => not_found(method, &canonical),
            Err(escaped_slash) => escaped_slash,
        })
    }
}
