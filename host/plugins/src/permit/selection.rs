//! The lists in grants and manifests, and the origins in them.

use std::{fmt, str::FromStr};

use farthing_core::{AccountAddress, Quoted};
use farthing_link::PeerAddress;
use farthing_payer::channels::SCHEME;
use reqwest::Url;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Some things, or with `"*"` all of them. The default is none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Selection<T> {
    /// All.
    Any,
    /// These.
    Only(Vec<T>),
}

impl<T> Default for Selection<T> {
    fn default() -> Self {
        Self::Only(Vec::new())
    }
}

/// What a selection can hold.
pub trait Item: Clone + PartialEq + fmt::Display {
    fn read(text: &str) -> Result<Self, String>;
}

impl<T: Item> Selection<T> {
    /// Whether it has `item`.
    pub fn has(&self, item: &T) -> bool {
        match self {
            Self::Any => true,
            Self::Only(items) => items.contains(item),
        }
    }

    /// Whether it has all that `other` has.
    pub fn covers(&self, other: &Self) -> bool {
        match other {
            Self::Any => *self == Self::Any,
            Self::Only(items) => items.iter().all(|item| self.has(item)),
        }
    }

    /// Its entries, as they are written.
    pub fn entries(&self) -> Vec<String> {
        match self {
            Self::Any => vec!["*".into()],
            Self::Only(items) => items.iter().map(T::to_string).collect(),
        }
    }

    /// The TOML of this list with `item` added.
    pub(super) fn with(&self, item: &T) -> String {
        toml::Value::from([self.entries(), vec![item.to_string()]].concat()).to_string()
    }
}

impl<'de, T: Item> Deserialize<'de> for Selection<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let entries = Vec::<String>::deserialize(deserializer)?;
        let named = entries.iter().map(|entry| entry.trim()).filter(|entry| *entry != "*");
        let items: Vec<T> =
            named.map(T::read).collect::<Result<_, _>>().map_err(serde::de::Error::custom)?;
        Ok(if items.len() < entries.len() { Self::Any } else { Self::Only(items) })
    }
}

impl<T: Item> Serialize for Selection<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.entries().serialize(serializer)
    }
}

impl Item for AccountAddress {
    fn read(text: &str) -> Result<Self, String> {
        text.parse().map_err(|why: farthing_core::Error| why.message)
    }
}

/// A token on a network: `base/USDC`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TokenName(String);

impl TokenName {
    /// The token of `network`.
    pub fn of(network: &farthing_core::Network) -> Self {
        Self(format!("{}/{}", network.name, network.token.symbol.to_ascii_uppercase()))
    }
}

impl Item for TokenName {
    fn read(text: &str) -> Result<Self, String> {
        let is_word =
            |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_graphic());
        match text.split_once('/') {
            Some((network, symbol)) if is_word(network) && is_word(symbol) => {
                Ok(Self(format!("{network}/{}", symbol.to_ascii_uppercase())))
            }
            _ => Err(format!("token {} must name its network, like \"base/USDC\"", Quoted(text))),
        }
    }
}

impl fmt::Display for TokenName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A scheme, a host and a port, in the one form that URL parsing gives them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin(String);

impl Origin {
    pub(crate) fn of(url: &Url) -> Self {
        Self(farthing_payer::origin(url))
    }

    pub(crate) fn of_peer(address: &PeerAddress) -> Self {
        Self(format!("{SCHEME}://{}", address.peer))
    }

    /// What follows the scheme, which for a peer is its id.
    pub(crate) fn host(&self) -> &str {
        self.0.split_once("://").map_or("", |(_, host)| host)
    }

    /// Whether it is a libp2p peer.
    pub fn is_peer(&self) -> bool {
        self.0.starts_with(SCHEME)
    }
}

impl FromStr for Origin {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_bare = |url: &Url| match url.scheme() {
            SCHEME => url.has_host() && url.port().is_none() && url.path().len() <= 1,
            scheme => matches!(scheme, "http" | "https") && url.path() == "/",
        };
        let url =
            Url::parse(text).ok().filter(is_bare).filter(|_| !text.contains(['*', '@', '?', '#']));
        let why = "an origin is http:// or https://, a host and perhaps a port, with no path and no wildcard; or libp2p:// and a peer id";
        url.as_ref().map(Self::of).ok_or_else(|| why.into())
    }
}

impl Item for Origin {
    fn read(text: &str) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
