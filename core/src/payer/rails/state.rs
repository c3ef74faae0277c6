//! All that a payer stores of one wallet. It is one text, so that every change to it is atomic.

use alloc::{collections::BTreeMap, format, string::String, vec::Vec};

use alloy_primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};

use super::{Means, channel::BatchChannel, intents::tally_name, tally::Tally};
use crate::{Network, Result, error, invoice::Permit, x402::header};

const VERSION: u32 = 1;
const MAX_TALLIES: usize = 256;

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PayerState {
    version: u32,
    #[serde(rename = "tabs")]
    pub channels: Vec<BatchChannel>,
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
    pub const MAX_CHANNELS: usize = 64;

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

    pub fn channel(&mut self, key: B256) -> Option<&mut BatchChannel> {
        self.channels.iter_mut().find(|channel| channel.key == key)
    }

    /// Gives a permit its nonce, and returns the allowance that it is sure to leave. The token takes only
    /// one of the permits with a nonce, so that is the least of them. It fails while an intent rests on
    /// one for another spender, since that intent could go unpaid.
    pub fn note_permit(
        &mut self,
        network: &Network,
        permit: &Permit,
        now_secs: u64,
    ) -> Result<U256> {
        let (name, &Permit { spender, mut value, nonce, deadline, .. }) =
            (format!("{}/{:#x}", network.chain_id, network.token.address), permit);
        let is_open = |last: &&Permitted| {
            let tally = self.tallies.get(&tally_name(network, last.spender));
            last.nonce >= nonce
                && last.until_secs >= now_secs
                && tally.is_some_and(Tally::has_intents)
        };
        if let Some(last) = self.permits.get(&name).filter(is_open) {
            if last.spender != spender {
                return Err(error!(
                    NoAcceptableOffer,
                    "it needs a permit, and {} has yet to use the last", last.spender
                ));
            }
            value = value.min(last.value);
        }
        let until_secs = deadline.saturating_to();
        self.permits.insert(name, Permitted { spender, value, nonce, until_secs });
        Ok(value)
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
