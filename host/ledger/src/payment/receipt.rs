//! A payment's receipt. Only what its row does not say is stored, and the JSON is made on reading.

use alloy_primitives::{Address, B256};
use farthing_core::{
    Signature,
    attestation::{Attestation, Evidence},
    channel::ChannelConfig,
    solana,
};
use serde::{Deserialize, Serialize};

use super::Payment;
use crate::{
    Error, Result,
    packing::{pack, unpack},
};

/// What an attester adds to a settled payment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attested {
    /// Its key.
    pub signer: Address,
    /// What names the payment in its rail's events.
    pub nonce: B256,
    /// Its signature of [`Payment::statement`].
    pub signature: Signature,
    /// What else a stranger needs to find the payment on the chain.
    pub evidence: Option<Evidence>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Receipt {
    Parts(Box<Attested>),
    /// One that its parts would not give back byte for byte.
    Text(String),
}

/// A signature is `r`, and `s` with the parity in its top bit.
type Compact = [[u8; 32]; 2];

#[derive(Serialize, Deserialize)]
enum Stored {
    /// Its nonce is its channel's id.
    OnChannel(Compact),
    /// The same, and its evidence is that channel's terms.
    WithTerms(Compact),
    WithNonce(Compact, [u8; 32]),
    /// The nonce is followed by a Merkle root and a proof.
    WithInclusion(Compact, [u8; 32], [u8; 32], Vec<[u8; 32]>),
    Text(String),
}

impl Payment {
    /// What an attester signs about it, once it has settled.
    pub fn statement(&self, nonce: B256, signer: Address) -> Attestation {
        let charge = &self.charge;
        Attestation {
            invoice_id: charge.id.to_string(),
            payer: charge.payer.key(),
            payee: charge.payee.key(),
            amount: charge.amount.units(),
            token: charge.token.key(),
            network: charge.chain.to_string(),
            operation: format!("{} {}", charge.purpose, charge.operation),
            rail: charge.rail.clone(),
            nonce,
            tx_hash: self.tx_hash().unwrap_or_default(),
            block_number: self.block.unwrap_or_default(),
            settled_at: self.updated_at_ms / 1000,
            facilitator: signer,
        }
    }

    /// What the keys in that stand for, if it is on Solana.
    fn names(&self) -> Option<solana::Names> {
        let charge = &self.charge;
        let [payer, payee, token] = [&charge.payer, &charge.payee, &charge.token]
            .map(|it| solana::Address::parse(it.name()?));
        Some(solana::Names {
            payer: payer?,
            payee: payee?,
            token: token?,
            transaction: self.transaction.as_ref()?.to_string(),
        })
    }

    /// Whether it has its receipt.
    pub fn is_attested(&self) -> bool {
        self.receipt.is_some()
    }

    /// Its signed attestation, as JSON.
    pub fn attestation(&self) -> Option<String> {
        self.receipt.as_ref().map(|receipt| receipt.json(self))
    }
}

impl Receipt {
    pub fn json(&self, payment: &Payment) -> String {
        match self {
            Self::Text(json) => json.clone(),
            Self::Parts(parts) => {
                let Attested { signer, nonce, signature, evidence } = *parts.clone();
                let signed = payment.statement(nonce, signer).with_signature(signature, evidence);
                serde_json::json!(signed.with_names(payment.names())).to_string()
            }
        }
    }

    /// The key to store beside it.
    pub fn signer(&self) -> Option<Address> {
        if let Self::Parts(parts) = self { Some(parts.signer) } else { None }
    }

    pub fn write(&self, payment: &Payment) -> Result<Vec<u8>> {
        let text = || Stored::Text(self.json(payment));
        let Self::Parts(parts) = self else { return pack(&text()) };
        let (r, s) = parts.signature.to_compact();
        let (signature, nonce) = ([r.0, s.0], parts.nonce.0);
        let is_on_channel = payment.charge.channel() == Some(parts.nonce);
        pack(&match &parts.evidence {
            None if is_on_channel => Stored::OnChannel(signature),
            None => Stored::WithNonce(signature, nonce),
            Some(Evidence::Channel(_)) if is_on_channel => Stored::WithTerms(signature),
            Some(Evidence::Channel(_)) => text(),
            Some(Evidence::Inclusion { root, proof }) => {
                let proof = proof.iter().map(|hash| hash.0).collect();
                Stored::WithInclusion(signature, nonce, root.0, proof)
            }
        })
    }

    /// `channel` is the payment's, with its terms as JSON.
    pub fn read(
        packed: &[u8],
        signer: Option<Address>,
        channel: Option<(B256, &str)>,
    ) -> Result<Self> {
        let lacks = |what| Error::Inconsistent(format!("a receipt lacks its {what}"));
        let channel = || channel.ok_or_else(|| lacks("channel"));
        let (signature, nonce, evidence) = match unpack(packed)? {
            Stored::Text(json) => return Ok(Self::Text(json)),
            Stored::OnChannel(signature) => (signature, channel()?.0, None),
            Stored::WithTerms(signature) => {
                let (id, terms) = channel()?;
                let terms: ChannelConfig =
                    serde_json::from_str(terms).map_err(|_| lacks("channel's terms"))?;
                (signature, id, Some(Evidence::Channel(Box::new(terms))))
            }
            Stored::WithNonce(signature, nonce) => (signature, nonce.into(), None),
            Stored::WithInclusion(signature, nonce, root, proof) => {
                let (root, proof) = (root.into(), proof.into_iter().map(B256::new).collect());
                (signature, nonce.into(), Some(Evidence::Inclusion { root, proof }))
            }
        };
        let signer = signer.ok_or_else(|| lacks("signer"))?;
        let signature =
            Signature::from_bytes(signature.as_flattened()).map_err(|_| lacks("signature"))?;
        Ok(Self::Parts(Box::new(Attested { signer, nonce, signature, evidence })))
    }
}
