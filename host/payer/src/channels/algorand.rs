//! A sender's channels on Algorand.

use std::time::Duration;

use async_trait::async_trait;
use farthing_chain::algorand::{Algod, Application};
use farthing_core::{
    Address, Amount, AnyAddress, B256, Result, SecretKey, Token,
    algorand::{Account, Key, Terms, number},
    channel::{ChannelConfig, contract::State},
    error,
    wire::Offer,
};
use farthing_link::{Deed, Escrow, Wallet};

/// How often a box is read until it shows a transaction that is known to be in a block.
const CATCHING_UP: u32 = 30;

pub struct Network(pub Algod);

impl Network {
    fn application(&self, contract: Address) -> Application<'_> {
        Application { algod: &self.0, id: number(contract) }
    }

    async fn check_holding(&self, terms: &Terms, token: &Token, amount: Amount) -> Result<()> {
        let (sender, asset) = (terms.sender, terms.asset);
        if asset == 0 {
            return Ok(());
        }
        let held = Amount::from(self.0.holding(sender, asset).await?.unwrap_or_default());
        (held >= amount).then_some(()).ok_or_else(|| {
            let (held, amount) = (token.display(held), token.display(amount));
            error!(InsufficientFunds, "{sender} has {held}, and the deposit is {amount}")
        })
    }
}

#[async_trait]
impl Escrow for Network {
    fn chain_id(&self) -> u64 {
        self.0.chain_id()
    }

    fn owner(&self, wallet: &dyn Wallet) -> Result<Address> {
        Ok(wallet.algorand()?.account().short())
    }

    async fn terms(
        &self,
        offer: &Offer,
        wallet: &dyn Wallet,
        key: &SecretKey,
        salt: B256,
    ) -> Result<ChannelConfig> {
        let unfit = || {
            error!(
                NoAcceptableOffer,
                "the offer's Algorand accounts are missing, or are not those that it names"
            )
        };
        let (accounts, application) =
            (offer.accounts.ok_or_else(unfit)?, self.application(offer.contract));
        let config = ChannelConfig::from(Terms {
            genesis_hash: application.algod.genesis_hash().await?,
            application: application.id,
            sender: wallet.algorand()?.account(),
            signer: Key::from(key).account(),
            receiver: Account(accounts.receiver),
            operator: Account(accounts.operator),
            asset: number(offer.token),
            challenge_secs: offer.challenge_period,
            salt,
        });
        if [config.contract, config.receiver, config.operator]
            != [offer.contract, offer.receiver, offer.operator]
        {
            return Err(unfit());
        }
        // The seller names the application, and its own could simply keep the deposit.
        application.check().await.map(|()| config)
    }

    async fn channel(&self, contract: Address, id: B256) -> Result<Option<(ChannelConfig, State)>> {
        let found = self.application(contract).channel(id, 0).await?;
        Ok(found.map(|(terms, state)| (terms.into(), state)))
    }

    async fn time_secs(&self) -> Result<u64> {
        Ok(self.0.round().await.map_err(|why| error!(ChainUnavailable, "{why}"))?.time_secs)
    }

    async fn reveals(&self, _: Vec<B256>) -> Result<(Vec<(B256, u64)>, u64)> {
        Err(error!(NoRoute, "a channel on Algorand has no locks"))
    }

    async fn perform(
        &self,
        wallet: &dyn Wallet,
        config: &ChannelConfig,
        deed: Deed<'_>,
        before: State,
    ) -> Result<()> {
        let (key, application) = (wallet.algorand()?, self.application(config.contract));
        let is_here = config.algorand.map(|it| it.genesis_hash)
            == Some(application.algod.genesis_hash().await?);
        let terms = config.algorand.filter(|_| is_here);
        let terms = terms.ok_or_else(|| {
            error!(WrongNetwork, "the channel is on another network than the node")
        })?;
        let sent = match deed {
            Deed::Deposit(token, amount) => {
                self.check_holding(&terms, token, amount).await?;
                application.deposit(&key, &terms, amount, before.exists()).await
            }
            Deed::Exit => application.request_exit(&key, &terms).await,
            Deed::Withdraw(to) => {
                application.withdraw(&key, &terms, to.and_then(AnyAddress::account)).await
            }
        }?;
        // The next read may reach a node that is behind, and would invite a second deposit.
        for _ in 0..CATCHING_UP {
            if let Ok(Some(_)) = application.channel(config.id(), sent.round).await {
                break;
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        Ok(())
    }
}
