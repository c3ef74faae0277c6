//! A signed payment, and the answers to it.

use farthing_core::{
    Amount, InvoiceState, MoneyMoved, PaymentId, Rail,
    payer::{Answer, Outcome, SignedPayment},
    x402::{Challenge, header},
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
    Challenge::MAX_BODY_BYTES + 1
}

/// The request headers that carry a payment.
#[wasm_bindgen(js_name = paymentHeaders)]
pub fn payment_headers() -> Vec<String> {
    header::PAYMENTS.map(String::from).into()
}

/// The one payment of a call.
#[wasm_bindgen]
pub struct Payment(SignedPayment);

impl From<SignedPayment> for Payment {
    fn from(signed: SignedPayment) -> Self {
        Self(signed)
    }
}

impl Payment {
    /// The core's own.
    pub fn signed(&self) -> &SignedPayment {
        &self.0
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Receipt {
    payment_id: PaymentId,
    rail: Rail,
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

    /// Notes that no answer came. Returns the milliseconds to wait before resending, or throws.
    #[wasm_bindgen(js_name = answerLost)]
    pub fn answer_lost(&mut self, cause: &str) -> Result<u32, Thrown> {
        Ok(self.0.answer_lost(cause)?)
    }

    /// Reads a refusal, and says whether it only puts the answer off, and calls for a resend.
    #[wasm_bindgen(js_name = isPutOff)]
    pub fn is_put_off(&mut self, status: u16, headers: &Headers, body: &[u8]) -> bool {
        let receipt_header = self.0.receipt_header();
        read(receipt_header, status, headers, |answer| self.0.is_put_off(answer, body))
    }

    /// Notes an answer that was lost or put off. Returns the milliseconds to wait, or throws.
    #[wasm_bindgen(js_name = resendDelayMs)]
    pub fn resend_delay_ms(
        &mut self,
        cause: &str,
        retry_after: Option<String>,
        now_secs: f64,
    ) -> Result<u32, Thrown> {
        Ok(self.0.resend_delay_ms(cause, retry_after.as_deref(), now_secs as u64)?)
    }

    /// The error for a call that was aborted after the payment was sent.
    pub fn aborted(&self) -> JsValue {
        Thrown::from(self.0.aborted()).into()
    }

    /// The error for an answer that is an opaque redirect.
    pub fn redirected(&self) -> JsValue {
        Thrown::from(self.0.redirected()).into()
    }

    /// Whether an answer stands in for one that was lost, and calls for a resend.
    #[wasm_bindgen(js_name = isLost)]
    pub fn is_lost(&self, status: u16, headers: &Headers) -> bool {
        read(self.0.receipt_header(), status, headers, |answer| self.0.is_lost(answer))
    }

    /// Whether the seller stores the answer for a resend.
    #[wasm_bindgen(getter, js_name = isRepeatable)]
    pub fn is_repeatable(&self) -> bool {
        self.0.is_repeatable()
    }

    /// Whether the seller turned the payment down.
    #[wasm_bindgen(js_name = isRefusal)]
    pub fn is_refusal(&self, status: u16, headers: &Headers) -> bool {
        read(self.0.receipt_header(), status, headers, |answer| answer.is_refusal())
    }

    /// The error for a refusal.
    pub fn refusal(&mut self, status: u16, headers: &Headers, body: &[u8]) -> JsValue {
        let receipt_header = self.0.receipt_header();
        Thrown::from(read(receipt_header, status, headers, |answer| self.0.refusal(answer, body)))
            .into()
    }

    /// What the call cost, for an answer that is no refusal.
    pub fn receipt(&self, status: u16, headers: &Headers) -> JsValue {
        let Outcome { money_moved, transaction, state } =
            read(self.0.receipt_header(), status, headers, |answer| self.0.outcome(answer));
        let offer = self.0.offer();
        to_js(&Receipt {
            payment_id: self.0.id(),
            rail: offer.rail,
            promises: offer.promises.is_object().then(|| offer.promises.to_string()),
            price: offer.price.to_string(),
            amount: offer.terms.amount,
            token: offer.terms.network.token.address.to_string(),
            network: offer.terms.network.caip2(),
            pay_to: offer.terms.pay_to.to_string(),
            money_moved,
            transaction,
            status: state,
        })
    }
}

fn read<T>(
    receipt_header: &str,
    status: u16,
    headers: &Headers,
    read: impl FnOnce(&Answer<'_>) -> T,
) -> T {
    let [receipt, payment_required, error_code] =
        [receipt_header, header::PAYMENT_REQUIRED, header::X_PAYMENT_ERROR]
            .map(|name| headers.get(name));
    read(&Answer {
        status,
        receipt: receipt.as_deref(),
        payment_required: payment_required.as_deref(),
        error_code: error_code.as_deref(),
    })
}
