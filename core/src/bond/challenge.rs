//! The challenge, whose members stand in a 402's body.

use alloc::{format, string::String};

use alloy_primitives::Address;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Intent, MAX_LIFETIME_SECS, Nonce, contract};
use crate::{Network, Price, Quoted, Result, Sale, checksummed, error, x402::header};

const MAX_NAME_BYTES: usize = 128;

/// What a gateway asks an agent to sign.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Challenge {
    /// A name, `@`, and the payee.
    pub service_id: String,
    /// The gateway's key. Nothing depends on it.
    #[serde(default)]
    pub gateway_id: String,
    /// In whole tokens.
    pub price: String,
    /// The token's symbol.
    pub currency: String,
    /// It buys one call.
    pub nonce: Nonce,
    /// The last second at which the gateway takes it.
    pub deadline: u64,
    /// The chain.
    pub chain_id: u64,
    /// The token.
    #[serde(serialize_with = "checksummed")]
    pub token: Address,
    /// The domain's contract.
    #[serde(serialize_with = "checksummed")]
    pub verifying_contract: Address,
    /// What is for sale.
    #[serde(default)]
    pub metadata: Value,
}

impl Challenge {
    /// The challenge for a sale.
    pub fn new(sale: &Sale<'_>, gateway: Address, nonce: Nonce, deadline: u64) -> Self {
        let (network, intent) = (&sale.terms.network, Intent::of(sale, nonce, deadline));
        Self {
            service_id: intent.service_id(),
            gateway_id: format!("{gateway}"),
            price: intent.amount.to_decimal(network.token.decimals),
            currency: network.token.symbol.clone().into(),
            nonce,
            deadline,
            chain_id: network.chain_id,
            token: intent.token,
            verifying_contract: contract::ADDRESS,
            metadata: json!({ "operation": sale.operation }),
        }
    }

    /// Reads a 402's body, if it has a challenge.
    pub fn find(body: &[u8]) -> Option<Result<Self>> {
        let json: Value = header::from_json(body).ok()?;
        json.get("service_id")?;
        Some(header::from_value(&json).map_err(|why| error!(MalformedChallenge, "it {why}")))
    }

    /// What to sign, unless an honest agent must not.
    pub fn intent(&self, network: &Network, now_secs: u64) -> Result<Intent> {
        let refuse = |why: String| error!(NoAcceptableOffer, "{why}");
        if self.verifying_contract != contract::ADDRESS {
            return Err(refuse(format!(
                "it names the unknown contract {}",
                self.verifying_contract
            )));
        }
        if self.deadline > now_secs.saturating_add(MAX_LIFETIME_SECS) {
            return Err(refuse(format!("its deadline is over {MAX_LIFETIME_SECS} s away")));
        }
        let price: Price = format!("{} {}", self.price, network.token.symbol).parse()?;
        let (name, payee) = self.service_id.rsplit_once('@').unwrap_or_default();
        let intent = Intent {
            chain_id: network.chain_id,
            name: name.into(),
            payee: payee.parse().unwrap_or_default(),
            token: network.token.address,
            amount: price.in_units(&network.token)?,
            nonce: self.nonce,
            deadline: self.deadline,
        };
        if name.len() > MAX_NAME_BYTES || intent.service_id() != self.service_id {
            return Err(refuse(format!(
                "its service id {} names no payee",
                Quoted(&self.service_id)
            )));
        }
        Ok(intent)
    }
}
