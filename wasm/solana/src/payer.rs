//! From a 402 to a signed payment.

use farthing_bridge::{
    Thrown, from_js,
    payment::{Headers, Payment},
    to_js,
};
use farthing_core::{
    B256, Network, Price, Quoted, Token, error,
    payer::{self, Challenge, Journal, SolanaDraft, SolanaOrder, SpendingLimit, describe_call},
    solana::{self, Address, Cluster, Transaction},
    x402::header,
};
use serde::Deserialize;
use wasm_bindgen::prelude::*;

use crate::parse;

/// A private key. Nothing reads it back out.
#[wasm_bindgen]
pub struct Key(solana::Key);

#[wasm_bindgen]
impl Key {
    /// Reads a key file's JSON, a wallet's export in base58, or a seed in hex.
    #[wasm_bindgen(constructor)]
    pub fn new(text: &str) -> Result<Key, Thrown> {
        Ok(Self(match text.trim().parse::<B256>() {
            Ok(seed) => solana::Key::from_seed(&seed),
            Err(_) => text.parse()?,
        }))
    }

    /// Its address.
    #[wasm_bindgen(getter)]
    pub fn address(&self) -> String {
        self.0.address().to_string()
    }
}

#[derive(Deserialize)]
struct CustomNetwork {
    cluster: String,
    token: CustomToken,
}

#[derive(Deserialize)]
struct CustomToken {
    address: String,
    symbol: String,
    decimals: u8,
}

fn cluster(name: &str) -> farthing_core::Result<&'static Cluster> {
    Cluster::named(name).ok_or_else(|| {
        let known = Vec::from_iter(Cluster::all().iter().map(|it| it.name)).join(", ");
        error!(InvalidOption, "network {} is none of {known}", Quoted(name))
    })
}

/// A cluster's name stands for each token that is known there.
fn networks(value: JsValue) -> farthing_core::Result<Vec<Network>> {
    if let Some(name) = value.as_string() {
        return Ok(cluster(&name)?.presets().map(|it| it.0).collect());
    }
    let CustomNetwork { cluster: name, token } = from_js("networks", value)?;
    Price::check_symbol(&token.symbol)?;
    if token.decimals > Token::MAX_DECIMALS {
        return Err(error!(InvalidOption, "a token has at most {} decimals", Token::MAX_DECIMALS));
    }
    Ok(vec![cluster(&name)?.network(token.address.parse()?, &token.symbol, token.decimals)])
}

/// One wallet's spending.
#[wasm_bindgen]
pub struct Payer(payer::Payer, Address);

#[wasm_bindgen]
impl Payer {
    /// `allowed` holds names and `{cluster, token}` objects.
    #[wasm_bindgen(constructor)]
    pub fn new(
        address: &str,
        max_per_call: &str,
        max_total: Option<String>,
        allowed: Vec<JsValue>,
    ) -> Result<Payer, Thrown> {
        let (address, total): (Address, _) =
            (address.parse()?, max_total.map(|total| total.parse()).transpose()?);
        let limit = SpendingLimit::new(max_per_call.parse()?, total)?;
        let allowed = allowed.into_iter().map(networks).collect::<Result<Vec<_>, _>>()?;
        Ok(Self(payer::Payer::new(address.key(), limit, allowed.concat())?, address))
    }

    /// The sum signed for so far, such as `0.003 USDC`.
    #[wasm_bindgen(getter)]
    pub fn committed(&self) -> String {
        self.0.committed().to_string()
    }

    /// Chooses an offer from a 402 that `origin` gave, and counts it.
    pub fn order(
        &mut self,
        headers: &Headers,
        body: &[u8],
        requested_origin: &str,
        origin: &str,
    ) -> Result<Order, Thrown> {
        let payment_required = headers.get(header::PAYMENT_REQUIRED);
        let asked = Challenge {
            requested_origin,
            origin,
            payment_required: payment_required.as_deref(),
            invoice_offer: None,
            body,
        };
        Ok(Order(self.0.order_on_solana(asked)?, self.1))
    }

    /// Gives back to the limit the price of an order that will never be sent.
    pub fn abandon(&mut self, order: &Order) {
        self.0.limit().give_back(&order.0.offer().price);
    }
}

/// A chosen offer, and who pays it.
#[wasm_bindgen]
pub struct Order(SolanaOrder, Address);

#[wasm_bindgen]
impl Order {
    /// Its cluster's name.
    #[wasm_bindgen(getter)]
    pub fn network(&self) -> String {
        self.0.offer().terms.network.name.to_string()
    }

    /// The `[method, params]` that a node must answer, or null.
    pub fn question(&self) -> JsValue {
        to_js(&self.0.question())
    }

    /// Takes the JSON of that result.
    #[wasm_bindgen(js_name = handleAnswer)]
    pub fn handle_answer(&mut self, result: &str) -> Result<(), Thrown> {
        Ok(self.0.handle_answer(&parse(result)?)?)
    }

    /// Its transaction. `entropy` is 32 random bytes.
    pub fn draft(&self, now_secs: f64, entropy: &[u8]) -> Result<Draft, Thrown> {
        let entropy =
            B256::try_from(entropy).map_err(|_| error!(InvalidOption, "entropy is 32 bytes"))?;
        Ok(Draft(self.0.draft(self.1, now_secs as u64, entropy)?))
    }
}

/// A transaction that waits for its signature.
#[wasm_bindgen]
pub struct Draft(SolanaDraft);

#[wasm_bindgen]
impl Draft {
    /// What a budget counts, for a call to `url`, which has no query.
    pub fn describe(&self, method: &str, url: &str, now_secs: f64) -> JsValue {
        to_js(&Journal::describe(
            self.0.id(),
            self.0.offer(),
            &describe_call(method, url),
            now_secs as u64,
        ))
    }

    /// What a wallet must sign.
    pub fn transaction(&self) -> Vec<u8> {
        self.0.transaction().to_bytes()
    }

    /// Signs with the payer's key.
    pub fn sign(&self, key: &Key) -> Result<Payment, Thrown> {
        Ok(self.0.sign(&key.0)?.into())
    }

    /// Takes what a wallet has signed, after checking it.
    #[wasm_bindgen(js_name = withSigned)]
    pub fn with_signed(&self, transaction: &[u8]) -> Result<Payment, Thrown> {
        let unreadable = |why| error!(SigningFailed, "the wallet's answer cannot be read: {why}");
        Ok(self.0.with_signed(Transaction::from_bytes(transaction).map_err(unreadable)?)?.into())
    }
}
