//! Selling to libp2p peers, through the same pipeline and under the same limits as HTTP.

use std::{net::IpAddr, sync::Arc};

use axum::{body::Body, response::Response};
use bytes::Bytes;
use farthing_core::{
    Address, Result,
    wire::{Agreement, Fault},
    x402::header::PAYMENTS,
};
use farthing_ledger::{Drawn, RateLimit};
use http::{Request, header};

use crate::{Gateway, client::Client, pipeline};

impl Gateway {
    /// Counts a peer's message, unless its address is over a limit.
    pub fn admit_peer(&self, address: IpAddr) -> Result<()> {
        let admitted = self.requests_by_ip.admit(address);
        admitted.and(self.uncharged_by_ip.check(address)).map_err(|refusal| refusal.error.clone())
    }

    /// Counts a peer's message that took work and earned nothing.
    pub fn count_unpaid_peer(&self, address: IpAddr) {
        let _ = self.uncharged_by_ip.admit(address);
    }

    /// The rates that a payment for no call counts against.
    pub fn wallet_limits(&self, payer: Address) -> Vec<RateLimit> {
        self.settings.limits.on_wallet(payer)
    }

    /// Runs a peer's call. A 2xx answer that names its payment was charged.
    pub async fn serve_peer(
        self: &Arc<Self>,
        mut request: Request<Bytes>,
        address: IpAddr,
        payment: Option<Drawn>,
        agreement: Option<Agreement>,
    ) -> std::result::Result<Response, Fault> {
        let length = request.body().len();
        let headers = request.headers_mut();
        for name in PAYMENTS.into_iter().chain(["content-length", "expect"]) {
            headers.remove(name);
        }
        if length > 0 {
            headers.insert(header::CONTENT_LENGTH, length.into());
        }
        let base_url = self.settings.public_url.clone().unwrap_or("http://localhost".into());
        let (client, request) = (Client { address, base_url }, request.map(Body::from));
        let outcome = pipeline::run(
            Arc::clone(self),
            client,
            request,
            pipeline::Way::Peer(payment.map(Box::new), agreement.map(Box::new)),
        );
        outcome
            .await
            .map_err(|refusal| Fault { price: refusal.price, ..refusal.error.clone().into() })
    }
}
