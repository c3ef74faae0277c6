//! A payer's answer to a challenge.

use alloc::{format, string::String};

use serde_json::{Value, json};

use super::{CREDENTIAL_TYPE, Challenge, SCHEME, decode, encode};
use crate::{Quoted, Result, error, exact::Payload};

/// An authorization, and the challenge that it says it answers.
#[derive(Clone, Debug)]
pub struct Credential {
    /// The challenge, as the payer repeats it.
    pub challenge: Challenge,
    /// The authorization and its signature.
    pub payload: Payload,
}

impl Credential {
    /// Reads what follows the scheme in a header.
    pub fn decode(token: &[u8]) -> Result<Self> {
        let json = decode(token).ok_or_else(|| {
            error!(MalformedPayment, "the credential is not up to 16 KiB of JSON in base64url")
        })?;
        let payload = &json["payload"];
        if payload["type"] != CREDENTIAL_TYPE {
            let found = Quoted(payload["type"].as_str().unwrap_or_default());
            return Err(error!(
                UnsupportedScheme,
                "a credential of type {found} is not taken here; use {CREDENTIAL_TYPE}"
            ));
        }
        let payload = Payload::from_json(
            &json!({ "authorization": payload, "signature": payload["signature"] }),
        )?;
        Ok(Self { challenge: Challenge::from_json(&json["challenge"]), payload })
    }

    /// The value of a header that carries this JSON of a credential, whose request may be an object.
    pub fn header_of(json: &Value) -> String {
        let challenge = Challenge::from_json(&json["challenge"]).0;
        format!(
            "{SCHEME} {}",
            encode(json!({ "challenge": challenge, "payload": json["payload"] }))
        )
    }

    /// The value of its header. It pays on this chain.
    pub(crate) fn to_header(&self, chain_id: u64) -> String {
        let mut written = json!(self.payload);
        let mut payload = written["authorization"].take();
        (payload["type"], payload["signature"]) =
            (CREDENTIAL_TYPE.into(), written["signature"].take());
        let source = format!("did:pkh:eip155:{chain_id}:{}", self.payload.authorization.from);
        let json = json!({ "challenge": self.challenge.0, "payload": payload, "source": source });
        format!("{SCHEME} {}", encode(json))
    }
}
