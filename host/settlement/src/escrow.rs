//! A receiver's view of its channels, on any chain that holds them.

use alloy_primitives::{Address, B256};
use farthing_chain::{AnyChain, Chain, Head, RpcError, Tag};
use farthing_core::{
    AccountAddress, Network,
    channel::{
        ChannelConfig,
        contract::{self, State},
        watch::Sighting,
    },
};
use farthing_ledger::Ledger;

use crate::{AlgorandContext, GasSettings, NetworkContext, RelayedNetwork, SolanaContext};

type Result<T> = std::result::Result<T, RpcError>;

/// A network of any family, with what settling on it takes.
#[derive(Clone)]
pub enum AnyContext {
    /// One with an EVM.
    Evm(NetworkContext),
    /// One of Algorand's.
    Algorand(AlgorandContext),
    /// One of Solana's, which has no channels.
    Solana(SolanaContext),
}

impl AnyContext {
    /// Finds out what it needs to of the chain.
    pub async fn new(
        (network, token): (Network, &AccountAddress),
        chain: AnyChain,
        ledger: Ledger,
        gas: GasSettings,
    ) -> Result<Self> {
        Ok(match chain {
            AnyChain::Evm(chain) => {
                Self::Evm(NetworkContext::new(network, chain, ledger, gas).await?)
            }
            AnyChain::Algorand(algod) => Self::Algorand(AlgorandContext { network, algod, ledger }),
            AnyChain::Solana(node) => {
                let mint = token
                    .try_into()
                    .map_err(|why: farthing_core::Error| RpcError::Unavailable(why.message))?;
                Self::Solana(SolanaContext { network, mint, node, ledger, gas })
            }
        })
    }

    /// The same, for requests that a buyer waits on.
    #[must_use]
    pub fn for_buyers(self) -> Self {
        match self {
            Self::Evm(context) => Self::Evm(context.for_buyers()),
            Self::Algorand(context) => {
                Self::Algorand(AlgorandContext { algod: context.algod.for_buyers(), ..context })
            }
            Self::Solana(context) => {
                Self::Solana(SolanaContext { node: context.node.for_buyers(), ..context })
            }
        }
    }

    /// The description.
    pub fn network(&self) -> &Network {
        let (Self::Evm(NetworkContext { network, .. })
        | Self::Algorand(AlgorandContext { network, .. })
        | Self::Solana(SolanaContext { network, .. })) = self;
        network
    }

    /// The ledger.
    pub fn ledger(&self) -> &Ledger {
        let (Self::Evm(NetworkContext { ledger, .. })
        | Self::Algorand(AlgorandContext { ledger, .. })
        | Self::Solana(SolanaContext { ledger, .. })) = self;
        ledger
    }

    /// The chain.
    pub fn chain(&self) -> AnyChain {
        match self {
            Self::Evm(context) => AnyChain::Evm(context.chain.clone()),
            Self::Algorand(context) => AnyChain::Algorand(context.algod.clone()),
            Self::Solana(context) => AnyChain::Solana(context.node.clone()),
        }
    }

    /// It, if it has an EVM.
    pub fn evm(&self) -> Option<&NetworkContext> {
        if let Self::Evm(context) = self { Some(context) } else { None }
    }

    /// The same, or else the error that there is no `what` here.
    pub fn evm_for(&self, what: &str) -> crate::Result<&NetworkContext> {
        self.evm().filter(|it| it.network.family().has_relayer()).ok_or_else(|| self.lacks(what))
    }

    /// It, if we send its payments ourselves.
    pub fn relayed(&self) -> Option<&dyn RelayedNetwork> {
        match self {
            Self::Evm(context) if context.network.family().has_relayer() => Some(context),
            Self::Solana(context) => Some(context),
            _ => None,
        }
    }

    /// The same, or else the error that there is no `what` here.
    pub fn relayed_for(&self, what: &str) -> crate::Result<&dyn RelayedNetwork> {
        self.relayed().ok_or_else(|| self.lacks(what))
    }

    pub(crate) fn lacks(&self, what: &str) -> crate::Error {
        crate::Error::Blocked(format!("there is no {what} on {}", self.chain().family_name()))
    }

    /// A channel's terms and state in the newest block, unless `contract` has no such channel.
    pub async fn channel(
        &self,
        contract: Address,
        id: B256,
    ) -> Result<Option<(ChannelConfig, State)>> {
        match self {
            Self::Evm(NetworkContext { chain, network, .. }) => {
                let found =
                    chain.read(contract, contract::getChannelCall { id }, Tag::Latest).await?;
                let config = found.config.on_chain(network.chain_id);
                Ok((found.state.exists() && config.id() == id).then_some((config, found.state)))
            }
            Self::Algorand(context) => {
                let found = context.channel(contract, id, 0).await?;
                Ok(found.map(|(terms, state)| (terms.into(), state)))
            }
            Self::Solana(_) => Ok(None),
        }
    }

    /// Reads a channel in the newest block, and in the newest that is final.
    pub async fn sight(&self, config: &ChannelConfig) -> Result<Sighting> {
        match self {
            Self::Evm(context) => {
                let head = context.chain.head().await?;
                Ok(context.sight(&head, &[*config]).await?.pop().unwrap_or_default())
            }
            Self::Algorand(context) => context.sight(context.algod.round().await?, config).await,
            Self::Solana(_) => Ok(Sighting::default()),
        }
    }
}

impl NetworkContext {
    /// Reads channels at `head`, and in the newest block that has its confirmations.
    pub(crate) async fn sight(
        &self,
        head: &Head,
        channels: &[ChannelConfig],
    ) -> Result<Vec<Sighting>> {
        let ids = channels.iter().map(ChannelConfig::id).collect();
        read_states(&self.chain, self.confirmations(), head, ids).await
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
