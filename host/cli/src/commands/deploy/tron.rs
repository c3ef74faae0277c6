//! Deploying a marketplace on TRON.

use std::sync::Arc;

use anyhow::Result;
use farthing_chain::Chain;
use farthing_core::{Address, spell};
use farthing_market::{Account, deploy_on_tron};
use farthing_payer::channels::KeyWallet;
use farthing_service::progress::waiting;
use serde_json::{Value, json};

pub async fn marketplace(
    name: &str,
    (chain_id, chain): (u64, &Chain),
    identity: Option<Address>,
    wallet: &KeyWallet,
) -> Result<(Value, String)> {
    let (account, _spinner) =
        (Account { chain: chain.clone(), signer: Arc::clone(&wallet.0) }, waiting("Deploying"));
    let (market, transactions) = deploy_on_tron(chain_id, &account, identity).await?;
    let [identity, reputation, marketplace, purchase_log] =
        [market.identity, market.reputation, market.marketplace, market.purchase_log]
            .map(|it| spell(chain_id, it));
    let text = format!(
        "{name}: the marketplace is deployed, with its agents at {identity}. Keep these lines, which nothing else records:\n\n[market]\nmarketplace = \"{marketplace}\"\npurchase_log = \"{purchase_log}\"\nreputation = \"{reputation}\"\n\nIt takes listings once you have run `farthing market admin add-category`."
    );
    let contracts = json!({ "identity": identity, "reputation": reputation, "marketplace": marketplace, "purchase_log": purchase_log });
    Ok((json!({ "network": name, "transactions": transactions, "contracts": contracts }), text))
}
