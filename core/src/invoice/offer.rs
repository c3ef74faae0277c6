//! The offer in `X-PAYMENT-OFFER`.
//!
//! Its signature is over the text of the JSON before `signature` was added as the last member.

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::{Address, B256, Bytes, keccak256};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Promises, contract};
use crate::{
    Amount, Network, PaymentId, Quoted, Result, Sale, SecretKey, Signature, Terms, checksummed,
    clock, error, x402::header,
};

const SIGNATURE_MEMBER: &str = r#","signature":""#;

/// What an offer calls a chain.
pub fn network_name(network: &Network) -> String {
    match Network::known(&network.caip2()) {
        _ if network.chain_id == 1 => "mainnet".into(),
        Some(known) => known.name.into(),
        None => network.caip2(),
    }
}

/// The members that every offer has, in their order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    /// It commits to the chain, the facilitator, the payee, the token, the amount and the nonce.
    pub invoice_id: PaymentId,
    /// The price.
    pub amount: Amount,
    /// The token.
    #[serde(serialize_with = "checksummed")]
    pub token: Address,
    /// The chain's name.
    pub network: String,
    /// The seller.
    #[serde(serialize_with = "checksummed")]
    pub payee: Address,
    /// The priced route.
    pub operation: String,
    /// Makes it unique.
    pub nonce: String,
    /// When the gateway stops taking it.
    pub expires_at: String,
    /// The contract that settles it.
    #[serde(serialize_with = "checksummed")]
    pub facilitator: Address,
    /// The chain.
    pub chain_id: u64,
}

/// An offer as a payer receives it.
#[derive(Clone, Debug)]
pub struct SignedOffer {
    /// The offer.
    pub offer: Offer,
    /// The key that signed it, which counts only if the facilitator names it.
    pub signer: Address,
    /// Its `price_factors` and `sla`, where it has them.
    pub promises: Value,
}

impl Offer {
    /// The offer for a sale.
    pub fn new(sale: &Sale<'_>, facilitator: Address, nonce: String, expires_at_secs: u64) -> Self {
        let Terms { network, pay_to, amount } = &sale.terms;
        Self {
            invoice_id: contract::id(facilitator, &sale.terms, &nonce).into(),
            amount: *amount,
            token: network.token.address,
            network: network_name(network),
            payee: *pay_to,
            operation: sale.operation.into(),
            nonce,
            expires_at: clock::format(expires_at_secs),
            facilitator,
            chain_id: network.chain_id,
        }
    }

    /// The header's value.
    pub fn sign(&self, promises: &Promises, key: &SecretKey) -> String {
        let mut members = serde_json::to_string(self).unwrap_or_default();
        members.pop();
        members += &promises.members(self.amount);
        let signature = key.sign(&keccak256(format!("{members}}}")));
        header::encode_text(&format!("{members}{SIGNATURE_MEMBER}{signature}\"}}"))
    }

    /// The hash behind its id, if that id commits to its payee on `network`.
    pub fn check_payee(&self, network: &Network) -> Result<B256> {
        let terms = Terms { network: network.clone(), pay_to: self.payee, amount: self.amount };
        Some(contract::id(self.facilitator, &terms, &self.nonce))
            .filter(|id| PaymentId::from(*id) == self.invoice_id)
            .ok_or_else(|| error!(WrongPayee, "its id does not commit to the payee {}", self.payee))
    }
}

impl SignedOffer {
    /// Reads the header's value.
    pub fn decode(value: &str) -> Result<Self> {
        let malformed =
            |why: String| error!(MalformedChallenge, "the X-PAYMENT-OFFER header {why}");
        let bytes = header::decode_bytes(value.as_bytes()).map_err(malformed)?;
        let parts = str::from_utf8(&bytes).ok().and_then(|text| {
            let (members, signature) = text.strip_suffix("\"}")?.rsplit_once(SIGNATURE_MEMBER)?;
            Some((format!("{members}}}"), signature.parse::<Bytes>().ok()?))
        });
        let (signed, signature) =
            parts.ok_or_else(|| malformed("does not end with its `signature`".into()))?;
        let json: Value = header::from_json(signed.as_bytes()).map_err(malformed)?;
        let offer: Offer = header::from_value(&json).map_err(malformed)?;
        // A wallet shows them, and they come back in a header.
        if let Some(long) = [&offer.network, &offer.nonce].into_iter().find(|text| text.len() > 128)
        {
            return Err(malformed(format!("has {}, which is over 128 bytes", Quoted(long))));
        }
        let member = |name: &str| Some((String::from(name), json.get(name)?.clone()));
        let promises: Vec<_> = ["price_factors", "sla"].into_iter().filter_map(member).collect();
        Ok(Self {
            offer,
            signer: Signature::from_bytes(&signature)?.recover(&keccak256(signed))?,
            promises: if promises.is_empty() {
                Value::Null
            } else {
                promises.into_iter().collect()
            },
        })
    }
}
