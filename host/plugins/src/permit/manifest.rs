//! `plugin.toml`: what a plugin's author says that it needs.

use farthing_core::{AccountAddress, Price, is_plain_name, payer::Span, printable};
use serde::{Deserialize, Serialize};

use super::{Origin, Selection, selection::TokenName};

const MAX_BYTES: usize = 64 * 1024;
const VERSION: u32 = 1;

/// A plugin's own description. It is a stranger's word, and can only narrow the operator's grants.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    #[serde(default, skip_serializing)]
    #[allow(dead_code, reason = "it is read first, alone")]
    manifest_version: Option<u32>,
    /// Its name.
    pub name: String,
    /// A line for people.
    #[serde(default)]
    pub description: String,
    /// What it needs.
    #[serde(default)]
    pub requests: Requests,
}

/// A list that is left out requests nothing. A ceiling that is left out accepts the operator's.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Requests {
    /// Where it sends requests.
    pub origins: Selection<Origin>,
    /// Whom it pays.
    pub payees: Selection<AccountAddress>,
    /// In what.
    pub tokens: Selection<TokenName>,
    /// The names of the secrets that the host is to add to its requests.
    pub secrets: Vec<String>,
    /// Whether its plain `wasi:http` requests are to be paid.
    pub pay_plain_http: bool,
    /// Whether it logs its purchases on the chain.
    pub log_purchases: bool,
    /// Whether it rates them.
    pub rate: bool,
    per_call: Option<Price>,
    per_run: Option<Price>,
    per_day: Option<Price>,
    total: Option<Price>,
}

impl Requests {
    /// The most that it spends in `span`, if it says.
    pub fn ceiling(&self, span: Span) -> Option<&Price> {
        match span {
            Span::Call => self.per_call.as_ref(),
            Span::Run => self.per_run.as_ref(),
            Span::Day => self.per_day.as_ref(),
            Span::Total => self.total.as_ref(),
        }
    }

    /// The keys under which it asks for more than `earlier` did.
    pub fn beyond(&self, earlier: &Self) -> Vec<&'static str> {
        let rights = [
            ("origins", !earlier.origins.covers(&self.origins)),
            ("payees", !earlier.payees.covers(&self.payees)),
            ("tokens", !earlier.tokens.covers(&self.tokens)),
            ("secrets", self.secrets.iter().any(|name| !earlier.secrets.contains(name))),
            ("pay_plain_http", self.pay_plain_http && !earlier.pay_plain_http),
            ("log_purchases", self.log_purchases && !earlier.log_purchases),
            ("rate", self.rate && !earlier.rate),
        ];
        // A ceiling that is gone, or is in another token, no longer lowers the operator's.
        let is_raised = |span| {
            earlier.ceiling(span).is_some_and(|was| {
                self.ceiling(span)
                    .is_none_or(|is| is.symbol() != was.symbol() || is.scaled() > was.scaled())
            })
        };
        let ceilings = Span::ALL.iter().map(|span| (span.as_str(), is_raised(*span)));
        rights.into_iter().chain(ceilings).filter_map(|(key, grew)| grew.then_some(key)).collect()
    }
}

impl Manifest {
    /// Reads the TOML. An error has its line.
    pub fn parse(text: &str) -> Result<Self, (usize, String)> {
        #[derive(Deserialize)]
        struct Versioned {
            manifest_version: Option<u32>,
        }
        if text.len() > MAX_BYTES {
            return Err((1, format!("a manifest has at most {MAX_BYTES} bytes")));
        }
        let located = |why: toml::de::Error| {
            let (line, cause) = crate::toml_fault(text, &why);
            (line, printable(&cause, 400))
        };
        if let Some(found) = toml::from_str::<Versioned>(text)
            .map_err(located)?
            .manifest_version
            .filter(|found| *found != VERSION)
        {
            return Err((
                1,
                format!("it has version {found}, and this release reads version {VERSION}"),
            ));
        }
        let mut manifest: Self = toml::from_str(text).map_err(located)?;
        if !is_plain_name(&manifest.name, 1..=64) {
            return Err((1, "`name` is up to 64 letters, digits, `-` and `_`".into()));
        }
        // Runs of spaces could wrap into what looks like another line.
        let words = Vec::from_iter(manifest.description.split(' ').filter(|word| !word.is_empty()));
        manifest.description = printable(&words.join(" "), 500);
        manifest.requests.secrets.iter_mut().for_each(|name| *name = printable(name, 64));
        Ok(manifest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_each_way_of_asking_for_more() {
        let requests = |lines: &str| toml::from_str::<Requests>(lines).unwrap();
        for (key, less, more) in [
            ("origins", "['https://a.example']", "['https://a.example', 'https://b.example']"),
            ("origins", "['https://a.example']", "['*']"),
            ("payees", "[]", "['0x1563915e194D8CfBA1943570603F7606A3115508']"),
            ("tokens", "['base/USDC']", "['*']"),
            ("secrets", "['a']", "['a', 'b']"),
            ("pay_plain_http", "false", "true"),
            ("log_purchases", "false", "true"),
            ("rate", "false", "true"),
            ("per_call", "'0.01 USDC'", "'0.010001 USDC'"),
            ("total", "'1 USDC'", "'10 USDC'"),
        ] {
            let [less, more] = [less, more].map(|value| requests(&format!("{key} = {value}")));
            assert_eq!(more.beyond(&less), [key]);
            assert!(less.beyond(&more).is_empty() && more.beyond(&more).is_empty(), "{key}");
        }
        let daily = requests("per_day = '1 USDC'");
        assert_eq!(requests("").beyond(&daily), ["per_day"]);
        assert_eq!(requests("per_day = '0.5 EURC'").beyond(&daily), ["per_day"]);
        assert!(daily.beyond(&requests("")).is_empty());
    }
}
