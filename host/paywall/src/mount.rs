//! Where a provider is served: below a path, and perhaps only under one host name.

use std::{fmt, str::FromStr};

use farthing_core::Quoted;
use http::uri::Authority;

use crate::path;

/// Every provider is also served below this, by its name.
pub(crate) const PROVIDERS: &str = "/provider/";

/// A place such as `/`, `/v1` or `api.example.com/v1`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mount {
    host: Option<String>,
    /// Canonical, with no final slash.
    path: String,
}

/// What stands before a provider's own path in the URL that its buyer used. It is among the
/// extensions of each request that a backend gets.
#[derive(Clone, Debug)]
pub struct Prefix(pub String);

/// A host's name in its one spelling, with no port.
pub(crate) fn host_name(authority: &str) -> Option<String> {
    let authority = Authority::from_str(authority).ok()?;
    Some(authority.host().trim_end_matches('.').to_ascii_lowercase())
}

impl Mount {
    /// `/provider/NAME`.
    pub fn usual(provider: &str) -> Self {
        Self { host: None, path: format!("{PROVIDERS}{provider}") }
    }

    /// Whether a provider's name could make its path mean another provider.
    pub fn is_among_providers(&self) -> bool {
        format!("{}/", self.path).starts_with(PROVIDERS)
    }

    /// Its path, which is empty at the root.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// Its URL, with no final slash, for a buyer who knows the seller as `base_url`.
    pub fn url(&self, base_url: &str) -> String {
        self.base_url(base_url) + &self.path
    }

    pub(crate) fn base_url(&self, base_url: &str) -> String {
        let (scheme, rest) = base_url.split_once("://").unwrap_or_default();
        match &self.host {
            Some(host) if host_name(rest.split('/').next().unwrap_or(rest)) != self.host => {
                format!("{scheme}://{host}")
            }
            _ => base_url.into(),
        }
    }

    /// The part of a canonical path that is below it.
    pub(crate) fn strip<'a>(&self, host: Option<&str>, path: &'a str) -> Option<&'a str> {
        let is_for_us = self.host.is_none() || self.host.as_deref() == host;
        match path.strip_prefix(&self.path).filter(|_| is_for_us)? {
            "" => Some("/"),
            below => below.starts_with('/').then_some(below),
        }
    }

    /// Of two that match, the greater wins.
    pub(crate) fn rank(&self) -> (bool, usize) {
        (self.host.is_some(), self.path.len())
    }
}

impl FromStr for Mount {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let refuse = |why: &str| {
            format!(
                "mount {} {why}; write a path, a host name or both, like \"/\", \"/v1\" or \"api.example.com/v1\"",
                Quoted(text)
            )
        };
        let trimmed = text.trim();
        let (host, path) = trimmed.split_at(trimmed.find('/').unwrap_or(trimmed.len()));
        let is_label = |label: &str| {
            (1..=63).contains(&label.len())
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        let host = match host.strip_suffix('.').unwrap_or(host) {
            "" if trimmed.starts_with('/') => None,
            _ if host.contains(':') => return Err(refuse("has a scheme or a port")),
            // A bare word is far more often a path that lacks its slash.
            host if host.split('.').all(is_label)
                && (host.contains('.') || host.eq_ignore_ascii_case("localhost")) =>
            {
                Some(host.to_ascii_lowercase())
            }
            _ => return Err(refuse("starts with neither / nor a host name")),
        };
        if path.contains(['?', '#', '*', '{', '}']) {
            return Err(refuse("has a query or a wildcard"));
        }
        let path = match path {
            "" => String::new(),
            path => path::canonical(path).map_err(|why| why.message)?.trim_end_matches('/').into(),
        };
        Ok(Self { host, path })
    }
}

impl fmt::Display for Mount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}/", self.host.as_deref().unwrap_or_default(), self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::Mount;

    #[test]
    fn gives_each_spelling_one_form() {
        for (written, meant) in [
            ("/", "/"),
            (" /v1/ ", "/v1/"),
            ("/%761", "/v1/"),
            ("API.Example.com.", "api.example.com/"),
            ("localhost/v1", "localhost/v1/"),
        ] {
            assert_eq!(written.parse::<Mount>().unwrap().to_string(), meant);
        }
        let wrong = ["", "v1", "https://a.example", "a.example:80", "/a/../b", "//", "/a/*", "*.a"];
        for written in wrong {
            assert!(written.parse::<Mount>().is_err(), "{written}");
        }
    }

    #[test]
    fn names_its_own_host_in_urls() {
        let url = |mount: &str, base| mount.parse::<Mount>().unwrap().url(base);
        assert_eq!(url("/", "https://shop.example/base"), "https://shop.example/base");
        assert_eq!(url("a.example/v1", "https://shop.example/base"), "https://a.example/v1");
        assert_eq!(url("a.example/v1", "http://A.example:8402"), "http://A.example:8402/v1");
    }
}
