//! A gateway's signed statement that a payment settled, and the checks that a stranger can make.

use alloc::{format, string::String};

use alloy_primitives::{Address, Bytes, U256};
use alloy_sol_types::{Eip712Domain, sol};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use crate::evidence::Evidence;
#[cfg(feature = "solana")]
use crate::solana;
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
    #[cfg(feature = "solana")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    solana: Option<solana::Names>,
}

impl Attestation {
    /// The chain that `network` names.
    pub fn chain_id(&self) -> Result<u64> {
        #[cfg(feature = "solana")]
        if let Some(cluster) = self.cluster() {
            return Ok(cluster.chain_id);
        }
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
            #[cfg(feature = "solana")]
            solana: None,
        }
    }

    #[cfg(feature = "solana")]
    fn cluster(&self) -> Option<&'static solana::Cluster> {
        solana::Cluster::named(&self.network).filter(|it| it.caip2 == self.network)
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
        if let Some(id) = self.payment_id()?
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
    /// that chain's receipt for `tx_hash`. Returns the payment's confirmations. One by MPP through
    /// Permit2 needs [`Self::check_call`].
    pub fn check_chain(&self, chain_id: u64, head: u64, receipt: Option<&Receipt>) -> Result<u64> {
        self.check_call((chain_id, head), receipt, None)
    }

    /// The same, given the address that the transaction `called`. Only that shows a payment that a
    /// seller has taken from Permit2 itself.
    pub fn check_call(
        &self,
        (chain_id, head): (u64, u64),
        receipt: Option<&Receipt>,
        called: Option<Address>,
    ) -> Result<u64> {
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
        if !self.trace()?.is_in(&receipt.logs, called) {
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
        let unreadable = |why| error!(ChainUnavailable, "the node's answer {why}");
        let json = header::parse(results.as_bytes()).map_err(unreadable)?;
        let Results { chain_id, head, receipt } = header::from_value(&json).map_err(unreadable)?;
        let called = json["receipt"]["to"].as_str().and_then(|it| it.parse().ok());
        self.check_call((chain_id, head), receipt.as_ref(), called)
    }

    /// The id that follows from its payment, if the chain knows one.
    fn payment_id(&self) -> Result<Option<crate::PaymentId>> {
        let chain_id = self.attestation.chain_id()?;
        #[cfg(feature = "solana")]
        if self.on_solana()?.is_some() {
            return Ok(Some(solana::Payment::id_of(chain_id, self.attestation.nonce)));
        }
        Ok(self.trace()?.id(chain_id))
    }

    fn trace(&self) -> Result<Trace> {
        Trace::of(&self.attestation, self.evidence.as_ref())
    }
}

#[cfg(feature = "solana")]
impl SignedAttestation {
    /// The same, with what its keys stand for on Solana.
    #[must_use]
    pub fn with_names(self, names: Option<solana::Names>) -> Self {
        Self { solana: names, ..self }
    }

    /// Its cluster and its names, if it is of a payment on Solana.
    pub fn on_solana(&self) -> Result<Option<(&'static solana::Cluster, &solana::Names)>> {
        let fits = |names: &&solana::Names| {
            names.fit(&self.attestation) && self.attestation.rail == crate::exact::NAME
        };
        match (self.attestation.cluster(), self.solana.as_ref().filter(fits)) {
            (Some(cluster), Some(names)) => Ok(Some((cluster, names))),
            (None, _) if self.solana.is_none() => Ok(None),
            _ => {
                Err(error!(InvalidAttestation, "its `solana` is missing, or is not this payment's"))
            }
        }
    }

    /// As [`Self::check_chain`], with a node's `genesis` hash, its newest `slot`, and the result of
    /// `getTransaction` for [`solana::Landed::query`].
    pub fn check_solana(&self, genesis: &str, slot: u64, transaction: &Value) -> Result<u64> {
        let network = &self.attestation.network;
        let here = self
            .on_solana()?
            .filter(|(cluster, _)| solana::Cluster::with_genesis(genesis) == Some(cluster));
        let (_, names) = here.ok_or_else(|| {
            error!(WrongNetwork, "the node is not on {network}, where the payment is")
        })?;
        names.check(&self.attestation, solana::Landed::read(transaction)?.as_ref())?;
        Ok(slot.saturating_sub(self.attestation.block_number) + 1)
    }
}
