//! What the rail's entry in a 402 says beside the price.

use alloc::{format, string::ToString};

use alloy_primitives::Address;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{NAME, WITHDRAW_DELAY_SECS, reason};
use crate::{
    Amount, Result, Terms, error,
    x402::{Challenge, Requirements, header},
};

/// The channel that a seller asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Conditions {
    /// The key that claims and refunds for the seller.
    pub receiver_authorizer: Address,
    /// How long the payer's exit waits, in seconds.
    #[serde(default = "shortest_delay")]
    pub withdraw_delay: u32,
    /// The deposit that it would like.
    #[serde(default)]
    pub min_deposit: Amount,
    /// Whether it knows holders.
    #[serde(default)]
    pub overlap: bool,
}

fn shortest_delay() -> u32 {
    *WITHDRAW_DELAY_SECS.start()
}

impl Conditions {
    /// The entry for `terms`.
    pub fn offer(&self, terms: &Terms, validity_secs: u64) -> Requirements {
        let token = &terms.network.token;
        Requirements {
            scheme: NAME.into(),
            network: terms.network.caip2(),
            amount: terms.amount,
            asset: token.address.to_string(),
            pay_to: terms.pay_to.to_string(),
            max_timeout_seconds: validity_secs,
            extra: self.extra(token),
        }
    }

    /// That entry's `extra`.
    pub fn extra(&self, token: &crate::Token) -> Value {
        json!({
            "name": token.name,
            "version": token.version,
            "receiverAuthorizer": self.receiver_authorizer.to_string(),
            "withdrawDelay": self.withdraw_delay,
            "minDeposit": self.min_deposit,
            "overlap": self.overlap,
        })
    }

    /// Reads an entry's `extra`.
    pub fn read(extra: &Value) -> Result<Self> {
        let refuse = |why| error!(MalformedChallenge, "its `extra` {why}");
        let conditions: Self = header::from_value(extra).map_err(refuse)?;
        let Self { receiver_authorizer, withdraw_delay, .. } = conditions;
        if receiver_authorizer.is_zero() || !WITHDRAW_DELAY_SECS.contains(&withdraw_delay) {
            return Err(refuse("describes a channel that the contract refuses".into()));
        }
        Ok(conditions)
    }
}

/// What a corrective 402 says of a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Correction {
    /// The seller counts otherwise: this much in all, if it says.
    Count(Option<Amount>),
    /// The channel holds less than the payer thinks, as after a refund that it did not ask for.
    Balance,
}

impl Correction {
    /// Reads a `PAYMENT-REQUIRED` header, if it is corrective.
    pub fn find(payment_required: &str) -> Option<Self> {
        let challenge = Challenge::read(Some(payment_required), &[]).ok()?;
        let charged = challenge.accepts.iter().find_map(|entry| {
            entry["extra"]["channelState"]["chargedCumulativeAmount"].as_str()?.parse().ok()
        });
        match reason::name(challenge.error.as_ref()?)? {
            "cumulative_amount_mismatch" | "cumulative_below_claimed" => Some(Self::Count(charged)),
            "cumulative_exceeds_balance" | "channel_not_found" => Some(Self::Balance),
            _ => None,
        }
    }
}
