//! The little that checks need to know of a chain.

use alloc::format;

use alloy_primitives::{Address, Bytes, U256};
use alloy_sol_types::SolCall;

use super::{
    Market,
    contracts::{Identity, Marketplace},
};
use crate::{
    Result, error,
    evm::{Call, Node, Rpc, decode},
};

/// The caller's way to a chain, which is usually a [`Node`].
pub trait Reader {
    /// The output of an `eth_call` in the newest block, or `None` if it reverts.
    fn call(&self, to: Address, data: Bytes) -> impl Future<Output = Result<Option<Bytes>>>;
}

impl<R: Rpc> Reader for Node<R> {
    async fn call(&self, to: Address, data: Bytes) -> Result<Option<Bytes>> {
        self.try_call(Call { to, data }).await
    }
}

async fn read<C: SolCall>(chain: &impl Reader, to: Address, call: C) -> Result<Option<C::Return>> {
    let output = chain.call(to, call.abi_encode().into()).await?;
    output.map(|output| decode::<C>("the chain", to, &output)).transpose()
}

/// Who owns an agent of the registry `identity`.
pub async fn owner_of(identity: Address, agent_id: U256, chain: &impl Reader) -> Result<Address> {
    let found = read(chain, identity, Identity::ownerOfCall { agentId: agent_id }).await?;
    found.ok_or_else(|| error!(NotFound, "the registry {identity} has no agent {agent_id}"))
}

impl Market {
    /// A listing, active or not.
    pub async fn listing(&self, id: u32, chain: &impl Reader) -> Result<Marketplace::Listing> {
        let call = Marketplace::getListingCall { listingId: U256::from(id) };
        let found = read(chain, self.marketplace, call).await?;
        found
            .filter(|listing| !listing.endpoint.is_empty())
            .ok_or_else(|| error!(NotFound, "the marketplace has no listing {id}"))
    }

    /// Who owns an agent.
    pub async fn owner_of(&self, agent_id: u32, chain: &impl Reader) -> Result<Address> {
        owner_of(self.identity, U256::from(agent_id), chain).await
    }

    /// How much feedback a client has given an agent.
    pub async fn feedback_count(
        &self,
        agent_id: u32,
        client: Address,
        chain: &impl Reader,
    ) -> Result<u32> {
        let call = super::contracts::Reputation::getClientIndexCall {
            agentId: U256::from(agent_id),
            client,
        };
        Ok(read(chain, self.reputation, call).await?.unwrap_or_default().saturating_to())
    }

    /// What an agent's next [`super::ListingOrder`] must name.
    pub async fn nonce_of(&self, agent_id: u32, chain: &impl Reader) -> Result<u64> {
        let call = Marketplace::noncesCall { agentId: U256::from(agent_id) };
        Ok(read(chain, self.marketplace, call).await?.unwrap_or_default().saturating_to())
    }
}
