//! A payer's answer to a challenge.

use alloc::{format, string::String};

use alloy_primitives::{Address, B256, Bytes, U256};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{BY_EIP3009, BY_PERMIT2, Challenge, SCHEME, challenge::SPENDER, decode, encode};
use crate::{
    Amount, Quoted, Result, error,
    exact::{self, TransferWithAuthorization},
    permit2::{self, Direct},
    x402::header,
};

/// An authorization, and the challenge that it says it answers.
#[derive(Clone, Debug)]
pub struct Credential {
    /// The challenge, as the payer repeats it.
    pub challenge: Challenge,
    /// The authorization and its signature.
    pub payload: Payload,
}

/// What a credential pays with.
#[derive(Clone, Debug)]
pub enum Payload {
    /// The type `authorization`.
    Eip3009(exact::Payload),
    /// The type `permit2`.
    Permit2(permit2::Payload),
}

impl Payload {
    /// What must bind it to its challenge.
    pub fn binding(&self) -> B256 {
        match self {
            Self::Eip3009(it) => it.authorization.nonce,
            Self::Permit2(it) => {
                it.authorization.direct.as_ref().map_or(B256::ZERO, |it| it.challenge_hash)
            }
        }
    }
}

impl Credential {
    /// Reads what follows the scheme in a header.
    pub fn decode(token: &[u8]) -> Result<Self> {
        let json = decode(token).ok_or_else(|| {
            error!(MalformedPayment, "the credential is not up to 16 KiB of JSON in base64url")
        })?;
        let (challenge, payload) = (Challenge::from_json(&json["challenge"]), &json["payload"]);
        let spender =
            challenge.request()["methodDetails"][SPENDER].as_str().and_then(|it| it.parse().ok());
        let taken = if spender.is_some() { BY_PERMIT2 } else { BY_EIP3009 };
        if payload["type"] != taken {
            let found = Quoted(payload["type"].as_str().unwrap_or_default());
            return Err(error!(
                UnsupportedScheme,
                "a credential of type {found} is not taken here; use {taken}"
            ));
        }
        let payload = match spender {
            Some(spender) => Payload::Permit2(read_permit2(&json, &challenge, spender)?),
            None => Payload::Eip3009(exact::Payload::from_json(
                &json!({ "authorization": payload, "signature": payload["signature"] }),
            )?),
        };
        Ok(Self { challenge, payload })
    }

    /// The value of a header that carries this JSON of a credential, whose request may be an object.
    pub fn header_of(json: &Value) -> String {
        let challenge = Challenge::from_json(&json["challenge"]);
        challenge.header_with(json["payload"].clone(), json["source"].clone())
    }
}

fn read_permit2(
    credential: &Value,
    challenge: &Challenge,
    spender: Address,
) -> Result<permit2::Payload> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Wire {
        permit: Permit,
        transfer_details: [Details; 1],
        witness: Witness,
        signature: Bytes,
    }
    #[derive(Deserialize)]
    struct Permit {
        permitted: [Permitted; 1],
        nonce: U256,
        deadline: Amount,
    }
    #[derive(Deserialize)]
    struct Permitted {
        token: Address,
        amount: Amount,
    }
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Details {
        to: Address,
        requested_amount: Amount,
    }
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Witness {
        challenge_hash: B256,
    }
    let Wire { permit, transfer_details: [details], witness, signature } =
        header::from_value(&credential["payload"])
            .map_err(|why| error!(MalformedPayment, "the payload {why}"))?;
    let Permit { permitted: [Permitted { token, amount }], nonce, deadline } = permit;
    if amount != details.requested_amount {
        return Err(error!(MalformedPayment, "the permit must be for exactly `requestedAmount`"));
    }
    // Only the challenge binds the signature to a payee.
    if challenge.request()["recipient"].as_str().and_then(|it| it.parse().ok()) != Some(details.to)
    {
        return Err(error!(MalformedPayment, "{} is not the challenge's recipient", details.to));
    }
    let source = credential["source"].as_str().and_then(|it| it.strip_prefix("did:pkh:eip155:"));
    let from = source.and_then(|it| it.split_once(':')?.1.parse().ok()).ok_or_else(|| {
        error!(MalformedPayment, "`source` must name the payer, as did:pkh:eip155:CHAIN:ADDRESS")
    })?;
    let transfer = TransferWithAuthorization {
        from,
        to: details.to,
        value: amount.units(),
        validAfter: U256::ZERO,
        validBefore: deadline.units(),
        nonce: nonce.into(),
    };
    let direct =
        Some(Direct { challenge_hash: witness.challenge_hash, ..challenge.direct(spender) });
    let authorization = permit2::Authorization { transfer, token, facilitator: None, direct };
    Ok(permit2::Payload { authorization, signature })
}

impl Challenge {
    fn header_with(&self, payload: Value, source: Value) -> String {
        let mut json = Value::Null;
        (json["challenge"], json["payload"], json["source"]) = (self.0.clone(), payload, source);
        format!("{SCHEME} {}", encode(json))
    }

    /// The value of the header that answers it, given the `payload` that x402 would have carried.
    pub(crate) fn answer(&self, mut payload: Value, chain_id: u64, payer: Address) -> String {
        let (mut ours, mut permit) =
            (payload["authorization"].take(), payload["permit2Authorization"].take());
        ours["type"] = BY_EIP3009.into();
        if permit.is_object() {
            let mut details = Value::Null;
            details["to"] = self.request()["recipient"].take();
            details["requestedAmount"] = permit["permitted"]["amount"].clone();
            ours["type"] = BY_PERMIT2.into();
            ours["transferDetails"] = Value::Array([details].into());
            ours["witness"] = permit["witness"].take();
            permit["permitted"] = Value::Array([permit["permitted"].take()].into());
            for name in ["permitted", "nonce", "deadline"] {
                ours["permit"][name] = permit[name].take();
            }
        }
        ours["signature"] = payload["signature"].take();
        self.header_with(ours, format!("did:pkh:eip155:{chain_id}:{payer}").into())
    }
}
