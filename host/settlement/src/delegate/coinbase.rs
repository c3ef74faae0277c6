//! The signed tokens that Coinbase's facilitator takes: a JWT for each request.

use base64::{
    Engine,
    engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD},
};
use reqwest::{Method, Url};
use ring::{
    rand::{SecureRandom, SystemRandom},
    signature::{ECDSA_P256_SHA256_FIXED_SIGNING as ES256, EcdsaKeyPair, Ed25519KeyPair},
};
use serde_json::json;

const LIFE_SECS: u64 = 120;

/// A secret API key of the Coinbase Developer Platform.
pub struct CoinbaseKey {
    id: String,
    pair: Pair,
}

enum Pair {
    Ed25519(Ed25519KeyPair),
    P256(EcdsaKeyPair),
}

fn read_pair(secret: &str) -> Option<Pair> {
    // An environment variable often has the key's line breaks escaped.
    let text = zeroize::Zeroizing::new(secret.replace("\\n", "\n"));
    let lines = text.lines().map(str::trim).filter(|line| !line.starts_with("-----"));
    let bytes = zeroize::Zeroizing::new(STANDARD.decode(String::from_iter(lines)).ok()?);
    let random = SystemRandom::new();
    if text.contains("BEGIN EC PRIVATE KEY") {
        // SEC 1 has the secret after seven bytes, and the public key last.
        let (private, public) = (bytes.get(7..39)?, bytes.last_chunk::<65>()?);
        return EcdsaKeyPair::from_private_key_and_public_key(&ES256, private, public, &random)
            .ok()
            .map(Pair::P256);
    }
    if text.contains("BEGIN PRIVATE KEY") {
        return EcdsaKeyPair::from_pkcs8(&ES256, &bytes, &random).ok().map(Pair::P256);
    }
    let (seed, public) = bytes.split_at_checked(32)?;
    Ed25519KeyPair::from_seed_and_public_key(seed, public).ok().map(Pair::Ed25519)
}

impl CoinbaseKey {
    /// The key with this id. The error never shows the secret.
    pub fn new(id: &str, secret: &str) -> Result<Self, &'static str> {
        let pair = read_pair(secret)
            .ok_or("the secret is neither an Ed25519 key in base64 nor a P-256 key in PEM")?;
        Ok(Self { id: id.trim().into(), pair })
    }

    /// The token for one request, unless the system has no randomness.
    pub(super) fn token(&self, method: &Method, url: &Url, now_secs: u64) -> Option<String> {
        let (random, mut nonce) = (SystemRandom::new(), [0; 16]);
        random.fill(&mut nonce).ok()?;
        let algorithm = if let Pair::Ed25519(_) = self.pair { "EdDSA" } else { "ES256" };
        let head = json!({ "alg": algorithm, "kid": self.id, "typ": "JWT", "nonce": alloy_primitives::hex::encode(nonce) });
        let claims = json!({
            "sub": self.id,
            "iss": "cdp",
            "iat": now_secs,
            "nbf": now_secs,
            "exp": now_secs + LIFE_SECS,
            "uris": [format!("{method} {}{}", url.authority(), url.path())],
        });
        let signed = [head, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let signature = match &self.pair {
            Pair::Ed25519(pair) => pair.sign(signed.as_bytes()),
            Pair::P256(pair) => pair.sign(&random, signed.as_bytes()).ok()?,
        };
        Some(format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature)))
    }
}
