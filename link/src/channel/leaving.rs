//! Closing a channel, with its receiver or without.

use std::sync::Arc;

use farthing_core::{
    AnyAddress, Error, Family, Result,
    channel::{ChannelState, Tab, contract::State},
    error,
    wire::{Message, PaymentClose},
};

use super::Channel;
use crate::{
    Escrow, PAYMENTS, Wallet,
    connection::unexpected,
    lock,
    time::{now_ms, pauses},
};

impl Channel {
    /// What the chain shows of it.
    pub async fn state_on(&self, node: &dyn Escrow) -> Result<State> {
        let (found, wanted) = (node.chain_id(), self.config.chain_id);
        if found != wanted {
            return Err(error!(
                WrongNetwork,
                "the node is on chain {found}, and the channel on {wanted}"
            ));
        }
        node.state(&self.config).await
    }

    /// Reads the channel on the chain, and takes that in.
    pub async fn look(&self, node: &dyn Escrow) -> Result<Arc<Tab>> {
        let state = self.state_on(node).await?;
        self.resolve_locks(node).await?;
        self.see(state).await
    }

    async fn see(&self, state: State) -> Result<Arc<Tab>> {
        Ok(self.tab_writer.edit(move |tab| tab.see(&state)).await?.1)
    }

    /// Has the receiver settle, and waits for the chain to show that. It needs no wallet and no gas.
    pub async fn close(&self, node: &dyn Escrow) -> Result<Arc<Tab>> {
        self.close_advising(node, "").await
    }

    /// The same. An error that is the seller's doing says that the channel can be left, and `how`.
    pub async fn close_advising(&self, node: &dyn Escrow, how: &str) -> Result<Arc<Tab>> {
        let alone = |error: Error| {
            let message = format!("{error}; the channel can be left without its seller{how}");
            Error { message, ..error }
        };
        if !self.state_on(node).await?.isSettled {
            self.ask_to_close().await.map_err(alone)?;
        }
        let limit = self.settings.timeout * Family::of(self.config.chain_id).slowness();
        let mut patience = pauses(limit);
        loop {
            match self.look(node).await {
                Ok(tab) if tab.state == ChannelState::Settled => break Ok(tab),
                _ if patience.wait().await => {}
                Err(error) => break Err(error),
                Ok(tab) if !tab.locks.is_empty() => {
                    break Err(error!(
                        SettlementTimeout,
                        "the seller agreed, and settles once the channel's locks have expired"
                    ));
                }
                Ok(_) => {
                    let secs = limit.as_secs();
                    break Err(alone(error!(
                        SettlementTimeout,
                        "the seller agreed, and has not settled in {secs} s"
                    )));
                }
            }
        }
    }

    async fn ask_to_close(&self) -> Result<()> {
        // First, so that a seller who cannot be reached leaves the channel as it was.
        self.connect().await?;
        self.tell_all_paid().await?;
        let mut patience = pauses(self.settings.timeout);
        while !lock(&self.in_flight).is_empty() && patience.wait().await {}
        let closing = |tab: &mut Tab| tab.state = tab.state.advanced_to(ChannelState::Closing);
        let (_, tab) = self.tab_writer.edit(closing).await?;
        let close = PaymentClose {
            channel_id: self.id,
            final_nonce: tab.update().map_or(0, |update| update.nonce),
            // The receiver could claim this anyway, and our own count may be from a backup.
            final_amount: tab.signed().saturating_add(tab.locked()),
            cooperative: true,
            timestamp: now_ms() / 1000,
            signature: Default::default(),
        };
        match self.request(&self.connect().await?, PAYMENTS, close.into()).await? {
            Message::PaymentAck(ack) => ack.into_outcome().map(drop),
            other => Err(unexpected(other)),
        }
    }

    /// Begins to leave alone. [`Channel::withdraw`] ends it, unless the receiver settles first.
    pub async fn exit(&self, node: &dyn Escrow, wallet: &dyn Wallet) -> Result<Arc<Tab>> {
        self.state_on(node).await?;
        let state = node.request_exit(wallet, self.config.contract, self.id).await?;
        self.tab_writer.note(|tab| tab.has_left = true);
        self.see(state).await
    }

    /// Takes the rest of the deposit back, after the challenge period.
    pub async fn withdraw(
        &self,
        node: &dyn Escrow,
        wallet: &dyn Wallet,
        to: Option<AnyAddress>,
    ) -> Result<Arc<Tab>> {
        self.state_on(node).await?;
        self.see(node.withdraw(wallet, self.config.contract, self.id, to).await?).await
    }
}
