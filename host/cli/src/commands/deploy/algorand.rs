//! Creating Algorand's channel application, and letting it hold the network's asset.

use anyhow::{Context, Result};
use farthing_chain::algorand::{Algod, Application, Confirmed};
use farthing_core::{Network, algorand::number, caip2};
use farthing_link::Wallet;
use farthing_payer::channels::KeyWallet;
use farthing_service::{config::Config, progress::waiting};
use serde_json::{Value, json};

pub async fn application<'w, F: Future<Output = Result<&'w KeyWallet>>>(
    name: &str,
    algod: &Algod,
    config: Option<&Config>,
    wallet: impl Fn() -> F,
) -> Result<(Value, String)> {
    let chain_id = algod.chain_id();
    let configured =
        config.and_then(|config| config.networks.iter().find(|it| it.network.chain_id == chain_id));
    let network = configured.map(|it| it.network.clone()).or(Network::preset(&caip2(chain_id)));
    let asset = network.map_or(0, |network| number(network.token.address));
    let (named, mut sent) = (configured.and_then(|it| it.channels.application), Vec::new());
    let application = match named {
        Some(id) => Application { algod, id },
        None => {
            let (key, _spinner) = (wallet().await?.algorand()?, waiting("Deploying"));
            let (application, creation) = Application::create(algod, &key).await?;
            sent.push(creation);
            application
        }
    };
    let id = application.id;
    let naming =
        format!("[networks.{}.channels]\napplication = {id}", configured.map_or("NAME", |_| name));
    let ready = async {
        application.check().await?;
        if !application.is_ready_for(asset).await? {
            let (key, _spinner) = (wallet().await?.algorand()?, waiting("Funding"));
            sent.push(application.prepare(&key, asset).await?);
        }
        anyhow::Ok(())
    };
    ready.await.with_context(|| {
        format!(
            "application {id} is not ready; with `application = {id}`, deploying goes on from here"
        )
    })?;
    let mut text = format!("{name}: the channel application {id} is ready");
    let mut operator = None;
    if let Some(config) = config.filter(|config| config.has_node()) {
        let account = operator.insert(config.operator().await?.algorand()?.account());
        text +=
            &format!("\n{name}: its claims are sent by {account}, which needs ALGO for their fees");
    }
    if named.is_none() {
        text += &format!("\n\nName it in the configuration:\n\n{naming}");
    }
    let transactions: Vec<String> = sent.iter().map(|sent| Confirmed::name(sent.id)).collect();
    Ok((
        json!({ "network": name, "transactions": transactions, "application": id, "operator": operator }),
        text,
    ))
}
