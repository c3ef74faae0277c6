//! From a 402 to a signed payment.

use alloc::{
    format,
    string::{String, ToString},
    vec::Vec,
};

use farthing_bridge::{
    Thrown, network,
    payment::{Headers, Payment},
    to_js,
};
use farthing_core::{
    B256, Network, error,
    mpp::WWW_AUTHENTICATE,
    parse_address,
    payer::{self, Challenge, Challenges, Journal, SpendingLimit, describe_call},
    x402::header,
};
use wasm_bindgen::prelude::*;

use crate::key::{Key, signature_bytes};

/// One wallet's spending.
#[wasm_bindgen]
pub struct Payer(payer::Payer);

#[wasm_bindgen]
extern "C" {
    /// Where and when a 402 came.
    #[wasm_bindgen(
        typescript_type = "{ requestedOrigin: string; origin: string; nowSecs: number }"
    )]
    pub type Circumstances;

    #[wasm_bindgen(method, getter, js_name = requestedOrigin)]
    fn requested_origin(this: &Circumstances) -> String;

    #[wasm_bindgen(method, getter)]
    fn origin(this: &Circumstances) -> String;

    #[wasm_bindgen(method, getter, js_name = nowSecs)]
    fn now_secs(this: &Circumstances) -> f64;
}

#[wasm_bindgen]
impl Payer {
    /// `networks` holds names and `{chainId, token}` objects; without it, all known networks pay.
    #[wasm_bindgen(constructor)]
    pub fn new(
        address: &str,
        max_per_call: &str,
        max_total: Option<String>,
        networks: Option<Vec<JsValue>>,
    ) -> Result<Payer, Thrown> {
        let total = max_total.map(|total| total.parse()).transpose()?;
        let limit = SpendingLimit::new(max_per_call.parse()?, total)?;
        let networks = match networks {
            Some(networks) => networks.into_iter().map(network).collect::<Result<_, _>>()?,
            None => Network::KNOWN.to_vec(),
        };
        Ok(Self(payer::Payer::new(parse_address(address)?, limit, networks)?))
    }

    /// The sum signed for so far, such as `0.003 USDC`.
    #[wasm_bindgen(getter)]
    pub fn committed(&self) -> String {
        self.0.committed().to_string()
    }

    /// Chooses an offer from a 402. `entropy` is 32 random bytes.
    pub fn prepare(
        &mut self,
        headers: &Headers,
        body: &[u8],
        circumstances: &Circumstances,
        entropy: &[u8],
    ) -> Result<UnsignedPayment, Thrown> {
        let entropy =
            B256::try_from(entropy).map_err(|_| error!(InvalidOption, "entropy is 32 bytes"))?;
        let [payment_required, www_authenticate] =
            [header::PAYMENT_REQUIRED, WWW_AUTHENTICATE].map(|name| headers.get(name));
        let others = Challenge {
            requested_origin: &circumstances.requested_origin(),
            origin: &circumstances.origin(),
            payment_required: payment_required.as_deref(),
            invoice_offer: None,
            body,
        };
        let asked = Challenges { others, www_authenticate: www_authenticate.as_deref() };
        Ok(UnsignedPayment(self.0.draft(asked, circumstances.now_secs() as u64, entropy)?))
    }

    /// Consumes a payment that will never be sent, and gives its amount back to the limit.
    pub fn abandon(&mut self, payment: UnsignedPayment) {
        self.0.limit().give_back(&payment.0.offer().price);
    }
}

/// A chosen offer that waits for its signature.
#[wasm_bindgen]
pub struct UnsignedPayment(payer::Draft);

#[wasm_bindgen]
impl UnsignedPayment {
    /// What a budget counts, for a call to `url`, which has no query.
    pub fn describe(&self, method: &str, url: &str, now_secs: f64) -> JsValue {
        to_js(&Journal::describe(
            self.0.id(),
            self.0.offer(),
            &describe_call(method, url),
            now_secs as u64,
        ))
    }

    /// The argument of `eth_signTypedData_v4`.
    #[wasm_bindgen(js_name = typedData)]
    pub fn typed_data(&self) -> JsValue {
        to_js(&self.0.typed_json())
    }

    /// Signs with the payer's key.
    pub fn sign(&self, key: &Key) -> Result<Payment, Thrown> {
        Ok(self.0.sign(&key.0)?.into())
    }

    /// Takes a wallet's signature, after checking it.
    #[wasm_bindgen(js_name = withSignature)]
    pub fn with_signature(&self, signature: &str) -> Result<Payment, Thrown> {
        Ok(self.0.with_signature(&signature_bytes(signature)?)?.into())
    }
}
