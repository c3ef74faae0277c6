//! What a payer decides and remembers of its payees, apart from any one channel.

use async_trait::async_trait;
use farthing_core::{
    Address, Amount, B128, MoneyMoved, Price, Result, channel::ChannelConfig, trade::Outcome,
    wire::Agreement,
};
use libp2p::PeerId;

use crate::Payment;

/// A payment to a peer.
#[derive(Clone, Debug)]
pub struct Spending {
    /// The payee.
    pub peer: PeerId,
    /// The channel that it leaves by.
    pub config: ChannelConfig,
    /// The payment.
    pub payment: Payment,
    /// What it is worth, with its fees.
    pub price: Price,
    /// The wallets that it may end in.
    pub wallets: Vec<Address>,
    /// Whether its payee can collect it whatever it answers, as it can a lock whose secret it has.
    pub stays_open: bool,
}

/// A payer's policy and records. By default it has none.
#[async_trait]
pub trait Conduct: Send + Sync {
    /// The agreement with a peer for a [route](farthing_core::wire::Call::route).
    async fn agreement(&self, _: PeerId, _route: String) -> Result<Option<Agreement>> {
        Ok(None)
    }

    /// Allows a payment and counts it, before anything is signed.
    async fn admit(&self, _: &Spending) -> Result<()> {
        Ok(())
    }

    /// Records whether that payment was charged.
    async fn conclude(&self, _: &Spending, _: MoneyMoved) {}

    /// Records what a metered call came to, which was counted at its maximum.
    async fn lower(&self, _: &Spending, _charged: Amount) {}

    /// Records how a peer served a call, under an agreement or none.
    async fn judge(
        &self,
        _: PeerId,
        _: Outcome,
        _paid: Option<&Spending>,
        _agreement: Option<B128>,
    ) {
    }
}

/// A payer with no policy, and no records.
pub struct Unrestricted;

impl Conduct for Unrestricted {}
