//! A wallet's own transactions, and its requests for refunds.

use std::{sync::Arc, time::Duration};

use farthing_chain::read_at_most;
use farthing_core::{
    B256, Result, error,
    evm::Call,
    payer::{
        PaidCall,
        rails::{Heard, Means, TransactionSender},
    },
    x402::header,
};
use http::HeaderValue;

use super::KeyWallet;
use crate::{
    Anywhere, Reach, Request, Wallet, refuse_public_key,
    request::{text, unreachable},
};

/// A refund waits for its confirmations.
const REFUND_WAIT: Duration = Duration::from_secs(300);

impl TransactionSender for Wallet {
    async fn transact(&self, chain_id: u64, call: Call) -> Result<B256> {
        let (network, chain) = self.chain(chain_id)?;
        refuse_public_key(network, self.payer())?;
        KeyWallet(Arc::clone(&self.signer)).transact(chain, call).await
    }

    async fn send(&self, method: &str, url: &str, payment: &str) -> Result<Heard> {
        let damaged = || error!(InvalidRequest, "the channel's stored route cannot be read");
        let (method, url) =
            (method.parse().map_err(|_| damaged())?, url.parse().map_err(|_| damaged())?);
        let mut request = Request { method, url, headers: Default::default(), body: None };
        request.headers.extend(
            HeaderValue::from_str(payment)
                .map(|value| (http::HeaderName::from_static(header::PAYMENT_SIGNATURE), value)),
        );
        let line = Anywhere { timeout: REFUND_WAIT }.open(&request.url).await?;
        let response =
            request.send_on(&line).await.map_err(|why| unreachable(&request.url, why))?;
        let [receipt, payment_required] = [header::PAYMENT_RESPONSE, header::PAYMENT_REQUIRED]
            .map(|name| text(response.headers(), name).map(String::from));
        let status = response.status().as_u16();
        Ok(Heard {
            receipt,
            payment_required,
            status,
            body: read_at_most(response, PaidCall::BODY_BYTES).await.unwrap_or_default(),
        })
    }
}
