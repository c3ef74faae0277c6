//! Paying peers that a channel does not lead to.

use anyhow::{Context, Result};
use farthing_admin::views;
use farthing_core::{Amount, Price, U256};
use farthing_link::{Channel, PeerAddress, Visit};
use farthing_payer::{
    channels::{Sockets, ip_of, tidy_locks},
    is_public,
};
use farthing_service::progress::waiting;
use serde_json::json;

use super::Buyer;
use crate::commands::network;

/// Whether an address is on this machine or its network.
fn is_private(address: &PeerAddress) -> bool {
    let is_localhost = address.to_string().split('/').nth(2) == Some("localhost");
    is_localhost || ip_of(address).is_some_and(|ip| !is_public(ip))
}

impl Buyer {
    /// The most trusted peer that the channel's receiver knows by this id, or with this provider.
    pub(super) async fn find_peer(
        &self,
        channel: &Channel,
        id: Option<&str>,
        provider: Option<&str>,
    ) -> Result<PeerAddress> {
        if let Some(address) = id.filter(|text| text.starts_with('/')) {
            return Ok(address.parse()?);
        }
        let (visit, policy) =
            (Visit::begin(&Sockets, &channel.address).await?, self.place.ledger.policy().await?);
        let agents = network::agents(&self.place, &visit, provider)
            .await?
            .into_iter()
            .filter(|(agent, trust)| {
                id.is_some() || policy.may_pay(&agent.announce.peer_id, *trust)
            })
            .map(|(agent, _)| agent);
        let token = (channel.config.chain_id, channel.config.token);
        let fitting = agents.filter(|agent| match id {
            Some(id) => agent.announce.peer_id == id,
            None => agent.capabilities.iter().any(|it| (it.chain_id, it.token) == token),
        });
        // A stranger's word must not lead into a network that the user did not name.
        let may_dial = |address: &PeerAddress| is_private(&channel.address) || !is_private(address);
        let mut addresses =
            fitting.flat_map(|agent| agent.announce.addrs).filter_map(|text| text.parse().ok());
        addresses
            .find(may_dial)
            .context("the channel's receiver knows no such peer; see `farthing network agents`")
    }

    pub(super) async fn tidy_locks(&self, channel: &Channel) -> Result<()> {
        Ok(tidy_locks(channel, async { self.node_of(channel).await.ok() }).await?)
    }

    pub(super) async fn pay_to(
        &self,
        channel: Channel,
        to: &str,
        price: &Price,
        max_fee: Option<Price>,
    ) -> Result<()> {
        let (amount, token) = (price.in_units(&channel.token)?, &channel.token);
        let hundredth = Amount::new(amount.units().div_ceil(U256::from(100)));
        let max_fee = max_fee.map_or(Ok(hundredth), |fee| fee.in_units(token))?;
        let spinner = waiting("Finding a route, and paying");
        let payee = self.find_peer(&channel, Some(to), None).await?;
        self.tidy_locks(&channel).await?;
        let payment = channel.pay_to(&payee, amount, max_fee).await?;
        drop(spinner);
        let tab = channel.tab().await?;
        let [fee, left] = [payment.fee, tab.available()].map(|sum| token.display(sum));
        self.out.show(
            &json!({ "payment_id": payment.id, "amount": payment.amount, "fee": payment.fee, "channel": views::tab(&tab) }),
            format!("Paid {price} to {} as {}, and {fee} in fees. The channel has {left} left.", payee.peer, payment.id),
        )
    }
}
