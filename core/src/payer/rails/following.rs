//! Keeping a payer's channels in step with the chain.

use alloc::format;

use super::{
    Age, Means,
    books::Books,
    means::{head, read_in},
    tab::Tab,
};
use crate::{
    Amount, Network, Result,
    batch::{Deposit, State, contract},
    channel::ChannelConfig,
    error,
    evm::token,
};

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
    let see = |books: &mut Books| {
        // Another call may have read a later deposit meanwhile.
        let same = books.tab(key).filter(|now| now.config.id() == id && now.next_salt() == salt);
        same.into_iter().for_each(|tab| tab.see(block, &state, is_made));
        Ok(state)
    };
    Books::edit(means, see).await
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
    let newest = tab.seen.number;
    for block in [newest, (newest + 1).saturating_sub(network.confirmations)] {
        let state = state_in(means, tab, block, age).await?;
        if state.unclaimed() > Amount::ZERO || state.balance != tab.balance {
            return Ok(());
        }
    }
    Books::edit(means, |books| {
        books.tabs.retain(|other| other != tab);
        Ok(())
    })
    .await
}

/// Looks whether the channels on a network still hold money, to make room for another.
pub(super) async fn tidy(means: &impl Means, network: &Network) -> Result<()> {
    let tabs = async || {
        let mut all = Books::edit(means, |books| Ok(books.tabs.clone())).await?;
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
