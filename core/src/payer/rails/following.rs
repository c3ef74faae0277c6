//! Keeping a payer's channels in step with the chain.

use alloc::format;

use alloy_primitives::B256;

use super::{
    Age, Means,
    channel::{BatchChannel, LEASE_SECS},
    means::node,
    state::PayerState,
};
use crate::{
    Amount, Network, Result,
    batch::{Deposit, State, contract},
    channel::ChannelConfig,
    error,
    evm::{Tag, token},
};

/// How often a call that waits looks at the books.
pub(super) const POLL_MS: u32 = 20;
const POLLS_PER_SEC: u64 = 1000 / POLL_MS as u64;

async fn state_in(
    means: &impl Means,
    channel: &BatchChannel,
    block: u64,
    age: Age,
) -> Result<State> {
    let (config, at) = (&channel.tab.config, Tag::Block(block));
    let results = node(means, config.chain_id, age)
        .read(contract::ADDRESS, State::query(&[config.id()]), at)
        .await?;
    let state = State::from_results(&results, 1).and_then(|mut states| states.pop());
    state.ok_or_else(|| error!(ChainUnavailable, "the node's answer leaves the channel out"))
}

/// Brings a channel up to date, and returns the channel's state. All is read in one block, or a node
/// that lags could show a deposit as made and the channel as empty.
pub(super) async fn refresh(means: &impl Means, channel: &BatchChannel, age: Age) -> Result<State> {
    let (ChannelConfig { chain_id, sender, token, .. }, id) =
        (channel.tab.config, channel.tab.config.id());
    let (key, salt, node) = (channel.key, channel.next_salt(), node(means, chain_id, age));
    let block = node.block(Tag::Latest).await?;
    let asked =
        token::authorizationStateCall { authorizer: sender, nonce: Deposit::nonce(id, salt) };
    let is_made = match channel.offered_until_secs {
        0 => None,
        _ => Some(node.read(token, asked, Tag::Block(block.number)).await?),
    };
    let state = state_in(means, channel, block.number, age).await?;
    let see = |payer_state: &mut PayerState| {
        // Another call may have read a later deposit meanwhile.
        let same = payer_state
            .channel(key)
            .filter(|now| now.tab.config.id() == id && now.next_salt() == salt);
        same.into_iter().for_each(|channel| channel.see(&block, &state, is_made));
        Ok(state)
    };
    PayerState::edit(means, see).await
}

fn confirmed(network: &Network, channel: &BatchChannel) -> u64 {
    (channel.seen.number + 1).saturating_sub(network.confirmations)
}

/// Waits while another call deposits, or until its deposit is confirmed, since it may have died.
pub(super) async fn await_deposit(means: &impl Means, network: &Network, key: B256) -> Result<()> {
    let locked = async || {
        let channel =
            PayerState::edit(means, |payer_state| Ok(payer_state.channel(key).cloned())).await?;
        Ok::<_, crate::Error>(
            channel.filter(|channel| channel.depositing_until_secs > means.now_secs()),
        )
    };
    for round in 1..=LEASE_SECS * POLLS_PER_SEC {
        let Some(channel) = locked().await? else { break };
        if round % (2 * POLLS_PER_SEC) != 0 {
            means.sleep(POLL_MS).await?;
        } else if channel.offered_until_secs > 0 {
            refresh(means, &channel, Age::Fresh).await?;
        } else {
            let state = refresh(means, &channel, Age::Fresh).await?;
            if state_in(means, &channel, confirmed(network, &channel), Age::Fresh).await?.balance
                >= state.balance
            {
                let until_secs = channel.depositing_until_secs;
                PayerState::edit(means, |payer_state| {
                    Ok(payer_state.channel(key).map(|channel| channel.unlock(until_secs)))
                })
                .await?;
            }
        }
    }
    Ok(())
}

/// Drops a channel, with its keys, if its channel is empty for good.
pub(super) async fn forget(
    means: &impl Means,
    network: &Network,
    channel: &BatchChannel,
    age: Age,
) -> Result<()> {
    if channel.is_open() || !channel.is_idle() {
        return Ok(());
    }
    for block in [channel.seen.number, confirmed(network, channel)] {
        let state = state_in(means, channel, block, age).await?;
        if state.unclaimed() > Amount::ZERO || state.balance != channel.tab.deposit {
            return Ok(());
        }
    }
    PayerState::edit(means, |payer_state| {
        payer_state.channels.retain(|other| other != channel);
        Ok(())
    })
    .await
}

/// Looks whether the channels on a network still hold money, to make room for another.
pub(super) async fn tidy(means: &impl Means, network: &Network) -> Result<()> {
    let channels = async || {
        let mut all =
            PayerState::edit(means, |payer_state| Ok(payer_state.channels.clone())).await?;
        all.retain(|channel| channel.tab.config.chain_id == network.chain_id);
        Ok::<_, crate::Error>(all)
    };
    for channel in channels().await? {
        refresh(means, &channel, Age::Recent).await?;
    }
    for channel in channels().await? {
        forget(means, network, &channel, Age::Recent).await?;
    }
    Ok(())
}

/// Takes off a channel's count what a metered call did not use. That is credit for later calls.
pub(in crate::payer) async fn give_back(means: &impl Means, key: B256, rest: Amount) -> Result<()> {
    PayerState::edit(means, |payer_state| {
        payer_state.channel(key).into_iter().for_each(|channel| channel.tab.give_back(rest));
        Ok(())
    })
    .await
}
