//! This origin's channels: opening one, and finding those that are stored.

use std::{sync::Arc, time::Duration};

use farthing_bridge::{Thrown, network};
use farthing_core::{
    Network, Price, Result, Token,
    channel::{Wish, parse_channel_id},
    error, parse_address,
};
use farthing_link::{self as link, Context, Node, Settings, Unrestricted, Wallet};
use send_wrapper::SendWrapper;
use serde::Deserialize;
use wasm_bindgen::prelude::*;

use crate::{
    channel::{Channel, describe},
    member, rpc,
    socket::Browser,
    storage::{ChannelStore, Lent},
    wallet::Signer,
};

/// Long enough for a seller's restart.
const CONNECT_PATIENCE: Duration = Duration::from_secs(30);

/// This origin's channels.
#[wasm_bindgen]
pub struct Channels(Context);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Limits {
    max_per_call: Option<String>,
    max_pending: Option<String>,
    timeout_secs: Option<u32>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Opening {
    peer: String,
    deposit: String,
    provider: Option<String>,
    pay_to: Option<String>,
    max_challenge_secs: Option<u32>,
}

impl Opening {
    const NAMES: [&str; 5] = ["peer", "deposit", "provider", "payTo", "maxChallengeSecs"];
}

impl Limits {
    const NAMES: [&str; 3] = ["maxPerCall", "maxPending", "timeoutSecs"];

    fn resolve(self, token: &Token) -> Result<(Option<Price>, Settings)> {
        let sum = |text: Option<String>| {
            let read = |text: String| {
                text.parse().and_then(|price: Price| Ok((price.in_units(token)?, price)))
            };
            text.map(read).transpose()
        };
        let usual = Settings::default();
        let timeout =
            self.timeout_secs.map_or(usual.timeout, |secs| Duration::from_secs(secs.into()));
        let max_pending = sum(self.max_pending)?.map(|(units, _)| units);
        let settings =
            Settings { timeout, max_pending, connect_patience: CONNECT_PATIENCE.min(timeout) };
        Ok((sum(self.max_per_call)?.map(|(_, price)| price), settings))
    }
}

/// The network that `node` is on, which must be the one described, if any is.
fn network_of(node: &Node, described: JsValue) -> Result<Network> {
    let chain_id = node.chain_id;
    let network = match described.is_undefined() {
        true => Network::known(&format!("eip155:{chain_id}")).ok_or_else(|| {
            error!(
                InvalidOption,
                "chain {chain_id} is no known network; pass network: {{ chainId, token }}"
            )
        })?,
        false => network(described)?,
    };
    if network.chain_id != chain_id {
        return Err(error!(
            WrongNetwork,
            "the node is on chain {chain_id}, not on {}", network.name
        ));
    }
    Ok(network)
}

#[wasm_bindgen]
impl Channels {
    /// The channels in a store.
    #[wasm_bindgen(constructor)]
    pub fn new(store: ChannelStore) -> Self {
        Self(Context {
            host: Arc::new(Browser),
            store: Arc::new(Lent(SendWrapper::new(store))),
            conduct: Arc::new(Unrestricted),
        })
    }

    /// Resumes the channel that these options opened before, or opens one.
    pub async fn open(
        &self,
        options: JsValue,
        rpc: JsValue,
        wallet: JsValue,
    ) -> std::result::Result<Channel, Thrown> {
        let Opening { peer, deposit, provider, pay_to, max_challenge_secs } =
            crate::options(&options, &Opening::NAMES)?;
        let (address, deposit, wallet) =
            (peer.parse()?, deposit.parse()?, Signer::from_js(&wallet)?);
        let pay_to = pay_to.as_deref().map(parse_address).transpose()?;
        let node = rpc::node(rpc).await?;
        let wish = Wish {
            network: network_of(&node, member(&options, "network"))?,
            deposit,
            provider,
            pay_to,
            max_challenge_secs: max_challenge_secs.unwrap_or(Wish::MAX_CHALLENGE_SECS),
        };
        // Before anything is deposited.
        wish.deposit.in_units(&wish.token())?;
        let (max_per_call, settings) =
            crate::options::<Limits>(&options, &Limits::NAMES)?.resolve(&wish.token())?;
        let channel =
            match link::Channel::resume(&self.0, &address, &wish, wallet.address(), &node).await? {
                Some(channel) => channel,
                None => link::Channel::open(&self.0, &address, &wish, &node, &wallet).await?,
            };
        Ok(Channel::new(channel, settings, max_per_call))
    }

    /// A stored channel. Nobody is asked.
    pub async fn load(&self, id: &str, options: JsValue) -> std::result::Result<Channel, Thrown> {
        let channel = link::Channel::load(&self.0, parse_channel_id(id)?).await?;
        let (max_per_call, settings) =
            crate::options::<Limits>(&options, &Limits::NAMES)?.resolve(&channel.token)?;
        Ok(Channel::new(channel, settings, max_per_call))
    }

    /// Every stored channel's status, newest first.
    pub async fn list(&self) -> std::result::Result<Vec<JsValue>, Thrown> {
        Ok(self.0.store.tabs().await?.iter().map(describe).collect())
    }
}
