//! A chain of any family, for what works on them all.

use std::sync::Arc;

use farthing_core::{Family, solana::Cluster};
use reqwest::Url;

use crate::{Chain, Endpoints, RpcError, Transport, algorand::Algod, solana};

/// The client that a chain's nodes need.
#[derive(Clone)]
pub enum AnyChain {
    /// Ethereum's family, Filecoin or TRON.
    Evm(Chain),
    /// Algorand.
    Algorand(Algod),
    /// Solana.
    Solana(solana::Node),
}

impl From<Arc<Endpoints>> for AnyChain {
    fn from(endpoints: Arc<Endpoints>) -> Self {
        match Family::of(endpoints.chain_id()) {
            Family::Algorand => Self::Algorand(Algod::new(endpoints)),
            _ if Cluster::of(endpoints.chain_id()).is_some() => {
                Self::Solana(Chain::from(endpoints).into())
            }
            _ => Self::Evm(endpoints.into()),
        }
    }
}

impl AnyChain {
    /// The chain that a node is on.
    pub async fn discover(url: Url) -> Result<Self, RpcError> {
        Ok(Arc::new(Endpoints::discover(url).await?).into())
    }

    /// The number that stands for it.
    pub fn id(&self) -> u64 {
        match self {
            Self::Evm(chain) => chain.id(),
            Self::Algorand(algod) => algod.chain_id(),
            Self::Solana(node) => node.chain_id(),
        }
    }

    /// What messages call its kind.
    pub fn family_name(&self) -> &'static str {
        if let Self::Solana(_) = self { "Solana" } else { Family::of(self.id()).name() }
    }

    /// It, if it has an EVM.
    pub fn evm(&self) -> Option<&Chain> {
        if let Self::Evm(chain) = self { Some(chain) } else { None }
    }

    /// The time of its newest block, in Unix seconds.
    pub async fn time_secs(&self) -> Result<u64, RpcError> {
        match self {
            Self::Evm(chain) => Ok(chain.head().await?.timestamp),
            Self::Algorand(algod) => Ok(algod.round().await?.time_secs),
            Self::Solana(node) => node.time_secs(node.latest().await?.slot).await,
        }
    }
}
