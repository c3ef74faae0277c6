//! Checking the attestation of a payment on Solana.

use farthing_bridge::{Thrown, to_js};
use farthing_core::{attestation::SignedAttestation, error, parse_address, solana::Landed};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;

use crate::parse;

/// An attestation whose signature has been checked.
#[wasm_bindgen]
pub struct Attestation {
    signed: SignedAttestation,
    fields: Value,
    query: Value,
}

#[wasm_bindgen]
impl Attestation {
    /// Reads a receipt's JSON, or a payment status that holds one, and checks it offline. With
    /// `trusted`, its signer must be one of those addresses.
    #[wasm_bindgen(constructor)]
    pub fn new(json: &str, trusted: Option<Vec<String>>) -> Result<Attestation, Thrown> {
        let read = |keys: Vec<String>| keys.iter().map(|key| parse_address(key)).collect();
        let (trusted, signed): (Option<Vec<_>>, _) =
            (trusted.map(read).transpose()?, SignedAttestation::parse(json)?);
        let mut fields = json!(signed.verify(trusted.as_deref())?);
        let elsewhere = || {
            error!(
                WrongNetwork,
                "this payment is not on Solana; check it with the main entry's verifyReceipt"
            )
        };
        let (_, names) = signed.on_solana()?.ok_or_else(elsewhere)?;
        for (member, name) in
            [("payer", names.payer), ("payee", names.payee), ("token", names.token)]
        {
            fields[member] = json!(name);
        }
        fields["tx_hash"] = json!(names.transaction);
        let query = Landed::query(&names.transaction);
        Ok(Self { signed, fields, query })
    }

    /// The signed fields, with names in place of their keys.
    pub fn fields(&self) -> JsValue {
        to_js(&self.fields)
    }

    /// The parameters of `getTransaction`.
    pub fn query(&self) -> JsValue {
        to_js(&self.query)
    }

    /// Checks it against the JSON of `{genesis, slot, transaction}`: a node's raw results for
    /// `getGenesisHash`, `getSlot` and `getTransaction`. Returns its confirmations.
    #[wasm_bindgen(js_name = checkChain)]
    pub fn check_chain(&self, results: &str) -> Result<u32, Thrown> {
        let results = parse(results)?;
        let (genesis, slot) = (
            results["genesis"].as_str().unwrap_or_default(),
            results["slot"].as_u64().unwrap_or(0),
        );
        Ok(self
            .signed
            .check_solana(genesis, slot, &results["transaction"])?
            .try_into()
            .unwrap_or(u32::MAX))
    }
}
