//! `plugin.toml`: what a plugin's author says that it needs.

use farthing_core::{Address, Price, is_plain_name, payer::Span, printable};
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
    pub(super) origins: Selection<Origin>,
    pub(super) payees: Selection<Address>,
    pub(super) tokens: Selection<TokenName>,
    pub(super) secrets: Vec<String>,
    pub(super) pay_plain_http: bool,
    pub(super) log_purchases: bool,
    pub(super) rate: bool,
    per_call: Option<Price>,
    per_run: Option<Price>,
    per_day: Option<Price>,
    total: Option<Price>,
}

impl Requests {
    pub(super) fn ceiling(&self, span: Span) -> Option<&Price> {
        match span {
            Span::Call => self.per_call.as_ref(),
            Span::Run => self.per_run.as_ref(),
            Span::Day => self.per_day.as_ref(),
            Span::Total => self.total.as_ref(),
        }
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
        manifest.description = printable(&manifest.description, 500);
        manifest.requests.secrets.iter_mut().for_each(|name| *name = printable(name, 64));
        Ok(manifest)
    }
}
