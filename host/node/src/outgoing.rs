//! The node's own channels, which it forwards over.

use std::{collections::HashMap, sync::Arc};

use farthing_core::{B256, Result, channel::ChannelConfig, error};
use farthing_ledger::Ledger;
use farthing_link::{Channel, Context};
use farthing_payer::channels;
use tokio::sync::Mutex;

pub struct OutgoingChannels {
    context: Context,
    loaded: Mutex<HashMap<B256, Arc<Channel>>>,
}

impl OutgoingChannels {
    pub fn new(ledger: &Ledger) -> Self {
        Self { context: channels::context(ledger), loaded: Mutex::default() }
    }

    /// One that holds the same token as the channel `like`.
    pub async fn get(&self, id: B256, like: &ChannelConfig) -> Result<Arc<Channel>> {
        let unknown = || error!(UnknownChannel, "this node has no channel {id} in that token");
        let mut loaded = self.loaded.lock().await;
        let channel = match loaded.get(&id) {
            Some(channel) => Arc::clone(channel),
            None => Arc::new(Channel::load(&self.context, id).await.map_err(|_| unknown())?),
        };
        loaded.insert(id, Arc::clone(&channel));
        let is_alike =
            (channel.config.chain_id, channel.config.token) == (like.chain_id, like.token);
        is_alike.then_some(channel).ok_or_else(unknown)
    }
}
