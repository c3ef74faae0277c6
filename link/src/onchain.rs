//! A sender's channels on an EVM chain.

use std::sync::Arc;

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
use farthing_core::{
    Amount, Result, SecretKey, Token,
    channel::{
        ChannelConfig,
        contract::{self, ADDRESS, State},
    },
    error,
    evm::{
        self, Call, Rpc, RpcFailure, Tag, Timer, WalletCall,
        token::{allowanceCall, approveCall, balanceOfCall},
    },
    wire::Offer,
};
use futures::future::BoxFuture;
use serde_json::Value;

use crate::{Deed, Escrow, Wallet, time::Clock};

type Answer = std::result::Result<Value, RpcFailure>;

/// Any way to a node, behind one type.
#[derive(Clone)]
pub struct Endpoint(Arc<dyn Fn(&'static str, Value) -> BoxFuture<'static, Answer> + Send + Sync>);

/// A node of a known chain.
pub type Node = evm::Node<Endpoint>;

impl Endpoint {
    /// `request` gives the result of a method and its parameters.
    pub fn new<F: Future<Output = Answer> + Send + 'static>(
        request: impl Fn(&'static str, Value) -> F + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(move |method, params| Box::pin(request(method, params))))
    }
}

impl Rpc for Endpoint {
    async fn request(&self, method: &'static str, params: Value) -> Answer {
        (self.0)(method, params).await
    }
}

impl Timer for Endpoint {
    fn now_ms(&self) -> u64 {
        Clock.now_ms()
    }

    async fn sleep(&self, ms: u32) -> Result<()> {
        Clock.sleep(ms).await
    }
}

async fn state(node: &Node, id: B256) -> Result<State> {
    Ok(node.read(ADDRESS, contract::getChannelCall { id }, Tag::Latest).await?.state)
}

async fn deposit(
    node: &Node,
    wallet: &dyn Wallet,
    config: &ChannelConfig,
    (token, amount): (&Token, Amount),
    before: State,
) -> Result<()> {
    let (id, units, sender) = (config.id(), contract::units(amount)?, config.sender);
    let mut call = WalletCall::from(match before.exists() {
        true => Call::new(ADDRESS, &contract::topUpCall { id, amount: units }),
        false => {
            Call::new(ADDRESS, &contract::openChannelCall { config: config.into(), deposit: units })
        }
    });
    if token.address.is_zero() {
        call.value = amount.units();
    } else {
        let held = node.read(token.address, balanceOfCall { account: sender }, Tag::Latest);
        let held = Amount::new(held.await?);
        if held < amount {
            let (held, amount) = (token.display(held), token.display(amount));
            return Err(error!(
                InsufficientFunds,
                "{sender} has {held}, and the deposit is {amount}"
            ));
        }
        let is_approved = |_| async {
            let allowance = allowanceCall { owner: sender, spender: ADDRESS };
            Ok(node.read(token.address, allowance, Tag::Latest).await? >= amount.units())
        };
        if !is_approved(false).await? {
            let approve = approveCall { spender: ADDRESS, amount: amount.units() };
            let hash = wallet.send(node, Call::new(token.address, &approve).into()).await?;
            node.await_effect(hash, is_approved).await?;
        }
    }
    let has_grown = |_| async { Ok(state(node, id).await?.deposit > before.deposit) };
    node.await_effect(wallet.send(node, call).await?, has_grown).await.map(drop)
}

#[async_trait]
impl Escrow for Node {
    fn chain_id(&self) -> u64 {
        self.chain_id
    }

    fn owner(&self, wallet: &dyn Wallet) -> Result<Address> {
        Ok(wallet.address())
    }

    async fn terms(
        &self,
        offer: &Offer,
        wallet: &dyn Wallet,
        key: &SecretKey,
        salt: B256,
    ) -> Result<ChannelConfig> {
        let Offer { chain_id, contract, token, receiver, operator, .. } = *offer;
        let (sender, signer, challenge_secs) =
            (wallet.address(), key.address(), offer.challenge_period);
        Ok(ChannelConfig {
            chain_id,
            contract,
            sender,
            signer,
            receiver,
            operator,
            token,
            challenge_secs,
            salt,
            algorand: None,
        })
    }

    async fn channel(&self, _: Address, id: B256) -> Result<Option<(ChannelConfig, State)>> {
        let found = self.read(ADDRESS, contract::getChannelCall { id }, Tag::Latest).await?;
        Ok(found.state.exists().then(|| (found.config.on_chain(self.chain_id), found.state)))
    }

    async fn time_secs(&self) -> Result<u64> {
        // On an idle chain the newest block is old, and the next is what counts.
        let newest_secs = self.block(Tag::Latest).await?.timestamp;
        Ok(newest_secs.max(self.block(Tag::Pending).await.map_or(0, |block| block.timestamp)))
    }

    async fn reveals(&self, keys: Vec<B256>) -> Result<(Vec<(B256, u64)>, u64)> {
        let (block, asked) =
            (self.block(Tag::Latest).await?, contract::getRevealsCall { keys: keys.clone() });
        let times = self.read(ADDRESS, asked, Tag::Block(block.number)).await?;
        Ok((keys.into_iter().zip(times).collect(), block.timestamp))
    }

    async fn perform(
        &self,
        wallet: &dyn Wallet,
        config: &ChannelConfig,
        deed: Deed<'_>,
        before: State,
    ) -> Result<()> {
        let id = config.id();
        match deed {
            Deed::Deposit(token, amount) => {
                deposit(self, wallet, config, (token, amount), before).await
            }
            Deed::Exit => {
                let is_leaving = |_| async { Ok(state(self, id).await?.is_leaving()) };
                let call = Call::new(ADDRESS, &contract::requestExitCall { id });
                self.await_effect(wallet.send(self, call.into()).await?, is_leaving).await.map(drop)
            }
            Deed::Withdraw(to) => {
                let call = match to {
                    Some(to) => {
                        Call::new(ADDRESS, &contract::withdrawToCall { id, to: to.short() })
                    }
                    None => Call::new(ADDRESS, &contract::withdrawCall { id }),
                };
                // A transfer that is deferred once more changes nothing.
                let is_done = |is_mined| async move {
                    Ok(state(self, id).await? != before
                        || (is_mined && before.isSettled && to.is_none()))
                };
                self.await_effect(wallet.send(self, call.into()).await?, is_done).await.map(drop)
            }
        }
    }
}
