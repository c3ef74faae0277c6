//! The contracts' code. Each address follows from it and from the constructor's arguments.

use farthing_chain::{Chain, Tag};
use farthing_core::{Address, B256, Result, error, market::Market, spell};
use farthing_link::Wallet;
use farthing_payer::Deployment;

use crate::{Account, unreadable};

macro_rules! artifact {
    ($name:literal) => {
        include_str!(concat!("../../../pkg/contracts/", $name, ".json"))
    };
}

const ARTIFACTS: [&str; 4] = [
    artifact!("IdentityRegistry"),
    artifact!("ReputationRegistry"),
    artifact!("AgentMarketplace"),
    artifact!("PurchaseLog"),
];

pub(crate) fn reputation(identity: Address) -> Result<Deployment> {
    Deployment::new(ARTIFACTS[1], &[identity])
}

pub(crate) fn purchase_log(marketplace: Address) -> Result<Deployment> {
    Deployment::new(ARTIFACTS[3], &[marketplace])
}

/// Deploys what the chain lacks of the marketplace that `wallet` owns at first. Its agents are those
/// of `identity`, or else of our own registry. Returns it with the transactions.
pub async fn deploy(
    (chain_id, chain): (u64, &Chain),
    wallet: &dyn Wallet,
    identity: Option<Address>,
) -> Result<(Market, Vec<B256>)> {
    let mut own = Some(Deployment::new(ARTIFACTS[0], &[])?).filter(|_| identity.is_none());
    let identity = identity.or(own.as_ref().map(Deployment::address)).unwrap_or_default();
    if own.is_none() && !chain.has_code(identity, Tag::Latest).await.map_err(unreadable)? {
        return Err(error!(NotFound, "chain {chain_id} has no registry at {identity}"));
    }
    let marketplace = Deployment::new(ARTIFACTS[2], &[identity, wallet.address()])?;
    let (reputation, purchase_log) = (reputation(identity)?, purchase_log(marketplace.address())?);
    let market = Market {
        chain_id,
        identity,
        reputation: reputation.address(),
        marketplace: marketplace.address(),
        purchase_log: purchase_log.address(),
    };
    let mut transactions = Vec::new();
    for contract in own.take().into_iter().chain([reputation, marketplace, purchase_log]) {
        if !contract.is_on(chain).await? {
            transactions.push(contract.send(chain, wallet).await?);
        }
    }
    Ok((market, transactions))
}

/// The same on TRON, where every deployment is a new one at new addresses.
pub async fn deploy_on_tron(
    chain_id: u64,
    account: &Account,
    identity: Option<Address>,
) -> Result<(Market, Vec<B256>)> {
    let (mut transactions, mut done) = (Vec::new(), Vec::new());
    let mut create = async |what: &str, contract: Deployment| {
        let (address, id) = account.create_on_tron(contract.into_code()).await.map_err(|why| {
            let before = done.iter().map(|line| format!("; {line}")).collect::<String>();
            farthing_core::Error {
                message: format!("cannot deploy the {what}: {why}{before}"),
                ..why
            }
        })?;
        transactions.push(id);
        done.push(format!("the {what} is at {}", spell(chain_id, address)));
        Result::Ok(address)
    };
    let identity = match identity {
        Some(identity) => identity,
        None => create("identity registry", Deployment::new(ARTIFACTS[0], &[])?).await?,
    };
    let reputation = create("reputation registry", reputation(identity)?).await?;
    let marketplace =
        create("marketplace", Deployment::new(ARTIFACTS[2], &[identity, account.address()])?)
            .await?;
    let purchase_log = create("purchase log", purchase_log(marketplace)?).await?;
    Ok((Market { chain_id, identity, reputation, marketplace, purchase_log }, transactions))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Configurations name only the marketplace, so other code would lose them the other contracts.
    #[test]
    fn the_shipped_code_keeps_its_addresses() {
        let identity = Deployment::new(ARTIFACTS[0], &[]).unwrap().address();
        let others =
            [reputation(identity), purchase_log(Address::ZERO)].map(|it| it.unwrap().address());
        assert_eq!(
            [identity, others[0], others[1]].map(|address| address.to_string()),
            [
                "0x5e72C337D9DC960b9DEd812c129E23966F44e5De",
                "0x18eeb2AD85983EDc70576044eFb405f7f1B239aA",
                "0x8bC4eEa482Ed1Cc7505e28144D6b9eFD7249f66c"
            ]
        );
    }
}
