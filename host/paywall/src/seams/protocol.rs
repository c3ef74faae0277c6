//! A protocol: how offers, payments and receipts are written in HTTP's headers.

use std::{any::Any, sync::Arc};

use farthing_core::{
    AccountAddress, Amount, Asset, Code, Error, InvoiceState, Network, PaymentId, Result, Terms,
    TransactionId,
};
use farthing_ledger::Payment;
use http::{HeaderMap, StatusCode};
use serde_json::{Map, Value};

use crate::{Members, Offer, Provider};

/// A wire format for payments. It believes nothing that it reads: that is for a scheme.
pub trait Protocol: Send + Sync {
    /// Its name in the configuration, if it can be chosen there.
    fn name(&self) -> Option<&'static str> {
        None
    }

    /// The headers that it uses for a scheme, in lower case, or none if it does not carry that
    /// scheme. No provider sees or sets them.
    fn headers(&self, scheme: &str) -> &'static [&'static str];

    /// Removes its own values from headers that it shares with a provider, in either direction.
    fn withhold(&self, _: &mut HeaderMap) {}

    /// Writes the offers that it carries into a 402.
    fn write_challenge(&self, challenge: &Challenge<'_>, head: &mut HeaderMap, body: &mut Members);

    /// Reads a request's credential, if the request speaks this protocol.
    fn read(&self, headers: &HeaderMap) -> Option<Result<Arc<dyn Credential>>>;
}

/// What a 402 says.
pub struct Challenge<'a> {
    /// The price, and who is paid where.
    pub terms: &'a Terms,
    /// The chain and the token, of which the terms have only the keys.
    pub asset: &'a Asset,
    /// The same, for who is paid.
    pub pay_to: &'a AccountAddress,
    /// The URL that was asked for.
    pub url: &'a str,
    /// The headers that came with it.
    pub request_headers: &'a HeaderMap,
    /// The line for buyers.
    pub description: &'a str,
    /// What the route takes and gives, as x402's `bazaar` extension says it.
    pub bazaar: Option<&'a Value>,
    /// Why payment is asked for.
    pub reason: &'a str,
    /// The same, for people.
    pub message: &'a str,
    /// How long a payer is asked to keep a payment valid.
    pub validity_secs: u64,
    /// The ways to pay, in the seller's order of preference.
    pub offers: &'a [Offer],
    /// Those on the provider's further networks. A protocol that has room for one network leaves
    /// them out.
    pub elsewhere: &'a [Quote],
    /// Whether an answer is kept for a payer who names its call.
    pub stores_answers: bool,
}

/// The ways to pay for a call on one network.
pub struct Quote {
    /// The provider there.
    pub provider: Arc<Provider>,
    /// The price there.
    pub price: Amount,
    /// The offers.
    pub offers: Vec<Offer>,
}

/// A payment as it arrived, by a protocol or from a transport that has its own.
pub trait Credential: Send + Sync {
    /// The scheme that it says it pays by.
    fn scheme(&self) -> &str;

    /// What that scheme reads. A scheme takes only a payload of the type that it expects, so no
    /// protocol can pass for another.
    fn payload(&self) -> Result<&dyn Any>;

    /// Fails if it names another network or token.
    fn check_network(&self, _: &Network) -> Result<()> {
        Ok(())
    }

    /// Whether it names this network and its token. If it cannot, it pays only on a provider's first.
    fn names(&self, _: &Network) -> bool {
        false
    }

    /// The price that it says it accepts, apart from its payload.
    fn amount(&self) -> Option<Amount> {
        None
    }

    /// The x402 extensions that came with it.
    fn extensions(&self) -> &Value {
        &Value::Null
    }

    /// The payer's name for its call, under which the answer is kept.
    fn identifier(&self) -> Result<Option<&str>> {
        Ok(None)
    }

    /// Whether its receipt must name a transaction, so that its answer waits for a block.
    fn settles_first(&self) -> bool {
        false
    }

    /// Tells the payer what became of its payment.
    fn write_receipt(&self, receipt: &Receipt<'_>, headers: &mut HeaderMap);

    /// Puts a refusal as this protocol's clients expect it.
    fn restate(&self, _: &Error) -> Wording {
        Wording::default()
    }
}

/// What a protocol changes about a refusal.
#[derive(Debug, Default)]
pub struct Wording {
    /// The status.
    pub status: Option<StatusCode>,
    /// The message.
    pub message: Option<String>,
}

/// What became of a payment.
#[derive(Debug)]
pub struct Receipt<'a> {
    /// Where it stands.
    pub standing: Standing,
    /// Where it is paid.
    pub network: &'a Network,
    /// Who pays.
    pub payer: AccountAddress,
    /// Why the call was not served.
    pub failure: Option<Code>,
    /// When a payment that is captured now will probably be final, in Unix seconds.
    pub final_at_secs: u64,
    /// What its scheme adds.
    pub details: Map<String, Value>,
}

/// Where a payment stands as its answer leaves.
#[derive(Clone, Debug)]
pub struct Standing {
    /// The payment, which for a stored answer is the one that first bought it.
    pub id: PaymentId,
    /// Its state.
    pub state: InvoiceState,
    /// Its amount, which is what was captured if it was.
    pub amount: Amount,
    /// The transaction that paid it.
    pub transaction: Option<TransactionId>,
    /// What its meter counted, as a JSON object.
    pub usage: Option<String>,
}

impl From<&Payment> for Standing {
    fn from(payment: &Payment) -> Self {
        Self {
            id: payment.charge.id,
            state: payment.state,
            amount: payment.charge.amount,
            transaction: payment.block.and(payment.transaction.clone()),
            usage: payment.usage.clone(),
        }
    }
}
