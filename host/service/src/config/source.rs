//! The configuration's text: where a value stands in it, and the values that several tables share.

use std::{
    fmt::Display,
    net::IpAddr,
    ops::RangeInclusive,
    path::{Path, PathBuf},
    time::Duration,
};

use alloy_primitives::Address;
use anyhow::{Context, Error, Result, anyhow, ensure};
use farthing_chain::tls;
pub use farthing_core::Written;
use farthing_core::{Amount, Network, Price, Token, parse_address, without_keys};
use http::{HeaderName, HeaderValue};
use ipnet::IpNet;
use reqwest::Url;
use serde::{Deserialize, Deserializer, de::DeserializeOwned};
use toml::{Spanned, Value};
use zeroize::Zeroizing;

use crate::{files, http_url};

pub struct Source {
    path: PathBuf,
    text: Zeroizing<String>,
    /// A second file, and where its text begins.
    appended: Option<(PathBuf, usize)>,
}

/// Text that may hold a credential, and so may be kept outside the file.
#[derive(Clone, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected text, { env = \"NAME\" } or { file = \"path\" }"
)]
pub enum Secret {
    Text(String),
    Env { env: String },
    File { file: PathBuf },
}

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy)]
pub struct Within<const MIN: u64, const MAX: u64>(pub u64);

impl<'de, const MIN: u64, const MAX: u64> Deserialize<'de> for Within<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = u64::deserialize(deserializer)?;
        match RangeInclusive::new(MIN, MAX).contains(&number) {
            true => Ok(Self(number)),
            false => Err(serde::de::Error::custom(format!("{number} is not from {MIN} to {MAX}"))),
        }
    }
}

/// An optional number's value.
pub fn or<const MIN: u64, const MAX: u64>(number: Option<Within<MIN, MAX>>, default: u64) -> u64 {
    number.map_or(default, |number| number.0)
}

/// An address, with its checksum checked.
#[derive(Clone, Copy)]
pub struct Checked(pub Address);

impl<'de> Deserialize<'de> for Checked {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse_address(&String::deserialize(deserializer)?)
            .map(Self)
            .map_err(serde::de::Error::custom)
    }
}

pub fn addresses(list: &[Checked]) -> Vec<Address> {
    list.iter().map(|address| address.0).collect()
}

impl Source {
    pub fn read(path: &Path) -> Result<Self> {
        ensure!(
            path.exists(),
            "{} does not exist; `farthing init` writes one, and --config names another",
            files::name(path)
        );
        Ok(Self { path: path.into(), text: files::read_text(path)?, appended: None })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        self.parse_text(&self.text[..self.appended.as_ref().map_or(self.text.len(), |it| it.1)])
    }

    /// A later format may have keys that we would call misspelt, so its version is read alone.
    pub fn check_version(&self, ours: u32) -> Result<()> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<Spanned<u32>>,
        }
        let other = self.parse::<Versioned>()?.version.filter(|it| *it.get_ref() != ours);
        other.map_or(Ok(()), |version| {
            Err(self.error(
                &version,
                format!("this release reads version {ours} of the format, not {version}"),
            ))
        })
    }

    /// Reads a second file. Its values' places follow the first's, so an error about one names its file.
    pub fn append<T: DeserializeOwned>(&mut self, path: PathBuf, text: &str) -> Result<T> {
        let start = self.text.len() + 1;
        self.text = Zeroizing::new(format!("{}\n{text}", *self.text));
        self.appended = Some((path, start));
        self.parse_text(&Zeroizing::new(" ".repeat(start) + text))
    }

    fn parse_text<T: DeserializeOwned>(&self, text: &str) -> Result<T> {
        toml::from_str(text).map_err(|why| {
            let (_, cause) = farthing_plugins::toml_fault(text, &why);
            // Text that stands where a table belongs is most often the secret that goes into it.
            let is_text = cause.starts_with("invalid type: string");
            let wanted = cause.rsplit_once(", expected ").filter(|_| is_text).map(|it| it.1);
            let cause = match wanted {
                Some(it) if it == "a map" || it.starts_with("struct ") => {
                    "expected a table, not text"
                }
                _ => &cause,
            };
            self.error_at(why.span().unwrap_or_default().start, cause)
        })
    }

    pub fn error<T>(&self, at: &Spanned<T>, message: impl Display) -> Error {
        self.error_at(at.span().start, message)
    }

    fn error_at(&self, offset: usize, message: impl Display) -> Error {
        let appended = self.appended.as_ref().filter(|(_, start)| offset >= *start);
        let (path, start) = appended.map_or((&self.path, 0), |(path, start)| (path, *start));
        let before = self.text.bytes().take(offset).skip(start);
        let line = before.filter(|byte| *byte == b'\n').count() + 1;
        anyhow!("{}:{line}: {}", path.display(), without_keys(&format!("{message:#}")))
    }

    /// A value as it was written.
    pub fn text_of<T>(&self, value: &Spanned<T>) -> &str {
        self.text.get(value.span()).unwrap_or_default()
    }

    /// An error about something that the file lacks.
    pub fn missing(&self, message: impl Display) -> Error {
        anyhow!("{}: {message}", self.path.display())
    }

    /// Relative paths start at the file.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or("".as_ref()).join(path)
    }

    pub fn reveal(&self, secret: &Spanned<Secret>) -> Result<String> {
        let text = match secret.get_ref() {
            Secret::Text(text) => Ok(text.clone()),
            Secret::Env { env } => std::env::var(env)
                .ok()
                .with_context(|| format!("the environment variable {env} is not set")),
            Secret::File { file } => {
                files::read_line(&self.resolve(file)).map(|line| line.to_string())
            }
        };
        text.map(|text| text.trim().to_owned()).map_err(|why| self.error(secret, why))
    }

    /// The same, for a secret that may have several lines.
    pub fn reveal_lines(&self, secret: &Spanned<Secret>) -> Result<String> {
        match secret.get_ref() {
            Secret::File { file } => files::read_text(&self.resolve(file))
                .map(|text| text.to_string())
                .map_err(|why| self.error(secret, why)),
            _ => self.reveal(secret),
        }
    }

    pub fn http_url(&self, url: &Spanned<Secret>) -> Result<Url> {
        http_url(&self.reveal(url)?)
            .map_err(|_| self.error(url, "this is no URL that starts with http:// or https://"))
    }

    /// Refuses an address of another chain.
    pub fn address(&self, at: &Spanned<Written>, chain_id: u64) -> Result<Address> {
        at.get_ref().on(chain_id).map_err(|why| self.error(at, why))
    }

    /// Also refuses one at which payments would be lost.
    pub fn pay_to(&self, at: &Spanned<Written>, network: &Network) -> Result<Address> {
        let pay_to = self.address(at, network.chain_id)?;
        let is_nobody = *at.get_ref() == Written::Solana(Default::default())
            || at.get_ref().account().map_or(pay_to.is_zero(), |account| account.0.is_zero());
        if is_nobody || pay_to == network.token.address {
            let why = "nobody could spend what is sent there; `pay_to` is your wallet's address";
            return Err(self.error(at, why));
        }
        Ok(pay_to)
    }

    /// Reads a sum such as "0.001 USDC" in `token`'s units.
    pub fn amount(&self, value: &Spanned<Value>, token: &Token) -> Result<Amount> {
        let Some(text) = value.get_ref().as_str() else {
            return Err(self.error(
                value,
                format!("an amount is text that names its token, like \"0.001 {}\"", token.symbol),
            ));
        };
        text.parse()
            .and_then(|price: Price| price.in_units(token))
            .map_err(|why| self.error(value, why))
    }

    pub fn ip_range(&self, text: &Spanned<String>) -> Result<IpNet> {
        let range =
            text.get_ref().parse().or_else(|_| text.get_ref().parse::<IpAddr>().map(IpNet::from));
        range.map_err(|_| {
            self.error(text, "this is neither an IP address nor a range in CIDR notation")
        })
    }

    pub fn header(
        &self,
        name: &Spanned<String>,
        value: &Spanned<Secret>,
    ) -> Result<(HeaderName, HeaderValue)> {
        let invalid =
            || self.error(name, "this header's name or value has a character that HTTP forbids");
        let mut value = HeaderValue::try_from(self.reveal(value)?).map_err(|_| invalid())?;
        value.set_sensitive(true);
        Ok((HeaderName::try_from(name.get_ref()).map_err(|_| invalid())?, value))
    }

    /// The certificates in `ca_file`, or the system's.
    pub fn roots(&self, ca_file: Option<&Spanned<PathBuf>>) -> Result<tls::Roots> {
        let Some(path) = ca_file else { return Ok(tls::system_roots()) };
        let pem =
            files::read_text(&self.resolve(path.get_ref())).map_err(|why| self.error(path, why))?;
        tls::pem_roots(&pem).ok_or_else(|| self.error(path, "the file holds no certificate in PEM"))
    }
}

/// A key's seconds, or the default.
pub fn secs_or<const MIN: u64, const MAX: u64>(
    secs: Option<Within<MIN, MAX>>,
    default: Duration,
) -> Duration {
    secs.map_or(default, |secs| Duration::from_secs(secs.0))
}

/// A key's milliseconds, or the default.
pub fn millis_or<const MIN: u64, const MAX: u64>(
    ms: Option<Within<MIN, MAX>>,
    default: Duration,
) -> Duration {
    ms.map_or(default, |ms| Duration::from_millis(ms.0))
}
