//! All that a payer stores of one wallet. It is one text, so that every change to it is atomic.

use alloc::{collections::BTreeMap, format, string::String, vec::Vec};

use alloy_primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};

use super::{Means, tab::Tab, tally::Tally};
use crate::{Network, Result, error, invoice::Permit, x402::header};

const VERSION: u32 = 1;
const MAX_TALLIES: usize = 256;

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PayerState {
    version: u32,
    pub tabs: Vec<Tab>,
    /// By chain, contract and token.
    tallies: BTreeMap<String, Tally>,
    /// The last permit for each chain and token.
    permits: BTreeMap<String, Permitted>,
    /// The count that their mark follows. It rises with each intent on a bond, and is zero if
    /// they have never had a mark.
    #[serde(default)]
    pub marked: u64,
    /// When the intents that they may have forgotten have all expired.
    #[serde(default)]
    pub forgotten_until_secs: u64,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Permitted {
    spender: Address,
    value: U256,
    nonce: U256,
    until_secs: u64,
}

impl PayerState {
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
                None => Self { version: VERSION, ..Self::default() },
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

    /// Gives a permit its nonce, unless a different one with it may still be used. The token takes
    /// only one of the two, and what rests on the other would go unpaid.
    pub fn note_permit(&mut self, network: &Network, permit: &Permit, now_secs: u64) -> Result<()> {
        let (name, &Permit { spender, value, nonce, deadline, .. }) =
            (format!("{}/{:#x}", network.chain_id, network.token.address), permit);
        match self.permits.get(&name) {
            Some(last)
                if (last.spender, last.value) != (spender, value)
                    && last.nonce >= nonce
                    && last.until_secs >= now_secs =>
            {
                Err(error!(
                    NoAcceptableOffer,
                    "it needs a permit, and {} has yet to use the last", last.spender
                ))
            }
            _ => {
                self.permits.insert(
                    name,
                    Permitted { spender, value, nonce, until_secs: deadline.saturating_to() },
                );
                Ok(())
            }
        }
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
