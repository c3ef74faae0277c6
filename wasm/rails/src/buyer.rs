//! From a 402 to a signed payment, on the cheapest rail that is ready.

use alloc::{
    collections::BTreeMap,
    format,
    rc::Rc,
    string::{String, ToString},
    vec::Vec,
};
use core::cell::RefCell;

use farthing_bridge::{
    Thrown, from_js, network,
    payment::{Headers, Payment},
};
use farthing_core::{
    Address, Code, Network, Price, RailName, SecretKey, error,
    invoice::X_PAYMENT_OFFER,
    mpp::WWW_AUTHENTICATE,
    parse_address,
    payer::{
        Challenge, Challenges, PaidCall, Payer, SpendingLimit, describe_call,
        rails::{Mandate, Means, Policy},
    },
    x402::header,
};
use serde::Deserialize;
use serde_json::Value;
use wasm_bindgen::prelude::*;

use crate::{
    host::{Host, Lent},
    spending::Spending,
};

/// What outlasts a call.
pub struct Wallet {
    pub address: Address,
    pub key: Option<SecretKey>,
    pub networks: Vec<Network>,
    /// The node's recent answers, each with its time.
    pub answers: RefCell<BTreeMap<String, (u64, Value)>>,
    /// Edits take turns here, so that only other pages' can make one start over.
    pub editing: async_lock::Mutex<()>,
    pub payer: RefCell<Payer>,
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

            deposit,
            max_deposits: max_deposits.unwrap_or(Policy::MAX_DEPOSITS),
            owner: "sdk".into(),
            ..Policy::exact_only()
        };
        let mandate = Mandate { rails: rails.unwrap_or_else(|| RailName::ALL.to_vec()), policy };
        let (networks, answers, editing) =
            (payer.networks().to_vec(), Default::default(), Default::default());
        Ok(Self(Rc::new(Wallet {
            address,
            key,
            networks,
            answers,
            editing,
            payer: payer.allowing(mandate).into(),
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
    ) -> Result<Payment, Thrown> {
        let Circumstances { requested_origin, origin, method, url } =
            from_js("circumstances", circumstances)?;
        let (wallet, lent) = (&*self.0, Lent { wallet: Rc::clone(&self.0), host });
        let [payment_required, invoice_offer, www_authenticate] =
            [header::PAYMENT_REQUIRED, X_PAYMENT_OFFER, WWW_AUTHENTICATE]
                .map(|name| headers.get(name));
        let others = Challenge {
            requested_origin: &requested_origin,
            origin: &origin,
            payment_required: payment_required.as_deref(),
            invoice_offer: invoice_offer.as_deref(),
            body: &body,
        };
        let asked = Challenges { others, www_authenticate: www_authenticate.as_deref() };
        let offers = wallet.payer.borrow().offers(asked, lent.now_secs())?;
        let spending = Spending { lent: &lent, resource: describe_call(&method, &url) };
        loop {
            lent.pass_on_given_back().await;
            match offers.pay((&method, &url), &lent, &spending).await {
                Ok((payment, ticket)) => return Ok(Payment(PaidCall::new(payment, ticket))),
                Err(error)
                    if error.code == Code::BudgetExhausted
                        && Payer::update_limit(&wallet.payer, &lent)
                            .await
                            .is_ok_and(|learnt| learnt > 0) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// Gives back to the limit what the chain shows that payments on `upto` have not used.
    #[wasm_bindgen(js_name = updateBudget)]
    pub async fn update_budget(&self, host: Host) -> Result<(), Thrown> {
        let lent = Lent { wallet: Rc::clone(&self.0), host };
        while Payer::update_limit(&self.0.payer, &lent).await? > 0 {
            lent.pass_on_given_back().await;
        }
        Ok(())
    }

    /// Takes the step `correct`, and gives the next.
    pub async fn correct(&self, host: Host, payment: &mut Payment) -> JsValue {
        let step = payment.0.correct(&Lent { wallet: Rc::clone(&self.0), host }).await;
        payment.describe(step)
    }

    /// Puts a call's outcome in the books. If its payment was never sent, it cost nothing. A
    /// metered stream is concluded once more, when its charge is known.
    pub async fn conclude(
        &self,
        host: Host,
        payment: &mut Payment,
        was_sent: bool,
    ) -> Result<(), Thrown> {
        if !was_sent {
            payment.0.abandon();
        }
        let lent = Lent { wallet: Rc::clone(&self.0), host };
        Payer::conclude(&self.0.payer, &mut payment.0, &lent).await?;
        lent.pass_on_given_back().await;
        Ok(())
    }
}
