//! Deploying a contract at an address that follows from its code, and so is the same on every chain.

use farthing_chain::{Call, Chain, Tag};
use farthing_core::{Address, B256, Bytes, Result, error};
use farthing_link::Wallet;

use crate::channels;

/// The keyless CREATE2 deployer that most chains have, and anvil too.
const DEPLOYER: Address = alloy_primitives::address!("0x4e59b44847b379578588920cA78FbF26c0B4956C");

/// A contract's creation code, with its constructor's arguments.
pub struct Deployment(Bytes);

async fn has_code(chain: &Chain, address: Address) -> Result<bool> {
    chain.has_code(address, Tag::Latest).await.map_err(|why| error!(ChainUnavailable, "{why}"))
}

impl Deployment {
    /// `artifact` is one of the files in `pkg/contracts`.
    pub fn new(artifact: &str, arguments: &[Address]) -> Result<Self> {
        let artifact: serde_json::Value = serde_json::from_str(artifact).unwrap_or_default();
        let code = artifact["bytecode"].as_str().and_then(|code| code.parse::<Bytes>().ok());
        let code = code.ok_or_else(|| error!(NotFound, "this build lacks a contract's code"))?;
        let words = arguments.iter().flat_map(|address| address.into_word().0);
        Ok(Self(code.into_iter().chain(words).collect()))
    }

    /// The code, for a chain on which addresses do not follow from it.
    pub fn into_code(self) -> Bytes {
        self.0
    }

    /// Where it is, or will be.
    pub fn address(&self) -> Address {
        DEPLOYER.create2_from_code(B256::ZERO, &self.0)
    }

    /// Whether it is there.
    pub async fn is_on(&self, chain: &Chain) -> Result<bool> {
        has_code(chain, self.address()).await
    }

    /// Deploys it, and returns the transaction.
    pub async fn send(&self, chain: &Chain, wallet: &dyn Wallet) -> Result<B256> {
        if !has_code(chain, DEPLOYER).await? {
            return Err(error!(
                NotFound,
                "the chain lacks the deterministic deployment proxy at {DEPLOYER}, which gives the contracts their addresses; deploy that first"
            ));
        }
        let data = [B256::ZERO.as_slice(), &self.0].concat().into();
        let node = channels::node(chain)?;
        let hash = wallet.send(&node, Call { to: DEPLOYER, data }.into()).await?;
        node.await_effect(hash, |_| self.is_on(chain)).await
    }
}
