//! A private key held in WebAssembly memory.

use alloc::{
    format,
    string::{String, ToString},
};

use farthing_bridge::Thrown;
use farthing_core::{SecretKey, Signature, eip191};
use wasm_bindgen::prelude::*;

/// A private key. Nothing reads it back out.
#[wasm_bindgen]
pub struct Key(pub(crate) SecretKey);

#[wasm_bindgen]
impl Key {
    /// Reads 64 hex digits, with or without `0x`.
    #[wasm_bindgen(constructor)]
    pub fn new(hex: &str) -> Result<Key, Thrown> {
        Ok(Self(hex.parse()?))
    }

    /// The checksummed address.
    #[wasm_bindgen(getter)]
    pub fn address(&self) -> String {
        self.0.address().to_string()
    }

    /// Signs a message as `personal_sign` does.
    #[wasm_bindgen(js_name = signMessage)]
    pub fn sign_message(&self, message: &[u8]) -> String {
        eip191::sign(&self.0, message).to_string()
    }
}

/// The address that signed a message with `personal_sign`.
#[wasm_bindgen(js_name = recoverMessageSigner)]
pub fn recover_message_signer(message: &[u8], signature: &str) -> Result<String, Thrown> {
    let signature = Signature::from_bytes(&signature_bytes(signature)?)?;
    Ok(eip191::recover(message, signature)?.to_string())
}

pub fn signature_bytes(hex: &str) -> farthing_core::Result<farthing_core::Bytes> {
    hex.parse().map_err(|_| farthing_core::error!(InvalidSignature, "the signature is not hex"))
}
