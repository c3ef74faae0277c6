//! The wallet's `batch-settlement` channels, and the two ways to get their money back.

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::{Address, B256};
use serde::Serialize;
use serde_json::{Value, json};

use super::price;
use crate::{
    Amount, Error, Network, Price, Result,
    batch::{Correction, Purpose, State, contract},
    channel::{ChannelConfig, contract::units},
    clock, error,
    evm::{Call, Tag},
    payer::{
        rails::{
            Age, Means, TransactionSender,
            channel::BatchChannel,
            following::{forget, refresh},
            means::node,
            state::PayerState,
        },
        signed::read_refusal,
    },
    x402::{Challenge, Receipt, header},
};

/// How often, and how far apart, our node is asked for a refund that the seller reports.
const LOOKS: (usize, u32) = (20, 250);

/// A channel.
#[derive(Clone, Debug, Serialize)]
pub struct Status {
    /// Its id.
    pub id: B256,
    /// The chain's CAIP-2 id.
    pub network: String,
    /// The seller's wallet.
    #[serde(serialize_with = "crate::checksummed")]
    pub pay_to: Address,
    /// A route of the seller's.
    pub url: String,
    /// Who opened it.
    pub owner: String,
    /// What its calls have cost.
    pub charged: Price,
    /// The most that the seller could claim.
    pub signed: Price,
    /// What would come back.
    pub unspent: Price,
    /// When leaving alone can be completed, once it has begun.
    pub exit_at: Option<String>,
}

fn network_of<'a>(networks: &'a [Network], config: &ChannelConfig) -> Option<&'a Network> {
    networks.iter().find(|it| (it.chain_id, it.token.address) == (config.chain_id, config.token))
}

async fn find(means: &impl Means, id: B256) -> Result<BatchChannel> {
    let now_secs = means.now_secs();
    let found = PayerState::edit(means, |payer_state| {
        let mut channel =
            payer_state.channels.iter_mut().find(|channel| channel.tab.config.id() == id);
        channel.iter_mut().for_each(|channel| channel.lapse(now_secs));
        Ok(channel.cloned())
    });
    found
        .await?
        .ok_or_else(|| error!(UnknownChannel, "{} has no channel with this id here", means.payer()))
}

fn exit_secs(config: &ChannelConfig, state: &State) -> Option<u64> {
    let since_secs = state.leaving_since_secs;
    (since_secs > 0).then(|| since_secs + u64::from(config.challenge_secs))
}

/// Reads a channel from the chain. One that is empty for good is then forgotten.
pub async fn show(means: &impl Means, networks: &[Network], id: B256) -> Result<Status> {
    look(means, networks, id).await.map(|(status, _)| status)
}

/// The same, and whether it holds money or may come to.
async fn look(means: &impl Means, networks: &[Network], id: B256) -> Result<(Status, bool)> {
    let state = refresh(means, &find(means, id).await?, Age::Fresh).await?;
    let channel = find(means, id).await?;
    let network = network_of(networks, &channel.tab.config).ok_or_else(|| {
        error!(
            WrongNetwork,
            "the channel is on chain {}, in a token that is not known here",
            channel.tab.config.chain_id
        )
    })?;
    forget(means, network, &channel, Age::Fresh).await?;
    let holds_money = state.unclaimed() > Amount::ZERO || channel.offered_until_secs > 0;
    let charged = channel.tab.spent.min(state.balance);
    let status = Status {
        id,
        network: network.caip2(),
        pay_to: channel.tab.config.receiver,
        charged: price(charged, network)?,
        signed: price(channel.tab.signed(), network)?,
        unspent: price(state.balance.saturating_sub(charged), network)?,
        exit_at: exit_secs(&channel.tab.config, &state).map(clock::format),
        url: channel.route.url,
        owner: channel.owner,
    };
    Ok((status, holds_money))
}

/// The channels that hold the tokens of `networks`, oldest first.
pub async fn list(means: &impl Means, networks: &[Network]) -> Result<Vec<Status>> {
    let ids = PayerState::edit(means, |payer_state| {
        let known = payer_state
            .channels
            .iter()
            .filter(|channel| network_of(networks, &channel.tab.config).is_some());
        Ok(known.map(|channel| channel.tab.config.id()).collect::<Vec<_>>())
    });
    let mut all = Vec::new();
    for id in ids.await? {
        let (status, holds_money) = look(means, networks, id).await?;
        all.extend(holds_money.then_some(status));
    }
    Ok(all)
}

fn no_refund(mut error: Error, what: &str) -> Error {
    error.message = format!("{what}: {error}; you can leave the channel alone");
    error
}

/// The entry that a seller now has in place of `old`, whose price may have changed.
fn renewed(old: &Value, payment_required: Option<&str>) -> Option<Value> {
    let is_alike = |new: &Value| {
        new != old
            && ["scheme", "network", "asset", "payTo"].iter().all(|name| new[name] == old[name])
    };
    Challenge::read(payment_required, &[]).ok()?.accepts.into_iter().find(is_alike)
}

/// Asks the seller to give back what is not spent. It costs no gas.
pub async fn refund(
    sender: &impl TransactionSender,
    networks: &[Network],
    id: B256,
) -> Result<Status> {
    let channel = find(sender, id).await?;
    let before = refresh(sender, &channel, Age::Fresh).await?;
    let (mut entry, mut may_correct, mut may_renew) = (channel.route.entry, true, true);
    loop {
        let channel = find(sender, id).await?;
        if !channel.is_idle() {
            return Err(error!(
                ChannelBusy,
                "a call on the channel is still running; wait for its answer, or 120 s if it was killed"
            ));
        }
        let payload =
            channel.payload(sender.entropy()?, channel.tab.spent, Purpose::Refund(None))?.to_json();
        let payment = json!({ "x402Version": 2, "accepted": entry, "payload": payload });
        let heard = sender
            .send(&channel.route.method, &channel.route.url, &header::encode(&payment))
            .await
            .map_err(|why| no_refund(why, "no refund"))?;
        let receipt =
            heard.receipt.as_ref().and_then(|value| header::decode(value.as_bytes()).ok());
        if receipt.is_some_and(|receipt: Receipt| receipt.success) {
            break;
        }
        let correction = heard.payment_required.as_deref().and_then(Correction::find);
        let renewal = renewed(&entry, heard.payment_required.as_deref());
        if let Some(new) =
            renewal.filter(|_| correction.is_none() && core::mem::take(&mut may_renew))
        {
            entry = new;
            continue;
        }
        let Some(Correction::Count(charged)) =
            correction.filter(|_| core::mem::take(&mut may_correct))
        else {
            let (receipt, payment_required) =
                (heard.receipt.as_deref(), heard.payment_required.as_deref());
            let answer = crate::payer::Answer {
                status: heard.status,
                receipt,
                payment_required,
                error_code: None,
            };
            let what = format!("no refund (HTTP {})", heard.status);
            return Err(no_refund(read_refusal(&answer, &heard.body).0, &what));
        };
        let count = charged.unwrap_or(before.claimed);
        PayerState::edit(sender, |payer_state| {
            Ok(payer_state.channel(channel.key).map(|channel| channel.take_count(count)))
        })
        .await?;
    }
    for _ in 0..LOOKS.0 {
        if refresh(sender, &find(sender, id).await?, Age::Fresh).await?.refund_nonce
            > before.refund_nonce
        {
            return show(sender, networks, id).await;
        }
        sender.sleep(LOOKS.1).await?;
    }
    Err(error!(
        NotOnChain,
        "the seller reports a refund that the chain does not show; you can leave the channel alone"
    ))
}

/// Takes the next step of leaving without the seller: the notice, and after the delay the withdrawal.
pub async fn exit(
    sender: &impl TransactionSender,
    networks: &[Network],
    id: B256,
) -> Result<Status> {
    let channel = find(sender, id).await?;
    let (state, chain_id, config) = (
        refresh(sender, &channel, Age::Fresh).await?,
        channel.tab.config.chain_id,
        (&channel.tab.config).into(),
    );
    let head = node(sender, chain_id, Age::Fresh).block(Tag::Latest).await?;
    let time_secs = head.timestamp.max(sender.now_secs());
    let data = match exit_secs(&channel.tab.config, &state) {
        Some(exit_secs) if time_secs >= exit_secs => {
            contract::calldata(&contract::finalizeWithdrawCall { config })
        }
        None if state.unclaimed() > Amount::ZERO => {
            contract::calldata(&contract::initiateWithdrawCall {
                config,
                amount: units(state.unclaimed())?,
            })
        }
        _ => return show(sender, networks, id).await,
    };
    sender.transact(chain_id, Call { to: contract::ADDRESS, data }).await?;
    show(sender, networks, id).await
}
