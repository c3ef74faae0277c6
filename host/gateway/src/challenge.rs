//! A 402's x402 offers, for both versions at once: v2's in a header and v1's in the body.

use std::sync::LazyLock;

use farthing_core::x402::{Requirements, Resource, header::PAYMENT_REQUIRED, identifier};
use http::HeaderMap;
use serde::Serialize;
use serde_json::{Value, json};

use crate::rails::set_encoded;

static EXTENSIONS: LazyLock<Value> =
    LazyLock::new(|| json!({ identifier::NAME: identifier::declaration() }));

#[derive(Debug)]
pub(crate) struct Challenge {
    pub resource: Resource,
    /// Why payment is asked for.
    pub reason: String,
    pub v2: Vec<Requirements>,
    pub v1: Vec<Requirements>,
    /// Whether `payment-identifier` is offered.
    pub stores_answers: bool,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Wire<'a, Entries> {
    x402_version: u8,
    error: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    resource: Option<&'a Resource>,
    accepts: Entries,
    #[serde(skip_serializing_if = "Option::is_none")]
    extensions: Option<&'a Value>,
}

impl Challenge {
    pub fn write_header(&self, headers: &mut HeaderMap) {
        let wire = Wire {
            x402_version: 2,
            error: &self.reason,
            resource: Some(&self.resource),
            accepts: &self.v2,
            extensions: self.stores_answers.then(|| &*EXTENSIONS),
        };
        set_encoded(headers, PAYMENT_REQUIRED, &wire);
    }

    /// Its members of the body.
    pub fn members(&self) -> impl Serialize {
        let accepts: Vec<_> = self.v1.iter().map(|offer| offer.to_v1(&self.resource)).collect();
        Wire { x402_version: 1, error: &self.reason, resource: None, accepts, extensions: None }
    }
}
