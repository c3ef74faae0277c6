//! Deploying our contracts, each at the same address on every chain.

use alloy_primitives::{Address, B256, Bytes, U256, address};
use anyhow::{Result, ensure};
use farthing_chain::{Chain, Tag};
use farthing_core::channel;
use farthing_link::{ContractCall, Wallet};
use farthing_payer::channels;
use serde::Deserialize;
use serde_json::{Value, json};

/// The keyless CREATE2 deployer that most chains have, and anvil too.
const DEPLOYER: Address = address!("0x4e59b44847b379578588920cA78FbF26c0B4956C");

pub struct Contract {
    pub name: &'static str,
    pub address: Address,
    artifact: &'static str,
}

pub const ALL: [Contract; 1] = [Contract {
    name: "channel",
    address: channel::contract::ADDRESS,
    artifact: include_str!("../../../pkg/contracts/PaymentChannel.json"),
}];

/// Each contract's address, by name.
pub fn addresses() -> Value {
    ALL.iter().map(|contract| (contract.name, json!(contract.address.to_string()))).collect()
}

impl Contract {
    fn creation_code(&self) -> Result<Bytes> {
        #[derive(Deserialize)]
        struct Artifact {
            bytecode: Bytes,
        }
        Ok(serde_json::from_str::<Artifact>(self.artifact)?.bytecode)
    }

    pub async fn is_on(&self, chain: &Chain) -> Result<bool> {
        Ok(chain.has_code(self.address, Tag::Latest).await?)
    }

    /// Deploys it, and returns the transaction.
    pub async fn deploy(&self, chain: &Chain, wallet: &dyn Wallet) -> Result<B256> {
        ensure!(
            chain.has_code(DEPLOYER, Tag::Latest).await?,
            "the chain lacks the deterministic deployment proxy at {DEPLOYER}, which gives the contracts their addresses; deploy that first"
        );
        let data = [B256::ZERO.as_slice(), &self.creation_code()?].concat().into();
        let call = ContractCall { to: DEPLOYER, data, value: U256::ZERO };
        let is_there = |_| async { Ok(self.is_on(chain).await.unwrap_or(false)) };
        Ok(channels::node(chain).await?.transact(wallet, call, is_there).await?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_address_follows_from_the_shipped_code() {
        for contract in ALL {
            let address = DEPLOYER.create2_from_code(B256::ZERO, contract.creation_code().unwrap());
            assert_eq!(contract.address, address, "{} has changed", contract.name);
        }
    }
}
