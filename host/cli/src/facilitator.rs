//! Deploying a seller's facilitator, and keeping its list of offer keys.

use anyhow::{Result, ensure};
use farthing_chain::{Call, Chain, Tag};
use farthing_core::{Address, B256, invoice::contract};
use farthing_ledger::{Ledger, Record};
use farthing_link::Wallet;
use farthing_payer::channels::{self, KeyWallet};

use crate::contracts;

/// What the facilitator should come to be.
pub struct Wanted<'a> {
    pub offer_key: Address,
    pub revoked: &'a [Address],
    /// Whether the wallet's own takes the place of the one on record.
    pub is_replaced: bool,
}

/// Returns the facilitator, and the transactions that it took. `wallet` is asked for only if
/// there are any.
pub async fn ensure<'a>(
    (chain_id, chain): (u64, &Chain),
    ledger: &Ledger,
    wanted: Wanted<'_>,
    wallet: impl AsyncFn() -> Result<&'a KeyWallet>,
) -> Result<(Address, Vec<B256>)> {
    ensure!(
        !wanted.revoked.contains(&wanted.offer_key),
        "{} is this gateway's present offer key; replace its file first",
        wanted.offer_key
    );
    let (record, mut sent) = (Record::Facilitator(chain_id), Vec::new());
    let address = match ledger.facilitator(chain_id).await? {
        Some(address) if !wanted.is_replaced && chain.has_code(address, Tag::Latest).await? => {
            address
        }
        _ => {
            let owner = wallet().await?.address();
            // Buyers' allowances are for the one that is there.
            let keeps_first = !wanted.is_replaced
                && contracts::facilitator(owner, false)?.is_on(chain).await?
                && !contracts::facilitator(owner, true)?.is_on(chain).await?;
            let deployment =
                contracts::facilitator(owner, !keeps_first && chain.has_dear_state().await)?;
            if !deployment.is_on(chain).await? {
                sent.push(deployment.send(chain, wallet().await?).await?);
            }
            let is_stored = ledger.swap_record(
                record,
                ledger.record(record).await?,
                deployment.address().to_string(),
            );
            ensure!(
                is_stored.await?,
                "another `farthing deploy` ran at the same time; run this one again"
            );
            deployment.address()
        }
    };
    for (key, is_current) in
        wanted.revoked.iter().map(|key| (*key, false)).chain([(wanted.offer_key, true)])
    {
        let is_so = async || {
            anyhow::Ok(
                chain.read(address, contract::isOfferKeyCall { key }, Tag::Latest).await?
                    == is_current,
            )
        };
        if is_so().await? {
            continue;
        }
        let (wallet, owner) =
            (wallet().await?, chain.read(address, contract::ownerCall, Tag::Latest).await?);
        ensure!(
            wallet.address() == owner,
            "only its owner {owner} can change the keys of the facilitator {address}; name that wallet, or pass --new-facilitator"
        );
        let Call { to, data } =
            Call::new(address, &contract::setOfferKeyCall { key, isCurrent: is_current });
        let (node, call) = (channels::node(chain)?, Call { to, data }.into());
        sent.push(
            node.await_effect(wallet.send(&node, call).await?, |_| async {
                Ok(is_so().await.unwrap_or(false))
            })
            .await?,
        );
    }
    Ok((address, sent))
}
