//! Taking a channel on, and giving it up at its sender's or the operator's wish.

use alloy_primitives::B256;
use farthing_core::{
    Amount, Error,
    channel::{ChannelConfig, ChannelState, watch::Sighting},
    error,
};

use crate::{Channel, Ledger, Presenter, Result, transaction::Transaction};

/// A peer that asks for a channel.
#[derive(Clone, Debug)]
pub struct Claimant {
    /// Its id.
    pub peer: String,
    /// Whether the channel's signer or sender vouches for it. That takes the channel from any other.
    pub is_proven: bool,
}

impl Channel {
    /// Fails if the channel is someone else's.
    pub fn check_presenter(&self, presenter: &Presenter) -> std::result::Result<(), Error> {
        if self.presenter.as_ref().is_none_or(|owner| owner == presenter) {
            return Ok(());
        }
        if self.config.is_batch() {
            let rule = if *presenter == Presenter::Holder {
                "takes no `holder`"
            } else {
                "needs `holder`"
            };
            return Err(error!(WrongPeer, "since its first voucher, channel {} {rule}", self.id));
        }
        Err(error!(
            WrongPeer,
            "channel {} is another peer's; to take it over, sign this peer's id in PAYMENT_OPEN",
            self.id
        ))
    }

    /// Fails unless the channel is this very presenter's.
    pub fn check_owner(&self, presenter: &Presenter) -> std::result::Result<(), Error> {
        self.check_presenter(presenter)?;
        self.presenter.as_ref().map(drop).ok_or_else(|| {
            error!(WrongPeer, "first pay on the channel, or sign this peer's id in PAYMENT_OPEN")
        })
    }
}

impl Ledger {
    /// Records a channel whose deposit the chain shows, or brings its record up to date.
    pub async fn open_channel(
        &self,
        config: ChannelConfig,
        claimant: Claimant,
        min_deposit: Amount,
        seen: Option<Sighting>,
        now_ms: u64,
    ) -> Result<Channel> {
        let id = config.id();
        self.write(move |db| {
            if seen.is_some() {
                Channel::insert(db, &config, (ChannelState::Open, min_deposit), now_ms)?;
            }
            Transaction::run(db, now_ms, |txn| {
                let channel = txn.channel(id)?;
                seen.inspect(|sighting| channel.see(sighting));
                if claimant.is_proven {
                    channel.presenter = Some(Presenter::Peer(claimant.peer.clone()));
                }
                Ok(channel.clone())
            })
        })
        .await
    }

    /// Stops a channel from taking payments, so that the watchtower settles it. A sender names the
    /// `most` that it takes itself to owe, and is refused if more was charged.
    pub async fn close_channel(
        &self,
        id: B256,
        most: Option<Amount>,
        now_ms: u64,
    ) -> Result<std::result::Result<Channel, Error>> {
        self.write(move |db| {
            Transaction::run(db, now_ms, |txn| {
                let channel = txn.channel(id)?;
                let owed = channel.inflow.charged.saturating_add(channel.inflow.held);
                if let Some(most) = most.filter(|most| *most < owed) {
                    return Ok(Err(error!(WrongAmount, "{owed} is charged or held, not {most}")));
                }
                channel.inflow.state = channel.inflow.state.advanced_to(ChannelState::Closing);
                Ok(Ok(channel.clone()))
            })
        })
        .await
    }
}
