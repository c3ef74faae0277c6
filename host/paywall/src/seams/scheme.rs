//! A scheme: one way to pay, which users call a rail.

use std::sync::Arc;

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
use farthing_core::{
    AccountAddress, Amount, Code, Error, PaymentId, Result, Sale, Terms, exact::Window,
    invoice::Promises,
};
use farthing_ledger::{AccountId, Backing, Channel, Proof};
use http::HeaderMap;
use serde_json::{Map, Value};

use crate::{Credential, Settings, Standing};

/// One way to pay, on one network.
#[async_trait]
pub trait Scheme: Send + Sync {
    /// Its name in the configuration, in offers and in the ledger.
    fn name(&self) -> &'static str;

    /// Whether each of its payments needs gas. A channel's payments share one claim.
    fn costs_gas_per_call(&self) -> bool {
        true
    }

    /// Whether its payments can be charged less than they sign for, as a metered route needs.
    fn can_take_less(&self) -> bool {
        false
    }

    /// Whether a facilitator may settle other sellers' payments by it.
    fn is_offered_to_others(&self) -> bool {
        false
    }

    /// What the facilitator API's `/supported` tells those sellers to put into their offers.
    async fn extra_for_others(&self) -> Option<Value> {
        None
    }

    /// The x402 extension that goes with its offers: its key and its declaration.
    fn extension(&self) -> Option<(&'static str, &'static Value)> {
        None
    }

    /// What a buyer needs to pay by it, beside the terms, unless it cannot be offered now. It must
    /// write nothing, since anyone can ask.
    async fn offer(&self, offering: &Offering<'_>) -> Option<Value>;

    /// The seller's own key, if that can draw its payments from Permit2 with no proxy.
    async fn spender(&self) -> Option<Address> {
        None
    }

    /// Reads a credential that names it, unless the payload's type is not its own.
    fn read(
        self: Arc<Self>,
        credential: &Arc<dyn Credential>,
        sale: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>>;
}

/// What an offer is for.
pub struct Offering<'a> {
    /// The route and its price.
    pub sale: &'a Sale<'a>,
    /// Who is paid. The sale's terms have only its key.
    pub pay_to: &'a AccountAddress,
    /// What an offer may add.
    pub promises: Promises,
}

/// One way to pay for a call.
#[derive(Clone, Debug)]
pub struct Offer {
    /// The scheme.
    pub scheme: &'static str,
    /// What it adds to the terms.
    pub details: Value,
    /// Its own price, if that is not the challenge's.
    pub price: Option<Amount>,
    /// What [`Scheme::spender`] gave.
    pub spender: Option<Address>,
    /// What [`Scheme::extension`] gave.
    pub extension: Option<(&'static str, &'static Value)>,
}

/// A payment that has been read and not yet believed.
#[async_trait]
pub trait Presented: Send + Sync {
    /// Its id, which every spelling of it shares. The ledger takes an id once.
    fn id(&self) -> PaymentId;

    /// Who it says pays.
    fn payer(&self) -> AccountAddress;

    /// The key of the wallet whose record counts for a discount. A forwarded payment has none.
    fn buyer(&self) -> Option<Address> {
        Some(self.payer().key())
    }

    /// The buyer's own channel that it is paid on, which an agreement can ask for.
    fn own_channel(&self) -> Option<B256> {
        None
    }

    /// The price that it says it pays.
    fn amount(&self) -> Option<Amount>;

    /// Whether it says that it pays `terms`, which are those that it was read for, to the wallet
    /// that they have the key of. This tells the offer that it answers from a seller's later ones, and
    /// proves nothing.
    fn is_for(&self, terms: &Terms, _pay_to: &AccountAddress) -> bool {
        self.amount() == Some(terms.amount)
    }

    /// Fails unless it does what the `extra` of another seller's offer asks.
    fn check_extra(&self, _: &Value) -> Result<()> {
        Ok(())
    }

    /// When it says that it expires. Long after that, a copy of it may have been paid and archived.
    fn expires_at_secs(&self) -> Option<u64> {
        None
    }

    /// Does whatever must come before it is verified. If it buys no call, this gives its answer.
    async fn prepare(&self, _: &Terms, _: &Settings) -> Result<Option<OwnAnswer>> {
        Ok(None)
    }

    /// Checks that it is the payer's, pays `terms` and can settle. Whether the funds suffice is
    /// the ledger's to say.
    async fn verify(&self, terms: &Terms, scrutiny: Scrutiny) -> Result<Authorization>;

    /// Learns how its channel stood when the ledger judged it.
    fn note_channel(&self, _: Channel) {}

    /// Once the ledger has refused it, records what the chain shows of its channel, if a deposit that
    /// the ledger lacks could be the cause. Returns whether it did.
    async fn refresh_channel(&self, _: &Terms) -> Result<bool> {
        Ok(false)
    }

    /// The error for funds that reach only to `available`, with the way to add to them.
    fn shortfall(&self, terms: &Terms, available: Amount) -> Error {
        terms.shortfall_of(&self.payer(), available, Terms::FUNDING_ADVICE)
    }

    /// What its receipt adds. `failure` is why the call was not served.
    fn receipt_details(&self, _: &Standing, _failure: Option<Code>) -> Map<String, Value> {
        Map::new()
    }

    /// What a 402 that refuses it adds.
    async fn explain(&self, _: &Error) -> Explanation {
        Explanation::default()
    }
}

/// An answer that no provider gives.
pub struct OwnAnswer {
    /// Its headers.
    pub headers: HeaderMap,
    /// Its JSON.
    pub body: Value,
}

/// What a scheme says of a payment that was refused.
#[derive(Debug, Default)]
pub struct Explanation {
    /// The scheme's own name for the error.
    pub reason: Option<String>,
    /// More for the details of its new offer.
    pub details: Map<String, Value>,
}

/// How closely a payment is looked at.
#[derive(Clone, Debug)]
pub struct Scrutiny {
    /// Whom it must pay. The terms have only its key.
    pub pay_to: AccountAddress,
    /// The time through which it must be valid.
    pub window: Window,
    /// Its funds are read again if the last reading began before this.
    pub fresh_since_ms: u64,
    /// Whether the chain is asked about this very payment, even if its payer was seen just now.
    pub is_thorough: bool,
}

/// What a scheme vouches for.
#[derive(Clone, Debug)]
pub struct Authorization {
    /// The funds behind it.
    pub account: AccountId,
    /// What is known of them.
    pub backing: Backing,
    /// What settlement needs to collect it.
    pub proof: Proof,
    /// The first second at which the chain refuses it.
    pub expires_at_secs: u64,
    /// How many like it are sure to settle in one block.
    pub per_block: u64,
    /// The most that its account may be served unpaid, if that is less than any payer may.
    pub cap: Option<Amount>,
    /// Whether its amount is a ceiling, so that less can be captured.
    pub is_ceiling: bool,
    /// Whether its answer, or a metered stream's end, must wait until it is in a block.
    pub settles_first: bool,
}
