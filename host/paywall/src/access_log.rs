//! One line of the log for each call.

use std::{net::IpAddr, time::Instant};

use farthing_core::{AccountAddress, Amount, Code, PaymentId};
use http::{Method, Request};

use crate::{Outcome, Paywall, Refusal, Sold};

const MAX_PATH_BYTES: usize = 256;

/// What is known of a call. Its line is written when it is dropped, so a buyer who leaves has one too.
#[derive(Clone)]
pub(crate) struct Entry {
    is_logged: bool,
    started: Instant,
    address: IpAddr,
    method: Method,
    /// With no query, which can hold secrets.
    path: String,
    /// The provider and the route.
    route: Option<(String, String)>,
    status: Option<u16>,
    outcome: &'static str,
    /// Why it was not asked to pay.
    pub waiver: Option<&'static str>,
    pub key: Option<String>,
    /// The payment, its rail, and who it says pays.
    pub payment: Option<(PaymentId, &'static str, AccountAddress)>,
    /// What it was charged. A copy of a paid call is charged nothing.
    pub charged: Option<Amount>,
}

/// What the log and the metrics call the result of a sale.
pub(crate) fn outcome(result: &Result<Sold, Refusal>) -> &'static str {
    match result.as_ref().map(|sold| sold.outcome) {
        Ok(Outcome::Free) => "free",
        Ok(Outcome::Paid) => "paid",
        Ok(Outcome::Void) => Code::ProviderDeclined.as_str(),
        Err(refusal) => refusal.error.code.as_str(),
    }
}

impl Entry {
    pub fn begin<B>(
        paywall: &Paywall,
        address: IpAddr,
        prefix: &str,
        request: &Request<B>,
    ) -> Self {
        let is_logged = paywall.settings.logs_access && tracing::enabled!(tracing::Level::INFO);
        let mut path = String::new();
        if is_logged {
            path = [prefix, request.uri().path()].concat();
            path.truncate(path.floor_char_boundary(MAX_PATH_BYTES));
        }
        let (route, status, waiver, key, payment, charged) = Default::default();
        Self {
            is_logged,
            started: Instant::now(),
            address,
            method: request.method().clone(),
            path,
            route,
            status,
            outcome: "buyer_left",
            waiver,
            key,
            payment,
            charged,
        }
    }

    pub fn note_route(&mut self, provider: &str, operation: &str) {
        self.route = self.is_logged.then(|| (provider.into(), operation.into()));
    }

    pub fn note_result(&mut self, result: &Result<Sold, Refusal>) {
        match result {
            Ok(sold) => {
                self.status = Some(sold.response.status().as_u16());
                self.outcome = self.waiver.unwrap_or(outcome(result));
            }
            Err(refusal) => self.note_refusal(refusal),
        }
    }

    /// The line of a paid call whose charge comes later. This one is then not written.
    pub fn hand_over(&mut self, status: http::StatusCode) -> Self {
        let mut later = self.clone();
        (later.status, later.outcome, self.is_logged) = (Some(status.as_u16()), "paid", false);
        later
    }

    pub fn note_refusal(&mut self, refusal: &Refusal) {
        (self.status, self.outcome) =
            (Some(refusal.status().as_u16()), refusal.error.code.as_str());
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        if self.is_logged {
            let (route, payment) = (self.route.as_ref(), self.payment.as_ref());
            tracing::info!(
                address = %self.address,
                method = self.method.as_str(),
                path = self.path,
                status = self.status,
                outcome = self.outcome,
                ms = self.started.elapsed().as_millis() as u64,
                provider = route.map(|it| it.0.as_str()),
                route = route.map(|it| it.1.as_str()),
                key = self.key,
                payment = payment.map(|it| display(it.0)),
                rail = payment.map(|it| it.1),
                payer = payment.map(|it| display(&it.2)),
                amount = self.charged.map(display),
                "call"
            );
        }
    }
}

impl Paywall {
    /// Writes the access log's line for a request that a transport refuses before it is sold.
    pub fn log_refusal<B>(&self, address: IpAddr, request: &Request<B>, refusal: &Refusal) {
        Entry::begin(self, address, "", request).note_refusal(refusal);
    }
}
