//! A gateway's signed statement that a payment settled, and the checks that a stranger can make.

use alloc::{format, string::String};

use alloy_primitives::{Address, Bytes, U256};
use alloy_sol_types::{Eip712Domain, sol};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use crate::evidence::Evidence;
use crate::{
    Quoted, Result, Signature,
    eip712::TypedData,
    error,
    evidence::Trace,
    evm::{Receipt, quantity},
    x402::header,
};

/// The version of the format, which is also that of its EIP-712 domain.
const VERSION: u32 = 1;

sol! {
    /// What is signed. `network` is a CAIP-2 id, `nonce` names the payment in its rail's events,
    /// `settled_at` is in Unix seconds, and `facilitator` is the signing key.
    #[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
    #[serde(deny_unknown_fields)]
    #[allow(missing_docs, reason = "the macro takes no docs on fields")]
    struct Attestation {
        string invoice_id;
        #[serde(serialize_with = "crate::checksummed")]
        address payer;
        #[serde(serialize_with = "crate::checksummed")]
        address payee;
        #[serde(with = "crate::amount::decimal")]
        uint256 amount;
        #[serde(serialize_with = "crate::checksummed")]
        address token;
        string network;
        string operation;
        string rail;
        bytes32 nonce;
        bytes32 tx_hash;
        uint64 block_number;
        uint64 settled_at;
        #[serde(serialize_with = "crate::checksummed")]
        address facilitator;
    }
}

/// An attestation with its signature, as it is stored and passed around.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedAttestation {
    version: u32,
    attestation: Attestation,
    signature: Bytes,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    evidence: Option<Evidence>,
}

impl Attestation {
    /// The chain that `network` names.
    pub fn chain_id(&self) -> Result<u64> {
        self.network.strip_prefix("eip155:").and_then(|id| id.parse().ok()).ok_or_else(|| {
            error!(InvalidAttestation, "network {} is no eip155 id", Quoted(&self.network))
        })
    }

    /// The message in its domain.
    pub fn typed(&self) -> Result<TypedData<Self>> {
        let (name, version) = ("Farthing Attestation".into(), format!("{VERSION}").into());
        let chain_id = U256::from(self.chain_id()?);
        let domain = Eip712Domain::new(Some(name), Some(version), Some(chain_id), None, None);
        Ok(TypedData { domain, message: self.clone() })
    }

    /// Adds the signature of [`Attestation::typed`].
    pub fn with_signature(
        self,
        signature: Signature,
        evidence: Option<Evidence>,
    ) -> SignedAttestation {
        SignedAttestation {
            version: VERSION,
            attestation: self,
            signature: signature.to_bytes().into(),
            evidence,
        }
    }
}

impl SignedAttestation {
    /// The longest JSON that is read.
    pub const MAX_BYTES: usize = 64 * 1024;

    /// Reads an attestation, alone or as the `receipt` of a payment's status.
    pub fn parse(json: &str) -> Result<Self> {
        let invalid = |why: String| error!(InvalidAttestation, "the receipt {why}");
        if json.len() > Self::MAX_BYTES {
            return Err(invalid(format!("is over {} bytes", Self::MAX_BYTES)));
        }
        let json = json.trim_start_matches('\u{feff}');
        let outer: Value = header::from_json(json.as_bytes()).map_err(invalid)?;
        let json = outer.get("receipt").unwrap_or(&outer);
        match (json["version"].as_u64(), outer["status"].as_str()) {
            (_, Some(status)) if json.is_null() => {
                Err(invalid(format!("is not ready: the payment is {}", Quoted(status))))
            }
            (Some(version), _) if version != u64::from(VERSION) => {
                Err(invalid(format!("has version {version}, and this release reads {VERSION}")))
            }
            _ => header::from_value(json).map_err(invalid),
        }
    }

    /// Checks, offline, that `facilitator` signed it and that its id belongs to its payment.
    ///
    /// Anyone can sign one. With `trusted`, the signer must be among those keys; without, only
    /// [`Self::check_chain`] shows that money moved.
    pub fn verify(&self, trusted: Option<&[Address]>) -> Result<&Attestation> {
        let Self { attestation, signature, .. } = self;
        let (signer, digest) = (attestation.facilitator, attestation.typed()?.digest());
        if Signature::from_bytes(signature).and_then(|signature| signature.recover(&digest))
            != Ok(signer)
        {
            return Err(error!(
                InvalidAttestation,
                "{signer} did not sign this; it was altered or forged"
            ));
        }
        let chain_id = attestation.chain_id()?;
        if let Some(id) = self.trace()?.id(chain_id)
            && attestation.invoice_id != format!("{id}")
        {
            let claimed = Quoted(&attestation.invoice_id);
            return Err(error!(
                InvalidAttestation,
                "it describes payment {id}, but names {claimed}"
            ));
        }
        if trusted.is_some_and(|trusted| !trusted.contains(&signer)) {
            return Err(error!(
                UntrustedSigner,
                "it is signed by {signer}, which is not a trusted key"
            ));
        }
        Ok(attestation)
    }

    /// Checks the statement against the chain with `chain_id`, whose newest block is `head`, given
    /// that chain's receipt for `tx_hash`. Returns the payment's confirmations.
    pub fn check_chain(&self, chain_id: u64, head: u64, receipt: Option<&Receipt>) -> Result<u64> {
        let attestation = &self.attestation;
        let (hash, block) = (attestation.tx_hash, attestation.block_number);
        if chain_id != attestation.chain_id()? {
            let network = &attestation.network;
            return Err(error!(
                WrongNetwork,
                "the node is on chain {chain_id}, and the payment on {network}"
            ));
        }
        let receipt = receipt
            .filter(|receipt| receipt.transaction_hash == hash)
            .ok_or_else(|| error!(NotOnChain, "the chain has no transaction {hash}"))?;
        if receipt.block_number != block {
            let found = receipt.block_number;
            return Err(error!(NotOnChain, "transaction {hash} is in block {found}, not {block}"));
        }
        if !self.trace()?.is_in(&receipt.logs) {
            return Err(error!(NotOnChain, "transaction {hash} does not make this payment"));
        }
        Ok(head.saturating_sub(block) + 1)
    }

    /// The same, from the JSON of `{chainId, head, receipt}`: a node's results for `eth_chainId`,
    /// `eth_blockNumber` and `eth_getTransactionReceipt`.
    pub fn check_chain_json(&self, results: &str) -> Result<u64> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Results {
            #[serde(deserialize_with = "quantity")]
            chain_id: u64,
            #[serde(deserialize_with = "quantity")]
            head: u64,
            receipt: Option<Receipt>,
        }
        let Results { chain_id, head, receipt } = header::from_json(results.as_bytes())
            .map_err(|why| error!(ChainUnavailable, "the node's answer {why}"))?;
        self.check_chain(chain_id, head, receipt.as_ref())
    }

    fn trace(&self) -> Result<Trace> {
        Trace::of(&self.attestation, self.evidence.as_ref())
    }
}
