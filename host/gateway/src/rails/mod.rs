//! What a rail tells the pipeline: how to offer it, and how to read and check its payments.

pub(crate) mod batch;
mod bond;
pub(crate) mod channel;
mod exact;
mod intents;
mod invoice;
mod readings;

use std::{sync::Arc, time::Duration};

use alloy_primitives::Address;
use async_trait::async_trait;
use farthing_core::{
    Amount, Code, Error, PaymentId, Result, Sale, Terms,
    exact::Window,
    invoice::{Promises, SignedIntent},
    x402::{self, Receipt, Requirements, Version, header},
};
use farthing_ledger::{Backing, Invoice};
use http::{HeaderMap, HeaderValue, StatusCode};
use serde::Serialize;
use serde_json::{Map, Value, json};

pub use self::{
    batch::{Batches, ChannelTerms},
    bond::{Bonds, bond_account},
    exact::Exact,
    intents::Issuer,
    invoice::Invoices,
};
use crate::Settings;

/// How many payments that share transactions are sure to settle in a block: about five million gas.
pub(crate) const PER_BLOCK: u64 = 100;

/// The ledger's names for a wallet's balance and for its bond.
pub(crate) fn payer_accounts(network: &farthing_core::Network, wallet: Address) -> Vec<String> {
    vec![farthing_chain::exact::wallet_account(network, wallet), bond_account(network, wallet)]
}

/// What the rails of one network are told.
#[derive(Clone, Debug)]
pub struct RailSettings {
    /// How long a payer's balance is used without asking the chain again.
    pub balance_ttl: Duration,
    /// The most gas that one payment may need.
    pub max_gas_per_payment: u64,
    /// The factories that may create a payer's ERC-6492 wallet at our expense.
    pub wallet_factories: Vec<Address>,
    /// How long a payment must stay valid after its answer, to be sure to settle.
    pub settle_margin: Duration,
    /// How long a payment usually waits before it is sent.
    pub batch_wait: Duration,
}

/// The gateway's side of a rail, on one network.
#[async_trait]
pub trait Rail: Send + Sync {
    /// Its name in the configuration and the ledger.
    fn name(&self) -> &'static str;

    /// The headers that it reads and writes. No provider sees or sets them.
    fn headers(&self) -> &'static [&'static str];

    /// The versions of x402 that it is a scheme of. Any other rail's offers are good for one call.
    fn versions(&self) -> &'static [Version] {
        &[]
    }

    /// Adds its ways to pay to a 402.
    async fn offer(&self, offering: &Offering<'_>, offers: &mut Offers);

    /// Reads the request's payment, if it has one on this rail.
    fn read(
        self: Arc<Self>,
        envelope: &Envelope<'_>,
        sale: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>>;
}

/// What a 402 is about.
pub struct Offering<'a> {
    /// The route and its price.
    pub sale: Sale<'a>,
    /// How long a payer is asked to keep an x402 payment valid.
    pub validity_secs: u64,
    /// What an offer may add.
    pub promises: Promises,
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
    /// Adds to the `extra` of a scheme's entry.
    pub(crate) fn amend(&mut self, scheme: &str, extra: Map<String, Value>) {
        let entry = self.v2.iter_mut().find(|entry| entry.scheme == scheme);
        if let Some(members) = entry.and_then(|entry| entry.extra.as_object_mut()) {
            members.extend(extra);
        }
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

    /// The rail outside x402 that it pays on, if any.
    pub(crate) fn other_rail(&self) -> Option<&'static str> {
        let intent = self
            .headers
            .get(header::X_PAYMENT)
            .and_then(|value| SignedIntent::decode(value.as_bytes()));
        let is_bond = self.headers.contains_key(header::X_MACHPAY_AUTH);
        intent
            .map(|_| farthing_core::invoice::NAME)
            .or(is_bond.then_some(farthing_core::bond::NAME))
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

    /// The price that it says it pays.
    fn amount(&self) -> Option<Amount>;

    /// Its `payment-identifier`.
    fn identifier(&self) -> Option<&str>;

    /// Does whatever must come before it is verified. If it buys no call, this gives its answer.
    async fn prepare(&self, _: &Terms, _: &Settings) -> Result<Option<OwnAnswer>> {
        Ok(None)
    }

    /// Checks that it is the payer's, pays `terms` and can settle. Whether the funds suffice is
    /// the ledger's to say.
    async fn verify(&self, terms: &Terms, scrutiny: Scrutiny) -> Result<Verified>;

    /// Tells the payer what became of it. `failure` is why the call was not served.
    fn write_receipt(&self, standing: &Standing, failure: Option<Code>, headers: &mut HeaderMap);

    /// Puts a refusal as this rail's clients expect it.
    async fn restate(&self, _: &Error) -> Wording {
        Wording::default()
    }
}

/// An answer that no provider gives.
pub struct OwnAnswer {
    /// Its headers.
    pub headers: HeaderMap,
    /// Its JSON.
    pub body: Value,
}

/// What a rail changes about a refusal.
#[derive(Debug, Default)]
pub struct Wording {
    /// The status.
    pub status: Option<StatusCode>,
    /// The message.
    pub message: Option<String>,
    /// A 402's `error`.
    pub reason: Option<String>,
    /// More for the `extra` of the rail's entry in a 402.
    pub extra: Map<String, Value>,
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
    /// The most that its account may be served unpaid, if that is less than any payer may.
    pub cap: Option<Amount>,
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

impl Standing {
    /// x402's receipt. `failure` is why the call was not served.
    fn receipt(&self, network: String, payer: Address, failure: Option<Code>) -> Receipt {
        Receipt {
            success: failure.is_none(),
            transaction: self.tx_hash.map(|hash| hash.to_string()).unwrap_or_default(),
            network,
            payer: Some(payer.to_string()),
            error_reason: failure.map(|code| code.to_string()),
            extra: json!({ "paymentId": self.id, "status": self.state }),
        }
    }
}

/// Sets a header to x402's encoding of `value`.
pub(crate) fn set_encoded(headers: &mut HeaderMap, name: &'static str, value: &impl Serialize) {
    let encoded = header::encode_text(&serde_json::to_string(value).unwrap_or_default());
    if let Ok(value) = HeaderValue::try_from(encoded) {
        headers.insert(name, value);
    }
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
