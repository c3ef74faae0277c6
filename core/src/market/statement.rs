//! Something that an agent's owner signs.

use alloc::{format, string::String};

use alloy_primitives::{Address, B256, Bytes};
use alloy_sol_types::SolCall;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{Reader, contracts::isValidSignatureCall};
use crate::{Result, SecretKey, Signature, error, x402::header};

/// More than any wallet's signature needs.
pub(super) const MAX_SIGNATURE_BYTES: usize = 4096;
const MAX_JSON_BYTES: usize = 64 * 1024;
const VERSION: u32 = 1;

/// A message for one of the contracts.
pub trait Statement: Sized {
    /// What errors call it.
    const NAME: &str;

    /// What is signed, with any prefix applied.
    fn digest(&self) -> B256;

    /// Signs it.
    fn sign(self, key: &SecretKey) -> Signed<Self> {
        let signature = key.sign(&self.digest());
        self.with_signature(signature.to_bytes().into())
    }

    /// Adds a signature, without checking it.
    fn with_signature(self, signature: Bytes) -> Signed<Self> {
        Signed { version: VERSION, statement: self, signature }
    }
}

/// A statement and a signature that may be anyone's.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signed<T> {
    #[serde(default = "version")]
    version: u32,
    /// What it says.
    #[serde(flatten)]
    pub statement: T,
    /// A key's signature, or whatever a contract wallet takes for one.
    pub signature: Bytes,
}

fn version() -> u32 {
    VERSION
}

impl<T: Statement> Signed<T> {
    /// Reads its JSON.
    pub fn parse(json: &str) -> Result<Self>
    where
        T: DeserializeOwned,
    {
        let invalid = |why: String| error!(InvalidAttestation, "the {} {why}", T::NAME);
        if json.len() > MAX_JSON_BYTES {
            return Err(invalid(format!("is over {MAX_JSON_BYTES} bytes")));
        }
        header::from_versioned(json, VERSION).map_err(invalid)
    }

    /// The key that signed it.
    pub fn signer(&self) -> Result<Address> {
        Signature::from_bytes(&self.signature)?.recover(&self.statement.digest())
    }

    /// Checks that `owner`'s key signed it, and returns it in the one spelling that contracts take.
    pub fn verify(self, owner: Address) -> Result<Self> {
        if self.signer() != Ok(owner) {
            return Err(error!(InvalidSignature, "{owner} did not sign the {}", T::NAME));
        }
        Ok(Self { signature: Signature::from_bytes(&self.signature)?.to_bytes().into(), ..self })
    }

    /// The same, for an owner that may be a contract and speak by ERC-1271.
    pub async fn verify_on(self, owner: Address, chain: &impl Reader) -> Result<Self> {
        if self.signer() != Ok(owner) && self.signature.len() <= MAX_SIGNATURE_BYTES {
            let (digest, signature) = (self.statement.digest(), self.signature.clone());
            let call = isValidSignatureCall { digest, signature }.abi_encode();
            let accepted = B256::right_padding_from(&isValidSignatureCall::SELECTOR);
            let answer = chain.call(owner, call.into()).await?;
            if answer.is_some_and(|answer| answer.starts_with(accepted.as_slice())) {
                return Ok(self);
            }
        }
        self.verify(owner)
    }
}
