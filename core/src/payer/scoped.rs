//! Limits on what one payee or one origin gets, within a budget.

use alloc::{format, string::String};
use core::str::FromStr;

use alloy_primitives::Address;

use super::{Budget, Spent};
use crate::{AccountAddress, Error, Price, Quoted, Result, error, named_enum, printable};

/// What stands for each payee or origin by itself.
const EACH: &str = "*";

named_enum! {
    /// What payments are added up by.
    pub enum Scope {
        /// The wallet that is paid.
        Payee = "payee",
        /// The scheme, host and port that are called.
        Origin = "origin",
    }
}

impl Scope {
    /// What a payment is counted under, such as `origin https://api.example`. `resource` is as
    /// [`describe_call`] gives it.
    pub fn key(self, payee: Address, resource: &str) -> String {
        match self {
            Self::Payee => format!("payee {payee}"),
            Self::Origin => {
                format!("origin {}", origin(resource.split_once(' ').map_or(resource, |it| it.1)))
            }
        }
    }
}

/// What a purchase is recorded as. `url` must have no query, which often holds a credential.
pub fn describe_call(method: &str, url: &str) -> String {
    // A long method must not push the origin out.
    printable(&format!("{} {url}", printable(method, 16)), 300)
}

/// A URL's origin, in one spelling.
fn origin(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let authority = rest.split_once('/').map_or(rest, |it| it.0);
    let (host, port) = authority.split_at(authority.rfind(':').unwrap_or(authority.len()));
    let (scheme, host) =
        (scheme.to_ascii_lowercase(), host.trim_end_matches('.').to_ascii_lowercase());
    let is_usual = matches!((&*scheme, port), ("http", ":80") | ("https", ":443"));
    format!("{scheme}://{host}{}", if is_usual { "" } else { port })
}

/// Ceilings for one payee or origin, or for each by itself.
///
/// ```
/// use farthing_core::payer::ScopedLimit;
///
/// let _: ScopedLimit = "origin=https://api.example, per_day=2 USDC".parse()?;
/// let _: ScopedLimit = "payee=*, per_call=$0.01, total=$5".parse()?;
/// # Ok::<(), farthing_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScopedLimit {
    scope: Scope,
    /// The only key that it applies to.
    key: Option<String>,
    /// For a call, for any 24 hours, and for all time.
    ceilings: [Option<Price>; 3],
}

impl ScopedLimit {
    /// Reads `payee` or `origin`, and any of `per_call`, `per_day` and `total`.
    pub fn from_pairs(pairs: &mut dyn Iterator<Item = (&str, &str)>) -> Result<Self> {
        let shape = |fault: &str| {
            error!(
                InvalidOption,
                "{fault}; a limit has one `payee` or `origin`, which may be *, and any of `per_call`, `per_day` and `total`"
            )
        };
        let (mut target, mut ceilings) = (None, <[Option<Price>; 3]>::default());
        for (name, value) in pairs {
            let value = value.trim();
            let mut set =
                |place: usize| value.parse().map(|it| ceilings[place].replace(it).is_some());
            let is_repeated = match (name.trim(), Scope::from_name(name.trim())) {
                (_, Some(scope)) => target.replace((scope, key_of(scope, value)?)).is_some(),
                ("per_call" | "perCall", _) => set(0)?,
                ("per_day" | "perDay", _) => set(1)?,
                ("total", _) => set(2)?,
                (other, _) => return Err(shape(&format!("{} is unknown", Quoted(other)))),
            };
            if is_repeated {
                return Err(shape(&format!("{} is one too many", Quoted(name.trim()))));
            }
        }
        let (scope, key) = target
            .filter(|_| ceilings.iter().any(Option::is_some))
            .ok_or_else(|| shape("a part is missing"))?;
        Ok(Self { scope, key, ceilings })
    }

    /// Fails unless all its ceilings are in the token of `per_call`.
    pub fn check_token(&self, per_call: &Price) -> Result<()> {
        self.ceilings.iter().flatten().try_for_each(|it| it.check_same_token(per_call))
    }

    /// What it adds up.
    pub fn scope(&self) -> Scope {
        self.scope
    }

    /// Whether it holds for the payments under `key`, which is of its scope.
    pub fn covers(&self, key: &str) -> bool {
        self.key.as_ref().is_none_or(|own| own == key)
    }

    /// Fails if `price` passes a ceiling, on top of what was `spent` under `key`. `payee` is the
    /// payment's, as its chain writes it.
    pub fn admit(&self, (key, payee): (&str, &str), price: &Price, spent: Spent) -> Result<()> {
        let [per_call, per_day, total] = self.ceilings.clone();
        let per_call = per_call.unwrap_or_else(|| price.clone());
        let admitted = Budget { per_call, per_run: None, per_day, total }.admit(price, spent);
        let whom = if self.scope == Scope::Payee { format!("payee {payee}") } else { key.into() };
        admitted.map(drop).map_err(|overrun| overrun.error(&format!("that limit is for {whom}")))
    }
}

fn key_of(scope: Scope, name: &str) -> Result<Option<String>> {
    let is_origin = |rest: &str| {
        let is_fit = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.:[]".contains(&byte);
        !rest.is_empty() && rest.bytes().all(is_fit)
    };
    match (scope, name.trim_end_matches('/').split_once("://")) {
        _ if name == EACH => Ok(None),
        (Scope::Payee, _) => Ok(Some(scope.key(name.parse::<AccountAddress>()?.key(), ""))),
        (Scope::Origin, Some((_, rest))) if is_origin(rest) => {
            Ok(Some(scope.key(Address::ZERO, name)))
        }
        _ => Err(error!(
            InvalidOption,
            "an origin is written like https://api.example, in ASCII and with no path"
        )),
    }
}

impl FromStr for ScopedLimit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::from_pairs(
            &mut text.split(',').map(|pair| pair.split_once('=').unwrap_or((pair, ""))),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn knows_an_origin_however_it_is_spelt() {
        let limit: ScopedLimit = "origin=HTTPS://Api.Example:443/, total=$1".parse().unwrap();
        let covers = |method: &str, url| {
            limit.covers(&Scope::Origin.key(Address::ZERO, &describe_call(method, url)))
        };
        assert!(covers("GET", "https://api.example/a b"));
        assert!(covers(&"X".repeat(400), "https://api.example./a"));
        assert!(!covers("GET", "https://api.example:444/"));
        assert!(!covers("GET", "https://other.example/https://api.example"));
    }

    #[test]
    fn refuses_a_limit_that_would_not_hold_as_meant() {
        for text in [
            "per_day=$1",
            "payee=*",
            "payee=*, origin=*, total=$1",
            "payee=*, total=$1, total=$2",
            "payee=*, daily=$1",
            "payee=*, total=$1,000",
            "payee=seller.eth, total=$1",
            "origin=api.example, total=$1",
            "origin=https://api.example/v1, total=$1",
            "origin=https://*.example, total=$1",
        ] {
            assert!(text.parse::<ScopedLimit>().is_err(), "{text}");
        }
    }
}
