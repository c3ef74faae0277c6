//! The `X-MachPay-Auth` header.

use alloc::{format, string::String};

use alloy_primitives::{Address, Bytes};

use super::Nonce;
use crate::{Result, error, parse_address, x402::identifier};

const MAX_BYTES: usize = 1024;

/// An agent's answer to a challenge. The rest of what it signed follows from the route.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Auth {
    /// The signature, as the agent spelled it.
    pub signature: Bytes,
    /// Who pays.
    pub agent: Address,
    /// The challenge's nonce.
    pub nonce: Nonce,
    /// A secret that gets a lost answer back.
    pub identifier: Option<String>,
}

impl Auth {
    /// Reads `sig=0x…; agent=0x…; nonce=…`, in any order. Unknown parts are ignored.
    pub fn decode(value: &[u8]) -> Result<Self> {
        let malformed = |why: &str| error!(MalformedPayment, "the X-MachPay-Auth header {why}");
        let text = str::from_utf8(value).ok().filter(|text| text.len() <= MAX_BYTES);
        let text =
            text.ok_or_else(|| malformed(&format!("is no text of up to {MAX_BYTES} bytes")))?;
        let part = |wanted: &str| {
            let parts = text.split(';').filter_map(|part| part.split_once('='));
            let mut found = parts.filter(|(name, _)| name.trim().eq_ignore_ascii_case(wanted));
            match (found.next(), found.next()) {
                (first, None) => Ok(first.map(|(_, value)| value.trim())),
                _ => Err(malformed(&format!("has `{wanted}` twice"))),
            }
        };
        let needed = |name| part(name)?.ok_or_else(|| malformed(&format!("lacks `{name}`")));
        Ok(Self {
            signature: needed("sig")?
                .parse()
                .map_err(|_| malformed("has a `sig` that is not hex"))?,
            agent: parse_address(needed("agent")?)
                .map_err(|why| malformed(&format!("has a wrong `agent`: {why}")))?,
            nonce: needed("nonce")?.parse()?,
            identifier: part("id")?.map(identifier::check).transpose()?.map(String::from),
        })
    }

    /// Writes it.
    pub fn encode(&self) -> String {
        let Self { signature, agent, nonce, identifier } = self;
        let id = identifier.as_ref().map(|id| format!("; id={id}")).unwrap_or_default();
        format!("sig={signature}; agent={agent}; nonce={nonce}{id}")
    }
}
