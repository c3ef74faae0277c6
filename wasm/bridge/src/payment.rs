//! A paid call, for the SDK to drive.

use alloc::{
    string::{String, ToString},
    vec::Vec,
};

use farthing_core::{
    Amount, InvoiceState, MoneyMoved, PaymentId, RailName,
    payer::{Outcome, PaidCall, SignedPayment, Step},
    x402::header,
};
use serde::Serialize;
use wasm_bindgen::prelude::*;

use crate::{Thrown, to_js};

#[wasm_bindgen]
extern "C" {
    /// The DOM's `Headers`.
    #[wasm_bindgen(typescript_type = "Headers")]
    pub type Headers;

    /// A header's value.
    #[wasm_bindgen(method, structural)]
    pub fn get(this: &Headers, name: &str) -> Option<String>;
}

/// How much of a refusal's body to read: one byte more than is parsed, to show an excess.
#[wasm_bindgen(js_name = refusalBodyBytes)]
pub fn refusal_body_bytes() -> usize {
    PaidCall::BODY_BYTES
}

/// The request headers that carry a payment.
#[wasm_bindgen(js_name = paymentHeaders)]
pub fn payment_headers() -> Vec<String> {
    header::PAYMENTS.map(String::from).into()
}

/// The one payment of a call. Each method that reports something gives the next step, which is
/// `Step` in `web/sdk/src/deliver.ts`.
#[wasm_bindgen]
pub struct Payment(#[wasm_bindgen(skip)] pub PaidCall);

impl From<SignedPayment> for Payment {
    fn from(signed: SignedPayment) -> Self {
        Self(PaidCall::new(signed, None))
    }
}

#[derive(Serialize, Default)]
#[serde(rename_all = "camelCase")]
struct Next {
    kind: &'static str,
    after_ms: u32,
    receipt: Option<Receipt>,
    error: Option<Thrown>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Receipt {
    payment_id: PaymentId,
    rail: RailName,
    price: String,
    amount: Amount,
    token: String,
    network: String,
    pay_to: String,
    money_moved: MoneyMoved,
    #[serde(skip_serializing_if = "Option::is_none")]
    transaction: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<InvoiceState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    promises: Option<String>,
}

#[wasm_bindgen]
impl Payment {
    /// The id under which a Farthing gateway shows it.
    #[wasm_bindgen(getter)]
    pub fn id(&self) -> String {
        self.0.id().to_string()
    }

    /// The name of the request header that carries it.
    #[wasm_bindgen(getter, js_name = headerName)]
    pub fn header_name(&self) -> String {
        self.0.header().0.into()
    }

    /// The value of that header.
    #[wasm_bindgen(getter, js_name = headerValue)]
    pub fn header_value(&self) -> String {
        self.0.header().1.into()
    }

    /// Whether the seller stores the answer for a resend.
    #[wasm_bindgen(getter, js_name = isRepeatable)]
    pub fn is_repeatable(&self) -> bool {
        self.0.is_repeatable()
    }

    /// What a history says of it now: `{moneyMoved, charged}`.
    pub fn outcome(&self) -> JsValue {
        let token = &self.0.offer().terms.network.token;
        let charged = self.0.metered().and_then(|it| it.amount).map(|it| token.display(it));
        to_js(&serde_json::json!({ "moneyMoved": self.0.money_moved(), "charged": charged }))
    }

    /// What a metered call came to, as far as that is known.
    #[wasm_bindgen(getter)]
    pub fn metered(&self) -> Option<String> {
        self.0.metered().map(crate::metered_json)
    }

    /// Takes the gateway's status of a metered stream's payment, and says whether that has its charge.
    #[wasm_bindgen(js_name = handleStatus)]
    pub fn handle_status(&mut self, json: &[u8]) -> bool {
        self.0.handle_status(json)
    }

    /// Takes the head of an answer.
    #[wasm_bindgen(js_name = handleHead)]
    pub fn handle_head(&mut self, status: u16, headers: &Headers, now_secs: f64) -> JsValue {
        self.next(|call| call.handle_head(status, &|name| headers.get(name), now_secs as u64))
    }

    /// Takes the body of a refusal.
    #[wasm_bindgen(js_name = handleBody)]
    pub fn handle_body(&mut self, body: &[u8], now_secs: f64) -> JsValue {
        self.next(|call| call.handle_body(body, now_secs as u64))
    }

    /// Takes the news that no answer came.
    #[wasm_bindgen(js_name = handleSilence)]
    pub fn handle_silence(&mut self, cause: &str, now_secs: f64) -> JsValue {
        self.next(|call| call.handle_silence(cause, now_secs as u64))
    }

    /// Takes the news that the answer is an opaque redirect.
    #[wasm_bindgen(js_name = handleHiddenRedirect)]
    pub fn handle_hidden_redirect(&mut self) -> JsValue {
        self.next(PaidCall::handle_hidden_redirect)
    }

    /// Takes the news that the caller has given up.
    #[wasm_bindgen(js_name = handleAbort)]
    pub fn handle_abort(&mut self) -> JsValue {
        self.next(PaidCall::handle_abort)
    }

    /// Asks for an answer that has come before.
    #[wasm_bindgen(js_name = askAgain)]
    pub fn ask_again(&mut self) -> JsValue {
        self.next(PaidCall::ask_again)
    }
}

impl Payment {
    fn next(&mut self, report: impl FnOnce(&mut PaidCall) -> Step) -> JsValue {
        let step = report(&mut self.0);
        self.describe(step)
    }

    /// A step, for JavaScript.
    pub fn describe(&self, step: Step) -> JsValue {
        let of = |kind| Next { kind, ..Next::default() };
        to_js(&match step {
            Step::Send { after_ms } => Next { after_ms, ..of("send") },
            Step::ReadBody => of("readBody"),
            Step::Correct => of("correct"),
            Step::Answered(outcome) => {
                Next { receipt: Some(self.receipt(outcome)), ..of("answered") }
            }
            Step::Failed(error) => Next { error: Some(error.into()), ..of("failed") },
        })
    }

    fn receipt(&self, Outcome { money_moved, transaction, state }: Outcome) -> Receipt {
        let offer = self.0.offer();
        Receipt {
            payment_id: self.0.id(),
            rail: offer.rail_name,
            promises: offer
                .promises
                .is_object()
                .then(|| farthing_core::json::write(&offer.promises)),
            price: offer.price.to_string(),
            amount: offer.terms.amount,
            token: offer.token(),
            network: offer.terms.network.caip2(),
            pay_to: offer.pay_to(),
            money_moved,
            transaction,
            status: state,
        }
    }
}
