//! Opening a channel, and adding to its deposit. The tab is stored before the wallet is asked, so
//! an attempt that is cut short can be finished, and never deposits twice.

use std::{sync::Arc, time::Duration};

use farthing_core::{
    Address, Amount, B256, Code, Family, Result, SecretKey,
    channel::{ChannelState, Tab, Wish},
    error,
};

use super::{Channel, Context};
use crate::{Deed, Escrow, PeerAddress, Visit, Wallet, random, time::pauses};

/// How long a deposit's confirmations are waited for.
const CONFIRMING: Duration = Duration::from_secs(600);
/// How long the receiver's node may be behind ours.
const LAG: Duration = Duration::from_secs(30);

/// The stored channels that `sender` could have wished for, newest first.
async fn candidates(
    context: &Context,
    address: &PeerAddress,
    wish: &Wish,
    sender: Address,
) -> Result<Vec<Tab>> {
    let mut tabs = context.store.tabs().await?;
    tabs.retain(|Tab { config, peer, providers, .. }| {
        (config.chain_id, config.sender, config.token)
            == (wish.network.chain_id, sender, wish.token().address)
            && peer.parse().is_ok_and(|known: PeerAddress| known.peer == address.peer)
            && wish.pay_to.is_none_or(|wanted| wanted == config.receiver)
            && wish.provider.as_ref().is_none_or(|wanted| providers.contains(wanted))
    });
    Ok(tabs)
}

impl Channel {
    /// The active channel that an earlier [`Channel::open`] with these arguments made, if any. It
    /// fails while one holds a deposit that the receiver will not take, or a receiver could have a
    /// page lock another deposit at each reload.
    pub async fn resume(
        context: &Context,
        address: &PeerAddress,
        wish: &Wish,
        sender: Address,
        node: &dyn Escrow,
    ) -> Result<Option<Self>> {
        let mut stranded = None;
        for tab in candidates(context, address, wish, sender).await? {
            if tab.state == ChannelState::Settled || tab.has_left {
                continue;
            }
            let mut channel = Self::load(context, tab.config.id()).await?;
            let tab = channel.look(node).await?;
            if tab.state == ChannelState::Active {
                channel.move_to(address.clone()).await?;
                return Ok(Some(channel));
            }
            if tab.state == ChannelState::Closing {
                stranded = Some(channel.id);
            }
        }
        stranded.map_or(Ok(None), |id| {
            Err(error!(
                ChannelNotActive,
                "channel {id} takes no more payments and still holds its deposit; load it, and close or exit it first"
            ))
        })
    }

    /// Opens a channel, or finishes opening one. It returns once the receiver takes payments.
    pub async fn open(
        context: &Context,
        address: &PeerAddress,
        wish: &Wish,
        node: &dyn Escrow,
        wallet: &dyn Wallet,
    ) -> Result<Self> {
        let mut unfinished = candidates(context, address, wish, node.owner(wallet)?).await?;
        unfinished.retain(|tab| tab.state < ChannelState::Active);
        // A deposit that was made comes first, whatever the seller offers by now.
        for tab in &unfinished {
            let state = node.state(&tab.config).await?;
            if state.exists() && !state.is_leaving() {
                let mut channel = Self::load(context, tab.config.id()).await?;
                channel.move_to(address.clone()).await?;
                return channel.announce_deposit(node).await.map(|_| channel);
            }
        }
        let offers = Visit::begin(&*context.host, address).await?.offers().await?;
        let (offer, deposit) = wish.choose(&offers)?;
        let mut unfunded = None;
        for tab in unfinished {
            let config = tab.config;
            if config == node.terms(offer, wallet, &tab.session_key()?, config.salt).await?
                && !node.state(&config).await?.is_leaving()
            {
                unfunded.get_or_insert(config.id());
            }
        }
        let id = match unfunded {
            Some(id) => id,
            None => {
                let key = SecretKey::from_bytes(&random()?)?;
                let (config, providers) = (
                    node.terms(offer, wallet, &key, B256::new(random()?)).await?,
                    offer.providers.clone(),
                );
                let tab = Tab::new(
                    config,
                    &key,
                    &wish.token(),
                    address.to_string(),
                    providers,
                    Amount::ZERO,
                );
                context.store.save(0, &tab, None).await?;
                config.id()
            }
        };
        let mut channel = Self::load(context, id).await?;
        channel.move_to(address.clone()).await?;
        let state = channel.state_on(node).await?;
        if !state.exists() {
            node.as_sender(wallet, &channel.config, Deed::Deposit(&channel.token, deposit), state)
                .await?;
        }
        channel.announce_deposit(node).await?;
        Ok(channel)
    }

    /// Adds to the deposit. It returns once the receiver counts it, or is found to be gone. The
    /// receiver then learns of it at the next call.
    pub async fn top_up(
        &self,
        amount: Amount,
        node: &dyn Escrow,
        wallet: &dyn Wallet,
    ) -> Result<Arc<Tab>> {
        let state = self.state_on(node).await?;
        if amount == Amount::ZERO {
            return Err(error!(InvalidAmount, "the amount is zero"));
        }
        let is_open = state.exists() && !state.is_leaving();
        let is_there = async { self.greet(&self.session().await?).await };
        if is_open
            && let Some(why) = is_there.await.err().filter(|why| why.code == Code::RequestFailed)
        {
            return Err(error!(RequestFailed, "{why}; nothing was deposited"));
        }
        if !is_open || self.tab().await?.state > ChannelState::Active {
            return Err(error!(ChannelNotActive, "the channel is closing, or was never funded"));
        }
        node.as_sender(wallet, &self.config, Deed::Deposit(&self.token, amount), state).await?;
        // The chain has shown it, whether or not it can be read again.
        let deposit = Amount::from_u128(state.deposit).saturating_add(amount);
        self.tab_writer.note(move |tab| tab.deposit = tab.deposit.max(deposit));
        match self.announce_deposit(node).await {
            // An error would have the caller deposit again.
            Err(why) if is_passing(why.code) => self.tab().await,
            outcome => outcome,
        }
    }

    async fn announce_deposit(&self, node: &dyn Escrow) -> Result<Arc<Tab>> {
        let deposit = self.look(node).await?.deposit;
        let slowness = Family::of(self.config.chain_id).slowness();
        let (mut confirming, lag) = (pauses(CONFIRMING * slowness), pauses(LAG * slowness));
        let failure = loop {
            let greeted = async { self.greet(&self.session().await?).await };
            match greeted.await {
                Ok(standing) if standing.state > ChannelState::Active => {
                    break error!(
                        ChannelNotActive,
                        "it says that the channel is {}", standing.state
                    );
                }
                Ok(standing)
                    if standing.state == ChannelState::Active && standing.deposit >= deposit =>
                {
                    return self.tab().await;
                }
                Ok(_) if confirming.wait().await => {}
                Ok(_) => {
                    break error!(
                        ChannelNotActive,
                        "its confirmations have not come in {} s",
                        (CONFIRMING * slowness).as_secs()
                    );
                }
                Err(error)
                    if is_passing(error.code) && !lag.has_run_out() && confirming.wait().await => {}
                Err(error) => break error,
            }
        };
        let message = format!(
            "channel {} holds the deposit, but the seller does not count it yet: {failure}; it is stored, so deposit no more: use it later, or leave it",
            self.id
        );
        Err(farthing_core::Error { message, ..failure })
    }
}

fn is_passing(code: Code) -> bool {
    use Code::*;
    matches!(
        code,
        UnknownChannel | RequestFailed | ChainUnavailable | LedgerUnavailable | RateLimited
    )
}
