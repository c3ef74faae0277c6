//! The intent in `X-PAYMENT`, and the checks that need no chain.

use alloc::{format, string::String};

use alloy_primitives::{Address, Bytes, U256, keccak256};
use alloy_sol_types::{Eip712Domain, sol};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Nonce, Offer, contract, network_name};
use crate::{
    Amount, Network, PaymentId, Quoted, Result, Signature, Terms, clock,
    eip712::TypedData,
    error,
    x402::{header, identifier},
};

/// How far a payer's clock may be from ours.
const TOLERANCE_SECS: u64 = 300;

sol! {
    /// What the payer signs. `timestamp` is in Unix seconds.
    #[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
    #[allow(missing_docs, reason = "the fields are the offer's")]
    struct PaymentIntent {
        string invoice_id;
        #[serde(serialize_with = "crate::checksummed")]
        address payer;
        #[serde(with = "crate::amount::decimal")]
        uint256 amount;
        #[serde(serialize_with = "crate::checksummed")]
        address token;
        string network;
        string nonce;
        #[serde(with = "crate::amount::decimal")]
        uint256 timestamp;
    }

    /// EIP-2612's message.
    #[derive(Debug, Serialize)]
    #[allow(missing_docs, reason = "the fields are the standard's")]
    struct Permit {
        #[serde(serialize_with = "crate::checksummed")]
        address owner;
        #[serde(serialize_with = "crate::checksummed")]
        address spender;
        #[serde(with = "crate::amount::decimal")]
        uint256 value;
        #[serde(with = "crate::amount::decimal")]
        uint256 nonce;
        #[serde(with = "crate::amount::decimal")]
        uint256 deadline;
    }
}

/// A permit for the facilitator, at the payer's present nonce.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedPermit {
    /// The allowance.
    pub value: Amount,
    /// Its last valid second.
    #[serde(with = "crate::amount::decimal")]
    pub deadline: U256,
    /// The payer's.
    pub signature: Bytes,
}

/// The content of the header.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedIntent {
    /// What was signed.
    #[serde(flatten)]
    pub intent: PaymentIntent,
    /// The signature, as the payer spelled it.
    pub signature: Bytes,
    /// For a payer whose allowance falls short.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub permit: Option<SignedPermit>,
    /// A secret that gets a lost answer back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payment_identifier: Option<String>,
}

impl PaymentIntent {
    /// The intent that takes an offer.
    pub fn new(offer: &Offer, payer: Address, now_secs: u64) -> Self {
        Self {
            invoice_id: format!("{}", offer.invoice_id),
            payer,
            amount: offer.amount.units(),
            token: offer.token,
            network: offer.network.clone(),
            nonce: offer.nonce.clone(),
            timestamp: U256::from(now_secs),
        }
    }

    /// The message in a facilitator's domain.
    pub fn typed(&self, chain_id: u64, facilitator: Address) -> TypedData<Self> {
        let (name, version) = (Some("x402 Marketplace".into()), Some("1".into()));
        let chain_id = Some(U256::from(chain_id));
        let domain = Eip712Domain::new(name, version, chain_id, Some(facilitator), None);
        TypedData { domain, message: self.clone() }
    }

    /// The payment's id, which is the invoice's.
    pub fn id(&self) -> Result<PaymentId> {
        self.invoice_id.parse().map_err(|_| self.not_found())
    }

    /// The first second at which the contract refuses it.
    pub fn expires_at_secs(&self) -> u64 {
        self.timestamp.saturating_to::<u64>().saturating_add(contract::SETTLEMENT_SECS + 1)
    }

    fn not_found(&self) -> crate::Error {
        let id = Quoted(&self.invoice_id);
        error!(UnknownOffer, "Invoice not found: this route made no offer {id}; take a new one")
    }

    /// Checks that it takes an open offer for `terms`. `nonce` is its own, if that is sealed.
    pub fn check(
        &self,
        (facilitator, terms): (Address, &Terms),
        nonce: Option<Nonce>,
        offer_secs: u64,
        now_secs: u64,
    ) -> Result<()> {
        let is_its_id = self.id()? == contract::id(facilitator, terms, &self.nonce).into();
        let issued_secs = match (nonce, is_its_id) {
            (Some(nonce), true) => nonce.issued_at_ms / 1000,
            (None, false) => {
                let (nonce, id) = (Quoted(&self.nonce), &self.invoice_id);
                return Err(error!(
                    UnknownOffer,
                    "Nonce mismatch: this route made no offer {id} with the nonce {nonce}"
                ));
            }
            _ => return Err(self.not_found()),
        };
        let (Terms { network, amount, .. }, expiry) = (terms, issued_secs + offer_secs);
        let (token, name, signed_secs) =
            (network.token.address, network_name(network), self.timestamp.saturating_to::<u64>());
        Err(if now_secs > expiry {
            error!(PaymentExpired, "Invoice expired at {}; take a new offer", clock::format(expiry))
        } else if self.amount != amount.units() {
            error!(WrongAmount, "Amount mismatch: the offer is for {amount}, not {}", self.amount)
        } else if self.token != token {
            error!(WrongToken, "Token mismatch: the offer is in {token}, not {}", self.token)
        } else if self.network != name {
            let named = Quoted(&self.network);
            error!(WrongNetwork, "Network mismatch: the offer is on \"{name}\", not {named}")
        } else if signed_secs < issued_secs.saturating_sub(TOLERANCE_SECS) {
            error!(
                PaymentExpired,
                "Intent timestamp too old: {signed_secs} is over {TOLERANCE_SECS} s before the offer; check your clock"
            )
        } else if signed_secs > now_secs + TOLERANCE_SECS {
            error!(
                PaymentNotYetValid,
                "Intent timestamp in future: it is {now_secs} in Unix seconds, not {}; check your clock",
                self.timestamp
            )
        } else {
            return Ok(());
        })
    }
}

impl SignedIntent {
    /// Reads an `X-PAYMENT` header, unless it holds something else, such as x402's own payment.
    pub fn decode(value: &[u8]) -> Option<Result<Self>> {
        let mut json: Value = header::decode(value).ok()?;
        json.get("invoice_id")?;
        let time = &mut json["timestamp"];
        if let Some(secs) = time.as_u64().or_else(|| clock::parse(time.as_str()?)) {
            *time = format!("{secs}").into();
        }
        let read = header::from_value::<Self>(&json).map_err(|why| {
            error!(MalformedPayment, "the intent {why}; its timestamp is like 2025-11-08T10:10:05Z")
        });
        Some(read.and_then(|signed| {
            signed.payment_identifier.as_deref().map(identifier::check).transpose()?;
            Ok(signed)
        }))
    }

    /// Writes that header.
    pub fn encode(&self) -> String {
        let mut json = json!(self);
        json["timestamp"] = clock::format(self.intent.timestamp.saturating_to()).into();
        header::encode(&json)
    }

    /// Checks that the payer's own key signed.
    pub fn verify(&self, chain_id: u64, facilitator: Address) -> Result<()> {
        let (payer, digest) =
            (self.intent.payer, self.intent.typed(chain_id, facilitator).digest());
        let signer = Signature::from_bytes(&self.signature).and_then(|it| it.recover(&digest));
        (signer == Ok(payer)).then_some(()).ok_or_else(|| {
            error!(
                InvalidSignature,
                "Invalid signature: the key of {payer} did not sign this intent in the domain \"x402 Marketplace\" version 1, chain {chain_id}, contract {facilitator}"
            )
        })
    }

    /// It as the contract takes it, with nothing else in its account.
    pub fn account(&self, payee: Address) -> Result<contract::Account> {
        let PaymentIntent { payer, amount, token, network, nonce, timestamp, .. } = &self.intent;
        let (r, vs) = Signature::from_bytes(&self.signature)?.to_compact();
        let (amount, timestamp) = (*amount, *timestamp);
        let intent = contract::Intent { nonceHash: keccak256(nonce), amount, timestamp, r, vs };
        let permit = self.permit.as_ref().map(SignedPermit::for_contract).transpose()?;
        Ok(contract::Account {
            payer: *payer,
            payee,
            token: *token,
            networkHash: keccak256(network),
            permit: permit.unwrap_or_default(),
            intents: [intent].into(),
        })
    }
}

impl Permit {
    /// The message in its token's domain.
    pub fn typed(self, network: &Network) -> TypedData<Self> {
        TypedData { domain: network.token_domain(), message: self }
    }
}

impl SignedPermit {
    /// Whether the token would take it from `owner`, whose next permit has this `nonce`.
    pub fn is_current(
        &self,
        network: &Network,
        owner: Address,
        spender: Address,
        nonce: U256,
    ) -> bool {
        let permit =
            Permit { owner, spender, value: self.value.units(), nonce, deadline: self.deadline };
        let digest = permit.typed(network).digest();
        Signature::from_bytes(&self.signature).and_then(|it| it.recover(&digest)) == Ok(owner)
    }

    fn for_contract(&self) -> Result<contract::Permit> {
        let signature = Signature::from_bytes(&self.signature)?;
        let (v, r, s) = (signature.v(), signature.r(), signature.s());
        Ok(contract::Permit { value: self.value.units(), deadline: self.deadline, v, r, s })
    }
}
