//! From a 402 to a signed payment, on the cheapest rail that is ready.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc};

use farthing_bridge::{
    Thrown, from_js, network,
    payment::{Headers, Payment},
};
use farthing_core::{
    Address, Error, MoneyMoved, Network, Price, Rail, SecretKey, error,
    invoice::X_PAYMENT_OFFER,
    parse_address,
    payer::{
        Challenge, Payer, SignedPayment, SpendingLimit,
        rails::{Commitment, Means, Offers, Policy, Ticket, Treasurer},
    },
    x402::header,
};
use serde::Deserialize;
use serde_json::Value;
use wasm_bindgen::prelude::*;

use crate::host::{Host, Lent};

/// What outlasts a call.
pub struct Wallet {
    pub address: Address,
    pub key: Option<SecretKey>,
    pub networks: Vec<Network>,
    /// The node's recent answers, each with its time.
    pub answers: RefCell<BTreeMap<String, (u64, Value)>>,
    /// Edits take turns here, so that only other pages' can make one start over.
    pub editing: async_lock::Mutex<()>,
    payer: RefCell<Payer>,
    policy: Policy,
}

/// One wallet's spending.
#[wasm_bindgen]
pub struct Buyer(pub(crate) Rc<Wallet>);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Options {
    key: Option<String>,
    address: Option<String>,
    max_per_call: String,
    max_total: Option<String>,
    rails: Option<Vec<String>>,
    pay_to: Option<String>,
    deposit: Option<String>,
    max_deposits: Option<usize>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Circumstances {
    requested_origin: String,
    origin: String,
    method: String,
    /// Without its query.
    url: String,
}

/// A call that has its payment.
#[wasm_bindgen]
pub struct Purchase {
    lent: Lent,
    payment: Option<SignedPayment>,
    ticket: Option<Ticket>,
}

impl Treasurer for Wallet {
    type Refusal = Error;

    async fn reserve(&self, commitment: &Commitment) -> Result<(), Error> {
        self.payer.borrow_mut().limit().commit(&commitment.offer.price)
    }

    async fn release(&self, commitment: &Commitment) -> Result<(), Error> {
        self.payer.borrow_mut().limit().give_back(&commitment.offer.price);
        Ok(())
    }
}

#[wasm_bindgen]
impl Buyer {
    /// `options` has a `key` or an `address`. `networks` is as the core module's payer takes it.
    #[wasm_bindgen(constructor)]
    pub fn new(options: JsValue, networks: Option<Vec<JsValue>>) -> Result<Buyer, Thrown> {
        let Options { key, address, max_per_call, max_total, rails, pay_to, deposit, max_deposits } =
            from_js("options", options)?;
        let price = |text: Option<String>| text.map(|text| text.parse::<Price>()).transpose();
        let (per_call, deposit) = (max_per_call.parse::<Price>()?, price(deposit)?);
        if deposit.as_ref().is_some_and(|deposit| deposit.symbol() != per_call.symbol()) {
            return Err(
                error!(InvalidOption, "deposit and maxPerCall are in different tokens").into()
            );
        }
        let key = key.map(|key| key.parse::<SecretKey>()).transpose()?;
        let address = key
            .as_ref()
            .map_or_else(|| parse_address(&address.unwrap_or_default()), |key| Ok(key.address()))?;
        let networks = match networks {
            Some(networks) => networks.into_iter().map(network).collect::<Result<_, _>>()?,
            None => Network::KNOWN.to_vec(),
        };
        deposit.iter().try_for_each(|deposit| Policy::check_deposit(deposit, &networks))?;
        let payer =
            Payer::new(address, SpendingLimit::new(per_call, price(max_total)?)?, networks)?;
        let rails =
            rails.map(|names| names.iter().map(|name| name.parse()).collect()).transpose()?;
        let policy = Policy {
            pay_to: pay_to.as_deref().map(parse_address).transpose()?,
            uses_any_bond: rails.is_some(),
            rails: rails.unwrap_or_else(|| Rail::ALL.to_vec()),
            deposit,
            max_deposits: max_deposits.unwrap_or(Policy::MAX_DEPOSITS),
            owner: "sdk".into(),
        };
        let (networks, answers, editing) =
            (payer.networks().to_vec(), Default::default(), Default::default());
        Ok(Self(Rc::new(Wallet {
            address,
            key,
            networks,
            answers,
            editing,
            payer: payer.into(),
            policy,
        })))
    }

    /// The checksummed address.
    #[wasm_bindgen(getter)]
    pub fn address(&self) -> String {
        self.0.address.to_string()
    }

    /// The sum signed for so far, such as `0.003 USDC`.
    #[wasm_bindgen(getter)]
    pub fn committed(&self) -> String {
        self.0.payer.borrow().committed().to_string()
    }

    /// Signs the payment of a 402. `circumstances` is `{requestedOrigin, origin, method, url}`.
    pub async fn pay(
        &self,
        host: Host,
        headers: Headers,
        body: Vec<u8>,
        circumstances: JsValue,
    ) -> Result<Purchase, Thrown> {
        let Circumstances { requested_origin, origin, method, url } =
            from_js("circumstances", circumstances)?;
        let (wallet, lent) = (&*self.0, Lent { wallet: Rc::clone(&self.0), host });
        let [payment_required, invoice_offer] =
            [header::PAYMENT_REQUIRED, X_PAYMENT_OFFER].map(|name| headers.get(name));
        let asked = Challenge {
            requested_origin: &requested_origin,
            origin: &origin,
            payment_required: payment_required.as_deref(),
            invoice_offer: invoice_offer.as_deref(),
            body: &body,
        };
        let offers = Offers::read(asked, &wallet.networks, &wallet.policy, lent.now_secs())?;
        let (payment, ticket) = offers.pay((&method, &url), &lent, wallet).await?;
        Ok(Purchase { lent, payment: Some(payment), ticket })
    }
}

#[wasm_bindgen]
impl Purchase {
    /// Gives its first payment, once.
    #[wasm_bindgen(js_name = takePayment)]
    pub fn take_payment(&mut self) -> Result<Payment, Thrown> {
        Ok(self.payment.take().ok_or_else(|| error!(NotAllowed, "the payment was taken"))?.into())
    }

    /// The payment to send in place of one that was refused, if the seller has corrected our count.
    pub async fn correct(&mut self, refused: &Payment) -> Result<Option<Payment>, Thrown> {
        let Some(ticket) = &mut self.ticket else { return Ok(None) };
        Ok(ticket.correct(&self.lent, refused.signed()).await?.map(Payment::from))
    }

    /// Puts the call's outcome in the books. `moved` is `no`, `maybe` or `yes`.
    pub async fn conclude(self, moved: String) -> Result<(), Thrown> {
        if let Some(ticket) = self.ticket {
            ticket
                .conclude(&self.lent, MoneyMoved::from_name(&moved).unwrap_or(MoneyMoved::Maybe))
                .await?;
        }
        Ok(())
    }
}
