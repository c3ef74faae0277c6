//! Checking a gateway's attestation, for JavaScript. A page that only pays does not load it.

use farthing_bridge::{Thrown, to_js};
use farthing_core::{
    attestation::{self, SignedAttestation},
    parse_address,
};
use wasm_bindgen::prelude::*;

/// An attestation whose signature has been checked.
#[wasm_bindgen]
pub struct Attestation(attestation::Attestation, SignedAttestation);

#[wasm_bindgen]
impl Attestation {
    /// Reads a receipt's JSON, or a payment status that holds one, and checks it offline. With
    /// `trusted`, its signer must be one of those addresses.
    #[wasm_bindgen(constructor)]
    pub fn new(json: &str, trusted: Option<Vec<String>>) -> Result<Attestation, Thrown> {
        let parse = |keys: Vec<String>| keys.iter().map(|key| parse_address(key)).collect();
        let trusted: Option<Vec<_>> = trusted.map(parse).transpose()?;
        let signed = SignedAttestation::parse(json)?;
        Ok(Self(signed.verify(trusted.as_deref())?.clone(), signed))
    }

    /// The signed fields.
    pub fn fields(&self) -> JsValue {
        to_js(&self.0)
    }

    /// Checks it against the JSON of `{chainId, head, receipt}`: a node's raw results for
    /// `eth_chainId`, `eth_blockNumber` and `eth_getTransactionReceipt`. Returns its confirmations.
    #[wasm_bindgen(js_name = checkChain)]
    pub fn check_chain(&self, results: &str) -> Result<u32, Thrown> {
        Ok(self.1.check_chain_json(results)?.try_into().unwrap_or(u32::MAX))
    }
}
