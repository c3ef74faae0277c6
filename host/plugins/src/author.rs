//! Who made a component: a wallet's signature, which travels inside the file.

use farthing_core::{
    Address, Bytes, Result, SecretKey, Signature, checksummed, eip191, error, printable,
};
use serde::{Deserialize, Serialize};

use crate::{
    Digest,
    sections::{self, SIGNATURE},
};

const VERSION: u32 = 1;
const MAX_BYTES: usize = 4096;

/// An agent in an ERC-8004 identity registry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct RegisteredAgent {
    /// The registry's chain.
    pub chain_id: u64,
    /// The registry.
    #[serde(serialize_with = "checksummed")]
    pub registry: Address,
    /// Its id there.
    pub id: u32,
}

/// Whoever signed a component.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub struct Author {
    /// Their wallet.
    #[serde(serialize_with = "checksummed")]
    pub address: Address,
    /// The agent that they say is theirs. Only its registry can confirm that.
    pub agent: Option<RegisteredAgent>,
}

#[derive(Deserialize, Serialize)]
struct Section {
    version: u32,
    #[serde(flatten)]
    author: Author,
    signature: Bytes,
}

/// What is signed, as `personal_sign` would show it.
fn statement(unsigned: &[u8], agent: Option<RegisteredAgent>) -> String {
    let agent = agent.map_or("none".into(), |RegisteredAgent { chain_id, registry, id }| {
        format!("{id} of eip155:{chain_id}:{registry}")
    });
    format!(
        "Farthing plugin, signature version {VERSION}\nDigest: {}\nAgent: {agent}",
        Digest::of(unsigned)
    )
}

impl Author {
    /// The component with this key's signature in place of any other.
    pub fn sign(
        component: &[u8],
        key: &SecretKey,
        agent: Option<RegisteredAgent>,
    ) -> Result<Vec<u8>> {
        crate::inspect::check_header(component)?;
        let mut signed = sections::without(component, &[SIGNATURE])?;
        let signature = eip191::sign(key, statement(&signed, agent).as_bytes()).to_bytes().into();
        let section =
            Section { version: VERSION, author: Self { address: key.address(), agent }, signature };
        sections::append(&mut signed, SIGNATURE, serde_json::json!(section).to_string().as_bytes());
        Ok(signed)
    }

    /// The author that a component's `section` names, if they signed the rest of it.
    pub(crate) fn verify(component: &[u8], section: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        if section.len() > MAX_BYTES {
            return Err(error!(InvalidPlugin, "its signature is over {MAX_BYTES} bytes"));
        }
        let unreadable = |why: serde_json::Error| {
            error!(
                InvalidPlugin,
                "its signature cannot be read: {}",
                printable(&why.to_string(), 200)
            )
        };
        let Versioned { version } = serde_json::from_slice(section).map_err(unreadable)?;
        if version != VERSION {
            return Err(error!(
                InvalidPlugin,
                "its signature has version {version}, and this release reads version {VERSION}"
            ));
        }
        let Section { author, signature, .. } =
            serde_json::from_slice(section).map_err(unreadable)?;
        let statement = statement(&sections::without(component, &[SIGNATURE])?, author.agent);
        let signer = Signature::from_bytes(&signature)
            .and_then(|signature| eip191::recover(statement.as_bytes(), signature));
        if signer.ok() != Some(author.address) {
            return Err(error!(
                InvalidPlugin,
                "it names {} as its author, who did not sign these bytes; it has been changed since it was signed",
                author.address
            ));
        }
        Ok(author)
    }
}
