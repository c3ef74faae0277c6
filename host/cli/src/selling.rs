//! The gateway's pipeline, as the libp2p node's seller.

use std::{net::IpAddr, sync::Arc};

use async_trait::async_trait;
use bytes::Bytes;
use farthing_core::{
    Address,
    wire::{Agreement, Fault, Message},
};
use farthing_gateway::Gateway;
use farthing_ledger::{Drawn, RateLimit};
use farthing_node::{Body, Seller};
use http::{Request, Response};
use http_body_util::BodyExt;

pub struct Pipeline(pub Arc<Gateway>);

#[async_trait]
impl Seller for Pipeline {
    fn admit(&self, caller: IpAddr) -> farthing_core::Result<()> {
        self.0.admit_peer(caller)
    }

    fn count_unpaid(&self, caller: IpAddr) {
        self.0.count_unpaid_peer(caller);
    }

    fn limits_on(&self, payer: Address) -> Vec<RateLimit> {
        self.0.wallet_limits(payer)
    }

    async fn negotiate(&self, peer: &str, message: Message) -> farthing_core::Result<Message> {
        self.0.negotiate(peer, message).await
    }

    async fn call(
        &self,
        request: Request<Bytes>,
        caller: IpAddr,
        payment: Option<Drawn>,
        agreement: Option<Agreement>,
    ) -> Result<Response<Body>, Fault> {
        let response = self.0.serve_peer(request, caller, payment, agreement).await?;
        Ok(response.map(|body| body.map_err(Into::into).boxed_unsync()))
    }
}
