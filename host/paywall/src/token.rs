//! Bearer tokens.

use alloy_primitives::{B256, keccak256};
use farthing_core::error;
use http::{HeaderMap, HeaderValue, header};
use subtle::ConstantTimeEq;

use crate::refusal::Refusal;

/// A secret that callers must present. Only its hash is kept.
#[derive(Clone, Debug)]
pub struct Token(B256);

impl Token {
    /// The fewest characters that a token has.
    pub const MIN_CHARS: usize = 24;

    /// A token, unless `secret` is too short or could not travel in a header.
    pub fn new(secret: &str) -> Option<Self> {
        let is_fit =
            secret.len() >= Self::MIN_CHARS && secret.bytes().all(|byte| byte.is_ascii_graphic());
        is_fit.then(|| Self(keccak256(secret)))
    }

    /// Fails unless a request carries it.
    pub fn check(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let credentials = headers
            .get(header::AUTHORIZATION)
            .and_then(|value| value.to_str().ok()?.split_once(' '));
        let presented = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        if presented.is_some_and(|(_, secret)| {
            keccak256(secret.trim()).as_slice().ct_eq(self.0.as_slice()).into()
        }) {
            return Ok(());
        }
        tracing::warn!("refused a request whose bearer token is missing or wrong");
        let mut refusal =
            Refusal::from(error!(Unauthorized, "send the token as `Authorization: Bearer …`"));
        refusal.headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        Err(refusal)
    }
}
