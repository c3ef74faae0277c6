//! A seller's challenge.

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::{Address, B256, keccak256};
use base64::Engine;
use serde_json::{Value, json};

use super::{
    AUTHORIZATION, BASE64, BY_EIP3009, BY_PERMIT2, INTENT, METHOD, PAYMENT_AUTHORIZATION, SCHEME,
    decode, encode, parameters, time,
};
use crate::{
    Quoted, Seal, Terms, exact, permit2,
    x402::{header::MAX_BYTES, lenient},
};

/// The parameters that a credential repeats.
const PARAMETERS: [&str; 10] = [
    "id",
    "realm",
    "method",
    "intent",
    "request",
    "expires",
    "description",
    "digest",
    "opaque",
    "header",
];
/// Who calls Permit2. A payer must sign that, and the draft has no place for it, so this is the name
/// that BNB Chain's package has given it.
pub(super) const SPENDER: &str = "permit2Spender";
/// The most challenges that are read from one answer.
const MAX_CHALLENGES: usize = 8;
/// How long a payment lasts if its challenge does not say.
const VALIDITY_SECS: u64 = 300;
/// An id of ours is so many random bytes, and as many of a mark.
const SALT_BYTES: usize = 16;

/// A challenge's parameters, as text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Challenge(pub(super) Value);

impl Challenge {
    /// The `Payment` challenges in the values of `WWW-Authenticate`, which are joined by commas.
    pub fn all_in(header: &str) -> Vec<Self> {
        let header = if header.len() > MAX_CHALLENGES * MAX_BYTES { "" } else { header };
        parameters::of_payments(header)
            .into_iter()
            .take(MAX_CHALLENGES)
            .map(|it| Self::of(&it.into()))
            .collect()
    }

    fn of(parameters: &Value) -> Self {
        let mut known = json!({});
        for name in PARAMETERS.into_iter().filter(|it| parameters[*it].is_string()) {
            known[name] = parameters[name].clone();
        }
        Self(known)
    }

    /// Reads one from a credential or from an MCP message, where its request is an object.
    pub fn from_json(json: &Value) -> Self {
        let mut challenge = Self::of(json);
        if json["request"].is_object() {
            challenge.0["request"] = encode(json["request"].clone()).into();
        }
        challenge
    }

    /// Itself for an MCP message, which has no header to choose.
    pub fn to_json(&self) -> Value {
        let mut json = self.0.clone();
        json["request"] = self.request();
        json.as_object_mut().map(|members| members.remove("header"));
        json
    }

    /// Itself as a value of `WWW-Authenticate`.
    pub fn to_header(&self) -> String {
        let quoted = |name: &&str| {
            let value = self.0[*name].as_str()?.replace('\\', "\\\\").replace('"', "\\\"");
            Some(format!("{name}=\"{value}\""))
        };
        format!("{SCHEME} {}", Vec::from_iter(PARAMETERS.iter().filter_map(quoted)).join(", "))
    }

    /// A seller's own, which it knows again by `seal`. `salt` must be fresh, since a payer's nonce
    /// follows from the id. `expires` is a time in RFC 3339. With a `spender`, it is paid through Permit2.
    pub fn issue(
        (terms, spender): (&Terms, Option<Address>),
        (realm, expires): (&str, &str),
        seal: &Seal,
        salt: [u8; SALT_BYTES],
    ) -> Self {
        let Terms { network, pay_to, amount } = terms;
        let mut request = json!({
            "amount": amount,
            "currency": format!("{}", network.token.address),
            "recipient": format!("{pay_to}"),
            "methodDetails": {
                "chainId": network.chain_id,
                "credentialTypes": [if spender.is_some() { BY_PERMIT2 } else { BY_EIP3009 }],
                "decimals": network.token.decimals,
            },
        });
        if let Some(spender) = spender {
            request["methodDetails"]["permit2Address"] = format!("{}", permit2::ADDRESS).into();
            request["methodDetails"][SPENDER] = format!("{spender}").into();
        }
        let request = encode(request);
        let mut challenge = Self(json!({
            "realm": realm, "method": METHOD, "intent": INTENT, "request": request, "expires": expires,
        }));
        challenge.0["id"] = challenge.sealed_id(seal, &salt).into();
        challenge
    }

    /// The same, which leaves `Authorization` to another scheme.
    #[must_use]
    pub fn beside_authorization(mut self) -> Self {
        self.0["header"] = "Payment-Authorization".into();
        self
    }

    fn sealed_id(&self, seal: &Seal, salt: &[u8]) -> String {
        let bound = ["realm", "method", "intent", "request", "expires", "digest", "opaque"];
        let parts = [super::NAME.as_bytes(), salt]
            .into_iter()
            .chain(bound.map(|it| self.text(it).as_bytes()));
        BASE64.encode([salt, &seal.tag(&Vec::from_iter(parts))[..SALT_BYTES]].concat())
    }

    /// Whether it was issued under `seal`, and has not been changed.
    pub fn is_sealed_by(&self, seal: &Seal) -> bool {
        let id = BASE64.decode(self.id()).unwrap_or_default();
        // Hashes are compared, so that the time taken tells nothing of the mark.
        id.get(..SALT_BYTES)
            .is_some_and(|salt| keccak256(self.sealed_id(seal, salt)) == keccak256(self.id()))
    }

    fn text(&self, name: &str) -> &str {
        self.0[name].as_str().unwrap_or_default()
    }

    /// Its id.
    pub fn id(&self) -> &str {
        self.text("id")
    }

    /// What it asks for, or null if that cannot be read.
    pub fn request(&self) -> Value {
        decode(self.text("request").as_bytes()).unwrap_or_default()
    }

    /// When it expires, if it says so in a way that can be read.
    pub fn expires_at_secs(&self) -> Option<u64> {
        time::unix_secs(self.text("expires"))
    }

    /// The nonce that binds an authorization to it, as `mppx` and `pympp` compute that.
    pub fn nonce(&self) -> B256 {
        keccak256(crate::json::write(&json!([self.0["id"], self.0["realm"]])))
    }

    /// The draft's way to bind to it.
    fn hash(&self) -> B256 {
        keccak256([self.id(), self.text("realm")].concat())
    }

    /// Whether a nonce or a witness binds to it, in either way.
    pub fn binds(&self, hash: B256) -> bool {
        hash == self.nonce() || hash == self.hash()
    }

    /// What binds an authorization for Permit2 to it.
    pub(crate) fn direct(&self, spender: Address) -> permit2::Direct {
        let external_id = self.request()["externalId"].as_str().unwrap_or_default().into();
        permit2::Direct { spender, challenge_hash: self.hash(), external_id }
    }

    /// The header that its credential goes in, unless it names one that no credential may.
    pub fn credential_header(&self) -> Option<&'static str> {
        match self.0["header"].as_str() {
            None => Some(AUTHORIZATION),
            Some(name) => {
                name.eq_ignore_ascii_case(PAYMENT_AUTHORIZATION).then_some(PAYMENT_AUTHORIZATION)
            }
        }
    }

    /// The x402 entry that asks for the same, if an authorization pays all that it asks. The error
    /// completes a sentence about it.
    ///
    /// Through Permit2 the payee is the spender, since that can send the money anywhere.
    pub(crate) fn as_requirements(&self, now_secs: u64) -> Result<Value, String> {
        let (method, intent, request) = (self.text("method"), self.text("intent"), self.request());
        if (method, intent) != (METHOD, INTENT) {
            return Err(format!("is for method {} and intent {}", Quoted(method), Quoted(intent)));
        }
        let details = &request["methodDetails"];
        let takes = |kind: &str| {
            details["credentialTypes"].as_array().is_some_and(|it| it.iter().any(|it| it == kind))
        };
        let by_permit2 = !takes(BY_EIP3009);
        let left_secs = match self.0["expires"].is_null() {
            true => VALIDITY_SECS,
            false => self.expires_at_secs().unwrap_or(0).saturating_sub(now_secs),
        };
        let fault = if by_permit2 && !(takes(BY_PERMIT2) && details[SPENDER].is_string()) {
            "takes no authorization, or names no permit2Spender"
        } else if !details["splits"][0].is_null() {
            "splits its payment"
        } else if self.id().is_empty()
            || self.credential_header().is_none()
            || !(details["version"].is_null() || details["version"] == 1)
        {
            "is malformed, or of a later version"
        } else if left_secs == 0 {
            "has expired, by this machine's clock"
        } else if lenient::whole(&request["amount"]) == Some(crate::Amount::ZERO) {
            // That would be a signature that proves who we are, to whoever the realm names.
            "has no price"
        } else {
            let mut entry = json!({
                "scheme": exact::NAME,
                "network": format!("eip155:{}", lenient::whole(&details["chainId"]).unwrap_or_default()),
                "amount": request["amount"],
                "asset": request["currency"],
                "payTo": request["recipient"],
                "maxTimeoutSeconds": left_secs,
            });
            if by_permit2 {
                entry["payTo"] = details[SPENDER].clone();
                entry["extra"]["assetTransferMethod"] = BY_PERMIT2.into();
                entry["extra"]["verifyingContract"] = details["permit2Address"].clone();
            }
            return Ok(entry);
        };
        Err(fault.into())
    }
}
