//! All that a payer stores of one wallet. It is one text, so that every change to it is atomic.

use alloc::{collections::BTreeMap, format, string::String, vec::Vec};

use alloy_primitives::B256;
use serde::{Deserialize, Serialize};

use super::{Means, tab::Tab, tally::Tally};
use crate::{Result, error, x402::header};

const VERSION: u32 = 1;
const MAX_TALLIES: usize = 256;

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Books {
    version: u32,
    pub tabs: Vec<Tab>,
    /// By chain, contract and token.
    tallies: BTreeMap<String, Tally>,
}

impl Books {
    pub const MAX_TABS: usize = 64;

    /// Runs `change` on what is stored, and stores the result if it differs.
    pub async fn edit<T: Send>(
        means: &impl Means,
        mut change: impl FnMut(&mut Self) -> Result<T> + Send,
    ) -> Result<T> {
        let unusable = |why: String| {
            error!(LedgerUnavailable, "the wallet's record of deposits and bonds {why}")
        };
        let mut output = None;
        let mut on_text = |text: Option<&str>| {
            let before = match text {
                Some(text) => header::from_versioned(text, VERSION).map_err(unusable)?,
                None => Self { version: VERSION, tabs: Vec::new(), tallies: BTreeMap::new() },
            };
            let mut after = Self::clone(&before);
            output = Some(change(&mut after)?);
            let text = (after != before).then(|| serde_json::to_string(&after));
            text.transpose().map_err(|why| unusable(format!("cannot be written: {why}")))
        };
        means.edit(&mut on_text).await?;
        output.ok_or_else(|| unusable("was not read".into()))
    }

    pub fn tab(&mut self, key: B256) -> Option<&mut Tab> {
        self.tabs.iter_mut().find(|tab| tab.key == key)
    }

    pub fn tally(&mut self, name: &str, now_secs: u64) -> Result<&mut Tally> {
        if !self.tallies.contains_key(name) && self.tallies.len() >= MAX_TALLIES {
            self.tallies.retain(|_, tally| !tally.is_long_over(now_secs));
            if self.tallies.len() >= MAX_TALLIES {
                return Err(error!(
                    NoAcceptableOffer,
                    "the wallet has used {MAX_TALLIES} contracts lately"
                ));
            }
        }
        Ok(self.tallies.entry(name.into()).or_default())
    }
}
