//! The checks of a network on Solana.

use anyhow::{Result, bail};
use farthing_chain::AnyChain;
use farthing_core::solana::BLOCKHASH_BLOCKS;
use farthing_ledger::{GasQuote, Ledger};
use farthing_service::config::{Config, NetworkConfig, ProviderConfig};
use farthing_settlement::{RelayedNetwork, SolanaContext};

use super::{Checks, Finding, chain};

/// Checks the node, the fee payer and each provider's wallet, unless the node cannot be reached.
pub async fn examine(config: &Config, index: usize, scratch: &Ledger, checks: &mut Checks) {
    let (network, name) = (&config.networks[index], &config.networks[index].network.name);
    let Some(solana) = &network.solana else { return };
    let Ok(AnyChain::Solana(node)) = network.connect().await else { return };
    let (ledger, mint, gas) = (scratch.clone(), solana.mint, network.gas);
    let context = SolanaContext { network: network.network.clone(), mint, node, ledger, gas };
    checks.add(format!("{name} node"), history(&context).await);
    let providers = Vec::from_iter(config.providers.iter().filter(|it| it.network == index));
    let mut quote = None;
    if network.is_relayed() && super::sells(config) {
        let funds = fee_payer(config, network, &context).await;
        quote = funds.as_ref().ok().map(|it| it.0);
        checks.add(format!("{name} gas"), funds.and_then(|it| it.1));
    }
    for provider in providers {
        checks.add(
            format!("provider {} wallet on {name}", provider.name),
            payable(network, &context, provider).await,
        );
        if let Some(quote) = &quote {
            checks.add(
                format!("provider {} margin on {name}", provider.name),
                chain::margin(&context, quote, provider),
            );
        }
    }
}

async fn history(SolanaContext { node, .. }: &SolanaContext) -> Result<Finding> {
    let (first, last) = (node.first_slot().await?, node.final_slot().await?);
    let unknown = farthing_core::TransactionId::named(&"1".repeat(64));
    Ok(match node.statuses(&[unknown], true).await {
        Ok(_) => Finding::Fine(format!("it keeps the last {} slots", last.saturating_sub(first))),
        Err(why) => Finding::Doubtful(format!(
            "it cannot search older blocks, so a dropped transaction stays unknown: {why}"
        )),
    })
}

async fn fee_payer(
    config: &Config,
    network: &NetworkConfig,
    context: &SolanaContext,
) -> Result<(GasQuote, Result<Finding>)> {
    let address = config.fee_payer(network).await?.address();
    let quote = context.quote(address).await?;
    Ok((quote, chain::gas(network, &quote, &address.into())))
}

async fn payable(
    network: &NetworkConfig,
    context: &SolanaContext,
    provider: &ProviderConfig,
) -> Result<Finding> {
    if let Some(why) = context.objection_to(&provider.payee.into()).await? {
        bail!(why);
    }
    let life = context.node.block_time().await? * BLOCKHASH_BLOCKS as u32;
    let secs = life.saturating_sub(network.settle_margin).as_secs();
    Ok(match provider.timeout().as_secs() > secs {
        true => Finding::Doubtful(format!(
            "it can be paid, but a payment here leaves it under {secs} s to begin an answer, whatever `timeout_secs` allows"
        )),
        false => Finding::Fine("it has an account for the token".into()),
    })
}
