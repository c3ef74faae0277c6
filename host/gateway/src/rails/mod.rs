//! What a rail tells the pipeline: how to offer it, and how to read and check its payments.

pub(crate) mod channel;
mod exact;
mod wallets;

use std::{sync::Arc, time::Duration};

use alloy_primitives::Address;
use async_trait::async_trait;
use farthing_core::{
    Code, PaymentId, Result, Terms,
    exact::Window,
    x402::{self, Requirements, Resource, Version, header},
};
use farthing_ledger::{Backing, Invoice};
use farthing_settlement::Venue;
use http::HeaderMap;
use serde_json::{Map, Value, json};

use crate::refusal::set_header;

/// What the rails of one network are told.
#[derive(Clone, Debug)]
pub struct RailSettings {
    /// How long a payer's balance is used without asking the chain again.
    pub balance_ttl: Duration,
    /// The most gas that one payment may need.
    pub max_gas_per_payment: u64,
    /// The factories that may create a payer's ERC-6492 wallet at our expense.
    pub wallet_factories: Vec<Address>,
}

/// Every rail that a network can have.
pub fn all(venue: &Venue, settings: &RailSettings) -> Vec<Arc<dyn Rail>> {
    vec![Arc::new(exact::Exact::new(venue, settings.clone()))]
}

/// The gateway's side of a rail, on one network.
pub trait Rail: Send + Sync {
    /// Its name in the configuration and the ledger.
    fn name(&self) -> &'static str;

    /// The headers that it reads and writes. No provider sees or sets them.
    fn headers(&self) -> &'static [&'static str];

    /// Adds its ways to pay `terms` to a 402.
    fn offer(&self, terms: &Terms, validity_secs: u64, offers: &mut Offers);

    /// Reads the request's payment, if it has one on this rail.
    fn read(self: Arc<Self>, envelope: &Envelope<'_>) -> Result<Option<Box<dyn Presented>>>;
}

/// What the rails put into one 402.
#[derive(Debug, Default)]
pub struct Offers {
    /// Entries for x402 v2.
    pub v2: Vec<Requirements>,
    /// Entries for x402 v1.
    pub v1: Vec<Requirements>,
    /// Headers of a rail's own.
    pub headers: HeaderMap,
    /// Members of a rail's own for the JSON body.
    pub members: Map<String, Value>,
}

impl Offers {
    /// Writes the x402 entries into `headers` and `members`, for both versions at once.
    pub(crate) fn seal(&mut self, resource: &Resource, reason: Code, extensions: Value) {
        let mut v2 =
            json!({ "x402Version": 2, "error": reason, "resource": resource, "accepts": self.v2 });
        if !extensions.is_null() {
            v2["extensions"] = extensions;
        }
        set_header(&mut self.headers, header::PAYMENT_REQUIRED, header::encode(&v2));
        let v1: Vec<Value> = self.v1.iter().map(|offer| offer.to_v1(resource)).collect();
        self.members.extend(
            [("x402Version", json!(1)), ("error", json!(reason)), ("accepts", json!(v1))]
                .map(|(key, value)| (key.into(), value)),
        );
    }
}

/// A request's headers, with its x402 payment decoded once for all the rails that speak x402.
pub struct Envelope<'a> {
    /// The headers.
    pub headers: &'a HeaderMap,
    /// The x402 payment, if there is a header for one. A rail with its own format in that header
    /// reads it from `headers`.
    pub x402: Option<Result<x402::Payment>>,
}

impl<'a> Envelope<'a> {
    pub(crate) fn open(headers: &'a HeaderMap) -> Self {
        let value = [Version::V2, Version::V1]
            .iter()
            .find_map(|version| headers.get(version.payment_header()));
        Self { headers, x402: value.map(|value| x402::Payment::decode(value.as_bytes())) }
    }
}

/// A payment that has been read and not yet believed.
#[async_trait]
pub trait Presented: Send + Sync {
    /// Its rail's name.
    fn rail(&self) -> &'static str;

    /// Its id, which every spelling of it shares.
    fn id(&self) -> PaymentId;

    /// Who it says pays.
    fn payer(&self) -> Address;

    /// Its `payment-identifier`.
    fn identifier(&self) -> Option<&str>;

    /// Checks that it is the payer's, pays `terms` and can settle. Whether the funds suffice is
    /// the ledger's to say.
    async fn verify(&self, terms: &Terms, scrutiny: Scrutiny) -> Result<Verified>;

    /// Tells the payer what became of it. `failure` is why the call was not served.
    fn write_receipt(&self, standing: &Standing, failure: Option<Code>, headers: &mut HeaderMap);
}

/// How closely a payment is looked at.
#[derive(Clone, Copy, Debug)]
pub struct Scrutiny {
    /// The time through which it must be valid.
    pub window: Window,
    /// Its funds are read again if the last reading began before this.
    pub fresh_since_ms: u64,
    /// Whether the chain is asked about this very payment, even if its payer was seen just now.
    pub is_thorough: bool,
}

/// What a rail vouches for.
#[derive(Clone, Debug)]
pub struct Verified {
    /// The ledger's name for the funds behind it.
    pub account: String,
    /// What stands behind it.
    pub backing: Backing,
    /// What settlement needs to collect it.
    pub proof: String,
    /// The first second at which the chain refuses it.
    pub expires_at_secs: u64,
    /// How many like it are sure to settle in one block.
    pub per_block: u64,
}

/// Where a payment stands as its answer leaves.
#[derive(Clone, Copy, Debug)]
pub struct Standing {
    /// The payment, which for a stored answer is the one that first bought it.
    pub id: PaymentId,
    /// Its state.
    pub state: farthing_core::InvoiceState,
    /// The transaction that paid it.
    pub tx_hash: Option<alloy_primitives::B256>,
}

impl From<&Invoice> for Standing {
    fn from(invoice: &Invoice) -> Self {
        Self {
            id: invoice.charge.id,
            state: invoice.state,
            tx_hash: invoice.block.and(invoice.tx_hash),
        }
    }
}
