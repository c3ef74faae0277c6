//! Whom an operator deals with over channels, and how much it spends.

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::Address;
use serde::{Deserialize, Serialize};

use crate::{AnyAddress, Price, Quoted, Result, error, routing::Trust};

const MAX_PARTIES: usize = 1000;

/// A spending and peer policy. The default forbids nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Policy {
    /// The most for one payment, with its fees.
    pub max_per_call: Option<Price>,
    /// The most in any 24 hours.
    pub max_per_day: Option<Price>,
    /// The least trust in a peer that is paid, or forwarded to.
    pub min_trust: Option<Trust>,
    /// Peer ids and wallets. If there are any, all others are refused.
    pub allow: Vec<String>,
    /// Those that are refused in any case.
    pub deny: Vec<String>,
}

/// A peer id or a wallet, in its one spelling.
fn party(text: &str) -> Result<String> {
    let text = text.trim().rsplit("/p2p/").next().unwrap_or_default();
    let is_base58 = text.chars().all(|c| c.is_ascii_alphanumeric() && !"0OIl".contains(c));
    let shapes = [("12D3KooW", 52), ("16Uiu2", 53), ("Qm", 46)];
    if is_base58
        && shapes.iter().any(|(start, length)| text.starts_with(start) && text.len() == *length)
    {
        return Ok(text.into());
    }
    let neither =
        |why| error!(InvalidOption, "{} is no peer id, and no wallet: {why}", Quoted(text));
    text.parse().map(|wallet: AnyAddress| format!("{}", wallet.short())).map_err(neither)
}

impl Policy {
    /// Checks it, and gives its lists their one spelling.
    pub fn checked(mut self) -> Result<Self> {
        for list in [&mut self.allow, &mut self.deny] {
            if list.len() > MAX_PARTIES {
                return Err(error!(InvalidOption, "a list has at most {MAX_PARTIES} entries"));
            }
            *list = list.iter().map(|text| party(text)).collect::<Result<_>>()?;
            list.sort();
            list.dedup();
        }
        match (&self.max_per_call, &self.max_per_day) {
            (Some(call), Some(day)) if call.symbol() != day.symbol() => {
                Err(error!(InvalidOption, "the limits {call} and {day} must be in one token"))
            }
            _ => Ok(self),
        }
    }

    /// Fails unless the lists let this peer through, with its wallet if that is known.
    pub fn check_party(&self, peer: &str, wallet: Option<Address>) -> Result<()> {
        if self.allow.is_empty() && self.deny.is_empty() {
            return Ok(());
        }
        let wallet = wallet.map(|wallet| format!("{wallet}"));
        let lists =
            |list: &[String]| list.iter().any(|it| it == peer || Some(it) == wallet.as_ref());
        if lists(&self.deny) || !(self.allow.is_empty() || lists(&self.allow)) {
            let wallet =
                wallet.map(|wallet| format!(" and its wallet {wallet}")).unwrap_or_default();
            return Err(error!(PeerForbidden, "the operator's policy bars {peer}{wallet}"));
        }
        Ok(())
    }

    /// Whether a peer could be paid, for all that is known before its wallet is.
    pub fn may_pay(&self, peer: &str, trust: Trust) -> bool {
        let fits = |it: &String| it == peer || it.starts_with("0x");
        self.min_trust.is_none_or(|least| trust >= least)
            && !self.deny.iter().any(|it| it == peer)
            && (self.allow.is_empty() || self.allow.iter().any(fits))
    }

    /// Fails unless this peer may be paid.
    pub fn check_payee(&self, peer: &str, wallet: Option<Address>, trust: Trust) -> Result<()> {
        self.check_party(peer, wallet)?;
        match self.min_trust.filter(|least| trust < *least) {
            Some(least) => Err(error!(
                PeerForbidden,
                "the trust in {peer} is {trust}, and the operator's policy needs {least}"
            )),
            None => Ok(()),
        }
    }
}
