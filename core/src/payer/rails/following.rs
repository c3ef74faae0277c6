//! Keeping a payer's channels in step with the chain.

use alloc::format;

use alloy_primitives::B256;

use super::{
    Age, Means,
    means::{head, read_in},
    state::PayerState,
    tab::{LEASE_SECS, Tab},
};
use crate::{
    Amount, Network, Result,
    batch::{Deposit, State, contract},
    channel::ChannelConfig,
    error,
    evm::token,
};

/// How often a call that waits looks at the books.
pub(super) const POLL_MS: u32 = 20;
const POLLS_PER_SEC: u64 = 1000 / POLL_MS as u64;

async fn state_in(means: &impl Means, tab: &Tab, block: u64, age: Age) -> Result<State> {
    let (at, query) = ((tab.config.chain_id, contract::ADDRESS), State::query(&[tab.config.id()]));
    let results = read_in(means, at, query, Some(block), age).await?;
    let state = State::from_results(&results, 1).and_then(|mut states| states.pop());
    state.ok_or_else(|| error!(ChainUnavailable, "the node's answer leaves the channel out"))
}

/// Brings a tab up to date, and returns the channel's state. All is read in one block, or a node
/// that lags could show a deposit as made and the channel as empty.
pub(super) async fn refresh(means: &impl Means, tab: &Tab, age: Age) -> Result<State> {
    let (ChannelConfig { chain_id, sender, token, .. }, id) = (tab.config, tab.config.id());
    let (key, salt, block) = (tab.key, tab.next_salt(), head(means, chain_id, age).await?);
    let asked =
        token::authorizationStateCall { authorizer: sender, nonce: Deposit::nonce(id, salt) };
    let is_made = match tab.offered_until_secs {
        0 => None,
        _ => Some(read_in(means, (chain_id, token), asked, Some(block.number), age).await?),
    };
    let state = state_in(means, tab, block.number, age).await?;
    let see = |payer_state: &mut PayerState| {
        // Another call may have read a later deposit meanwhile.
        let same =
            payer_state.tab(key).filter(|now| now.config.id() == id && now.next_salt() == salt);
        same.into_iter().for_each(|tab| tab.see(block, &state, is_made));
        Ok(state)
    };
    PayerState::edit(means, see).await
}

fn confirmed(network: &Network, tab: &Tab) -> u64 {
    (tab.seen.number + 1).saturating_sub(network.confirmations)
}

/// Waits while another call deposits, or until its deposit is confirmed, since it may have died.
pub(super) async fn await_deposit(means: &impl Means, network: &Network, key: B256) -> Result<()> {
    let locked = async || {
        let tab = PayerState::edit(means, |payer_state| Ok(payer_state.tab(key).cloned())).await?;
        Ok::<_, crate::Error>(tab.filter(|tab| tab.depositing_until_secs > means.now_secs()))
    };
    for round in 1..=LEASE_SECS * POLLS_PER_SEC {
        let Some(tab) = locked().await? else { break };
        if round % (2 * POLLS_PER_SEC) != 0 {
            means.sleep(POLL_MS).await?;
        } else if tab.offered_until_secs > 0 {
            refresh(means, &tab, Age::Fresh).await?;
        } else {
            let state = refresh(means, &tab, Age::Fresh).await?;
            if state_in(means, &tab, confirmed(network, &tab), Age::Fresh).await?.balance
                >= state.balance
            {
                let until_secs = tab.depositing_until_secs;
                PayerState::edit(means, |payer_state| {
                    Ok(payer_state.tab(key).map(|tab| tab.unlock(until_secs)))
                })
                .await?;
            }
        }
    }
    Ok(())
}

/// Drops a tab, with its keys, if its channel is empty for good.
pub(super) async fn forget(
    means: &impl Means,
    network: &Network,
    tab: &Tab,
    age: Age,
) -> Result<()> {
    if tab.is_open() || !tab.is_idle() {
        return Ok(());
    }
    for block in [tab.seen.number, confirmed(network, tab)] {
        let state = state_in(means, tab, block, age).await?;
        if state.unclaimed() > Amount::ZERO || state.balance != tab.balance {
            return Ok(());
        }
    }
    PayerState::edit(means, |payer_state| {
        payer_state.tabs.retain(|other| other != tab);
        Ok(())
    })
    .await
}

/// Looks whether the channels on a network still hold money, to make room for another.
pub(super) async fn tidy(means: &impl Means, network: &Network) -> Result<()> {
    let tabs = async || {
        let mut all = PayerState::edit(means, |payer_state| Ok(payer_state.tabs.clone())).await?;
        all.retain(|tab| tab.config.chain_id == network.chain_id);
        Ok::<_, crate::Error>(all)
    };
    for tab in tabs().await? {
        refresh(means, &tab, Age::Recent).await?;
    }
    for tab in tabs().await? {
        forget(means, network, &tab, Age::Recent).await?;
    }
    Ok(())
}
