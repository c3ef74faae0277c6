//! The node's part in the agent network: what it announces, and what it asks for forwarding.

use std::time::Duration;

use alloy_primitives::{Address, eip191_hash_message};
use anyhow::Result;
use farthing_chain::keys::Signer;
use farthing_core::{
    Network,
    channel::peer_proof,
    routing::{Fee, HOP_SECS, LAST_SECS, MAX_ADDRESSES, MAX_HOPS},
};
use farthing_node::Presence;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::{
    Config,
    source::{Source, Within, Written, or},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ForwardTable {
    pay_to: Spanned<Written>,
    fee: Option<Spanned<Value>>,
    fee_ppm: Option<Within<0, 1_000_000>>,
}

impl ForwardTable {
    pub fn resolve(
        at: &Spanned<Self>,
        network: &Network,
        challenge_secs: u64,
        source: &Source,
    ) -> Result<(Address, Fee)> {
        let (Self { pay_to, fee, fee_ppm }, needed) =
            (at.get_ref(), 2 * (LAST_SECS + HOP_SECS * MAX_HOPS as u64));
        if !network.family().has_locks() {
            let family = network.family().name();
            return Err(source.error(
                at,
                format!("channels on {family} take no locks, so nothing is forwarded there"),
            ));
        }
        if challenge_secs < needed {
            let why = format!(
                "a challenge period must outlast the locks, so `forward` needs `challenge_secs` of at least {needed}"
            );
            return Err(source.error(at, why));
        }
        let (pay_to, token) = (source.pay_to(pay_to, network)?, &network.token);
        let base =
            fee.as_ref().map(|value| source.amount(value, token)).transpose()?.unwrap_or_default();
        Ok((pay_to, Fee { base, ppm: or(*fee_ppm, 0) as u32 }))
    }
}

impl Config {
    /// `[wallet]` vouches for the node, or else the offer key does.
    pub async fn presence(&self, peer_id: &str) -> Result<Presence> {
        let wallet: std::sync::Arc<dyn Signer> = match self.has_wallet() {
            true => self.wallet().await?,
            false => std::sync::Arc::new(self.offer_key()?),
        };
        let proof = wallet.sign(eip191_hash_message(peer_proof::message(peer_id))).await?;
        let (table, mut addresses) = (
            self.file.node.as_ref(),
            self.peer_key(Vec::new())?.map(|key| key.addresses).unwrap_or_default(),
        );
        addresses.truncate(MAX_ADDRESSES);
        Ok(Presence {
            wallet: (wallet.address(), proof),
            addresses,
            publishes_receipts: table.and_then(|table| table.publish_receipts).unwrap_or(true),
            interval: Duration::from_secs(or(table.and_then(|table| table.announce_secs), 60)),
        })
    }
}
