//! What a sender needs of any chain's channel contract. None of it needs the receiver.

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
use farthing_core::{
    Amount, AnyAddress, Result, SecretKey, Token, algorand,
    channel::{ChannelConfig, contract::State},
    error,
    evm::WalletCall,
    wire::Offer,
};

use crate::Node;

/// What pays for deposits and fees.
#[async_trait]
pub trait Wallet: Send + Sync {
    /// Its address on EVM chains.
    fn address(&self) -> Address;

    /// Signs and broadcasts a call there, and returns the transaction's hash.
    async fn send(&self, node: &Node, call: WalletCall) -> Result<B256>;

    /// Its key on Algorand.
    fn algorand(&self) -> Result<algorand::Key> {
        Err(error!(InvalidKey, "this wallet cannot sign for Algorand"))
    }
}

/// What a wallet does to a channel.
#[derive(Clone, Copy, Debug)]
pub enum Deed<'a> {
    /// Opens it with this much, or adds that to it.
    Deposit(&'a Token, Amount),
    /// Begins the challenge period.
    Exit,
    /// Pays both sides, or sends the wallet's own share to this address.
    Withdraw(Option<AnyAddress>),
}

/// A chain that holds channels.
#[async_trait]
pub trait Escrow: Send + Sync {
    /// The chain.
    fn chain_id(&self) -> u64;

    /// What a channel's terms call this wallet.
    fn owner(&self, wallet: &dyn Wallet) -> Result<Address>;

    /// The channel that `wallet` would get from an offer, with `key` to sign its vouchers.
    async fn terms(
        &self,
        offer: &Offer,
        wallet: &dyn Wallet,
        key: &SecretKey,
        salt: B256,
    ) -> Result<ChannelConfig>;

    /// A channel's terms and state, unless `contract` has no such channel.
    async fn channel(&self, contract: Address, id: B256) -> Result<Option<(ChannelConfig, State)>>;

    /// The time that the next transaction would see, in Unix seconds.
    async fn time_secs(&self) -> Result<u64>;

    /// When each lock's key was revealed, and the time of the block that shows that.
    async fn reveals(&self, keys: Vec<B256>) -> Result<(Vec<(B256, u64)>, u64)>;

    /// Sends a transaction, and waits until the channel has moved on from `before`.
    async fn perform(
        &self,
        wallet: &dyn Wallet,
        config: &ChannelConfig,
        deed: Deed<'_>,
        before: State,
    ) -> Result<()>;
}

impl dyn Escrow + '_ {
    pub(crate) async fn state(&self, config: &ChannelConfig) -> Result<State> {
        let found = self.channel(config.contract, config.id()).await?;
        Ok(found.map(|(_, state)| state).unwrap_or_default())
    }

    async fn existing(&self, contract: Address, id: B256) -> Result<(ChannelConfig, State)> {
        let missing =
            || error!(UnknownChannel, "chain {} has no deposit in this channel", self.chain_id());
        self.channel(contract, id).await?.ok_or_else(missing)
    }

    /// Does what only a channel's sender can.
    pub(crate) async fn as_sender(
        &self,
        wallet: &dyn Wallet,
        config: &ChannelConfig,
        deed: Deed<'_>,
        before: State,
    ) -> Result<()> {
        if self.owner(wallet)? != config.sender {
            let [sender, _] = config.parties();
            return Err(error!(
                InvalidOption,
                "only {sender}, which opened the channel, can do that; this is another wallet"
            ));
        }
        self.perform(wallet, config, deed, before).await
    }

    /// Begins the challenge period, unless it has begun. Returns the channel's state.
    pub async fn request_exit(
        &self,
        wallet: &dyn Wallet,
        contract: Address,
        id: B256,
    ) -> Result<State> {
        let (config, state) = self.existing(contract, id).await?;
        if !state.is_leaving() {
            self.as_sender(wallet, &config, Deed::Exit, state).await?;
        }
        self.state(&config).await
    }

    /// Once the challenge period is over, pays both sides, or with `to` sends the wallet's own
    /// share there. Returns the channel's state.
    pub async fn withdraw(
        &self,
        wallet: &dyn Wallet,
        contract: Address,
        id: B256,
        to: Option<AnyAddress>,
    ) -> Result<State> {
        to.map(|to| to.on(self.chain_id())).transpose()?;
        let (config, before) = self.existing(contract, id).await?;
        let owes_receiver = before.paidOut < before.payout;
        let is_own_payout = to.is_some() && self.owner(wallet)? == config.receiver && owes_receiver;
        if before.is_paid_out() {
            return Ok(before);
        }
        if !before.is_leaving() && !is_own_payout {
            return Err(error!(
                NotAllowed,
                "the channel has not begun to close; close it, or exit alone first"
            ));
        }
        let time_secs = self.time_secs().await?;
        if !before.is_decided(time_secs) && !is_own_payout {
            let left_secs = before.deadline + 1 - time_secs;
            return Err(error!(
                NotAllowed,
                "the challenge period runs for another {left_secs} s; withdraw after that"
            ));
        }
        self.perform(wallet, &config, Deed::Withdraw(to), before).await?;
        self.state(&config).await
    }
}
