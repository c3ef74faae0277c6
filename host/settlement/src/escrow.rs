//! A receiver's view of its channels, on any chain that holds them.

use alloy_primitives::{Address, B256};
use farthing_chain::{
    Chain, Head, RpcError, Tag,
    algorand::{Algod, Application},
};
use farthing_core::{
    Family,
    algorand::{Terms, number},
    channel::{
        ChannelConfig,
        contract::{self, State},
        watch::Sighting,
    },
};

use crate::NetworkContext;

type Result<T> = std::result::Result<T, RpcError>;

impl NetworkContext {
    /// A channel's terms and state in the newest block, unless `contract` has no such channel.
    pub async fn channel(
        &self,
        contract: Address,
        id: B256,
    ) -> Result<Option<(ChannelConfig, State)>> {
        if self.network.family() == Family::Algorand {
            return Ok(self
                .channel_box(contract, id, 0)
                .await?
                .map(|(terms, state)| (terms.into(), state)));
        }
        let found = self.chain.read(contract, contract::getChannelCall { id }, Tag::Latest).await?;
        let config = found.config.on_chain(self.network.chain_id);
        Ok((found.state.exists() && config.id() == id).then_some((config, found.state)))
    }

    /// Reads channels at `head`, and in the newest block that has its confirmations.
    pub async fn sight(&self, head: &Head, channels: &[ChannelConfig]) -> Result<Vec<Sighting>> {
        if self.network.family() != Family::Algorand {
            let ids = channels.iter().map(ChannelConfig::id).collect();
            return read_states(&self.chain, self.confirmations(), head, ids).await;
        }
        let mut sightings = Vec::new();
        for config in channels {
            // A block is final at once, so a channel never vanishes.
            let found = self.channel_box(config.contract, config.id(), head.number).await?;
            let missing =
                || RpcError::Unavailable(format!("the node lacks channel {}", config.id()));
            let (state, secs) = (found.ok_or_else(missing)?.1, head.timestamp);
            sightings.push(Sighting {
                newest: state,
                newest_secs: secs,
                confirmed: state,
                confirmed_secs: secs,
            });
        }
        Ok(sightings)
    }

    /// The Algorand application that `contract` stands for.
    pub fn application(&self, contract: Address) -> Application<'_> {
        Application { algod: Algod(&self.chain), id: number(contract) }
    }

    async fn channel_box(
        &self,
        contract: Address,
        id: B256,
        since: u64,
    ) -> Result<Option<(Terms, State)>> {
        let found = self.application(contract).channel(id, since).await;
        found.map_err(|why| RpcError::Unavailable(why.message))
    }
}

async fn read_states(
    chain: &Chain,
    confirmations: u64,
    head: &Head,
    ids: Vec<B256>,
) -> Result<Vec<Sighting>> {
    let read = |at| chain.read(contract::ADDRESS, contract::getStatesCall { ids: ids.clone() }, at);
    let (at, final_at) = (Tag::Block(head.number), head.final_block(confirmations));
    let newest = read(at).await?;
    let (confirmed, confirmed_secs) = if final_at == at {
        (newest.clone(), head.timestamp)
    } else if chain.is_deployed(contract::ADDRESS, final_at).await? {
        (read(final_at).await?, chain.block(final_at).await?.timestamp)
    } else {
        (vec![Default::default(); ids.len()], 0)
    };
    if newest.len() != ids.len() || confirmed.len() != ids.len() {
        return Err(RpcError::Unavailable("the node's answer leaves channels out".into()));
    }
    let newest_secs = head.timestamp;
    let both = |(newest, confirmed)| Sighting { newest, newest_secs, confirmed, confirmed_secs };
    Ok(newest.into_iter().zip(confirmed).map(both).collect())
}
