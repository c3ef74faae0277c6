//! What `farthing doctor` asks of a chain: what its node allows, and what its gas costs.

use std::time::Duration;

use alloy_primitives::{Address, U256, keccak256};
use anyhow::{Result, bail, ensure};
use farthing_chain::{
    AnyChain, Chain, RpcError, Tag,
    contracts::{MULTICALL3, Token},
};
use farthing_core::{AccountAddress, Family, invoice};
use farthing_ledger::{GasQuote, Ledger, now_ms};
use farthing_paywall::settlers::Margin;
use farthing_service::config::{Config, NetworkConfig, ProviderConfig};
use farthing_settlement::{GasMeter, NetworkContext, RelayedNetwork, payment_gas};

use super::Finding;

const FEW_PAYMENTS: u64 = 100;
const MAX_CLOCK_GAP_SECS: u64 = 60;
/// How long an offer asks a payment to stay valid, and so how far back a search may have to go.
const SEARCH_DEPTH: Duration = Duration::from_secs(600);
/// A first payment with a permit, beside its four new storage slots.
const PERMIT_GAS: u64 = 220_000;

pub async fn clock(chain: &AnyChain) -> Result<Finding> {
    let gap_secs = chain.time_secs().await?.abs_diff(now_ms() / 1000);
    Ok(match gap_secs <= MAX_CLOCK_GAP_SECS {
        true => Finding::Fine("the newest block is recent".into()),
        false => Finding::Doubtful(format!(
            "the newest block is {gap_secs} s from this machine's time; check the clock, that the node is in sync, and that the chain makes blocks"
        )),
    })
}

pub async fn batching(chain: &Chain) -> Result<Finding> {
    Ok(match chain.has_code(MULTICALL3, Tag::Latest).await? {
        true => Finding::Fine("payments share transactions through Multicall3".into()),
        false => Finding::Doubtful(
            "the chain has no Multicall3, so each payment takes a transaction".into(),
        ),
    })
}

pub async fn rails(
    config: &Config,
    network: &NetworkConfig,
    chain: &Chain,
    ledger: &Ledger,
) -> Result<Finding> {
    if let Some(facilitator) = config.check_rails(network, chain, ledger).await?
        && chain.has_dear_state().await
        && keccak256(chain.code(facilitator, Tag::Latest).await?) == invoice::contract::CODE_HASH
    {
        return Ok(Finding::Doubtful(format!(
            "new storage is dear on this chain, so the facilitator {facilitator} refuses a wallet's \
             first permit; run `farthing deploy --new-facilitator`"
        )));
    }
    Ok(match config.lack_of_batches(&network.network, chain).await? {
        Some(lack) => Finding::Doubtful(format!("{lack}, so \"batch-settlement\" is not offered")),
        None => Finding::Fine("their contracts are ready".into()),
    })
}

/// The chain's pace, and whether the node can show a payment that someone else has submitted.
pub async fn node(context: &NetworkContext) -> Result<Finding> {
    let (chain, token, head) =
        (&context.chain, context.network.token.address, context.chain.head().await?);
    let (block_ms, confirmations) = (chain.block_time().as_millis(), context.confirmations());
    let pace =
        format!("a block every {block_ms} ms, so a payment is final after {confirmations} blocks");
    let old = Tag::Block(
        head.number.saturating_sub(chain.blocks_in(SEARCH_DEPTH)).max(head.number.min(1)),
    );
    let state = chain.read(token, Token::decimalsCall, old).await;
    let has_states = matches!(state, Ok(_) | Err(RpcError::Reverted(_)));
    let states = format!("{} old states", if has_states { "keeps" } else { "does not keep" });
    Ok(match chain.probe_log_width(token, head.number).await {
        Ok(width) if has_states || width >= 100 => Finding::Fine(format!(
            "{pace}; the node gives logs for {width} blocks at a time, and {states}"
        )),
        Ok(width) => Finding::Doubtful(format!(
            "{pace}; the node gives logs for {width} blocks at a time, and {states}. A payment that \
             someone else submits takes hundreds of requests to find; add a better node to `rpc`"
        )),
        Err(why) => Finding::Doubtful(format!(
            "{pace}; the node gives no logs ({why}), and {states}. A payment that someone else \
             submits may stay \"unknown\"; add a node that gives logs to `rpc`"
        )),
    })
}

/// What gas costs now, for this relayer if there is one.
pub async fn quote(
    network: &NetworkConfig,
    context: &NetworkContext,
    relayer: Option<Address>,
) -> Result<GasQuote> {
    let (chain, head) = (&context.chain, context.chain.head().await?);
    let base_fee = head.base_fee_per_gas.to::<u128>();
    ensure!(
        base_fee <= network.relayer.max_fee,
        "the base fee of {base_fee} wei is above the ceiling; raise `max_fee_gwei`"
    );
    let balance = match relayer {
        Some(relayer) => chain.gas_balance(relayer).await?,
        None => U256::ZERO,
    };
    let tip = chain.priority_fee().await.unwrap_or(0);
    Ok(GasMeter::default().quote(context, (&head, tip), balance, now_ms()).await)
}

pub fn gas(config: &NetworkConfig, quote: &GasQuote, relayer: &AccountAddress) -> Result<Finding> {
    let (network, wei) = (&config.network, quote.spendable_wei);
    let each_wei = quote.of(payment_gas(network.family(), quote)).wei.units();
    // A transaction must hold about three times what it will cost.
    let payments: u64 =
        (wei.units() / each_wei.max(U256::ONE)).saturating_to::<u64>().saturating_sub(3);
    let (sum, coin) = (wei.to_decimal(18), network.gas_coin_name());
    let holds = match network.is_on_solana() {
        true => format!("beyond its rent, the fee payer holds {sum} {coin}"),
        false => format!("the relayer holds {sum} {coin}"),
    };
    let (relayer, permit_gas) =
        (config.asset().chain.spell(relayer), PERMIT_GAS + 4 * quote.slot_gas);
    match payments {
        0 => bail!("{holds}, too little for a payment; send some to {relayer}"),
        1..FEW_PAYMENTS => {
            Ok(Finding::Doubtful(format!("{holds}, enough for about {payments} payments")))
        }
        _ if network.family() == Family::Ethereum
            && quote.slot_gas > GasQuote::default().slot_gas * 3
            && permit_gas > config.relayer.max_gas_per_payment =>
        {
            Ok(Finding::Doubtful(format!(
                "{holds}. New storage is dear on this chain, and a first payment may need {permit_gas} gas; raise `max_gas_per_payment`"
            )))
        }
        _ => Ok(Finding::Fine(holds)),
    }
}

pub fn margin(
    context: &dyn RelayedNetwork,
    quote: &GasQuote,
    provider: &ProviderConfig,
) -> Result<Finding> {
    let per_call =
        Vec::from_iter(provider.rails.iter().map(|rail| *rail != farthing_core::RailName::Batch));
    Ok(match farthing_paywall::settlers::margin(context, quote, &provider.routes, &per_call) {
        Margin::Pays(message) => Finding::Fine(message),
        Margin::Unknown(message) | Margin::Loses(message) => Finding::Doubtful(message),
        Margin::Unsold(message) => bail!(message),
    })
}
