//! A channel that we pay over.

mod calling;
mod dealing;
mod leaving;
mod locking;
mod opening;
mod paying;
mod reply;
mod routed_calls;
mod routing;
mod session;

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Mutex},
    time::Duration,
};

use async_lock::Semaphore;
pub use calling::{Asked, is_repriced};
use event_listener::Event;
use farthing_core::{
    Amount, B256, PaymentId, Result, SecretKey, Token,
    channel::{ChannelConfig, ReceiptChain, Tab},
    wire::Agreement,
};
use libp2p::{PeerId, identity::Keypair};
pub use locking::Proposed;
pub use paying::Payment;
pub use reply::Reply;

use crate::{
    Conduct, Host, PeerAddress, Store, Visit,
    tab_writer::{self, TabWriter},
};

/// How many exchanges run at once. Further ones wait.
const MAX_STREAMS: usize = 64;

/// How a sender behaves.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The longest silence to wait through.
    pub timeout: Duration,
    /// How long a peer that cannot be reached is tried, before anything is signed.
    pub connect_patience: Duration,
    /// The most that may be pending at once, with the locks that a payee could collect. A tenth of
    /// the deposit, unless this is set.
    pub max_pending: Option<Amount>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(120),
            connect_patience: Duration::ZERO,
            max_pending: None,
        }
    }
}

/// What channels run on.
#[derive(Clone)]
pub struct Context {
    /// The sockets.
    pub host: Arc<dyn Host>,
    /// The storage.
    pub store: Arc<dyn Store>,
    /// The policy and the records.
    pub conduct: Arc<dyn Conduct>,
}

/// A stored channel, ready for use. It connects when it needs to, and again after any break.
pub struct Channel {
    /// Its id.
    pub id: B256,
    /// Its terms.
    pub config: ChannelConfig,
    /// Its token.
    pub token: Token,
    /// Its receiver's node.
    pub address: PeerAddress,
    /// How it behaves.
    pub settings: Settings,
    context: Context,
    key: SecretKey,
    identity: Keypair,
    tab_writer: TabWriter,
    line: async_lock::Mutex<session::Line>,
    streams: Arc<Semaphore>,
    /// The pending payments that are in our own hands. Any other may have been orphaned.
    in_flight: Mutex<HashSet<PaymentId>>,
    concluded: Event,
    /// The last price of each method and path.
    prices: Mutex<HashMap<String, Amount>>,
    /// What this handle has negotiated, by peer and route.
    agreements: Mutex<HashMap<(PeerId, String), Agreement>>,
    /// The connections to the peers that it has paid by a route.
    payees: Mutex<HashMap<PeerId, Arc<Visit>>>,
}

impl Channel {
    /// Loads one, without asking anyone.
    pub async fn load(context: &Context, id: B256) -> Result<Self> {
        let (_, tab) = tab_writer::load(&*context.store, id).await?;
        let key = tab.session_key()?;
        Ok(Self {
            id,
            config: tab.config,
            token: tab.token(),
            address: tab.peer.parse()?,
            settings: Settings::default(),
            context: context.clone(),
            identity: session::identity(&key)?,
            tab_writer: TabWriter::start(
                &*context.host,
                Arc::clone(&context.store),
                id,
                key.clone(),
            ),
            key,
            line: Default::default(),
            streams: Arc::new(Semaphore::new(MAX_STREAMS)),
            in_flight: Mutex::default(),
            concluded: Event::new(),
            prices: Mutex::default(),
            agreements: Mutex::default(),
            payees: Mutex::default(),
        })
    }

    /// Its books, with everything that is known so far on record.
    pub async fn tab(&self) -> Result<Arc<Tab>> {
        self.tab_writer.read().await
    }

    /// The receipts of every voucher that was signed.
    pub async fn receipts(&self) -> Result<ReceiptChain> {
        Ok(ReceiptChain::new(self.config, self.context.store.receipts(self.id).await?))
    }

    /// Reaches the same peer at another address from now on.
    pub async fn move_to(&mut self, address: PeerAddress) -> Result<()> {
        if address.peer != self.address.peer {
            let peer = self.address.peer;
            return Err(farthing_core::error!(
                InvalidOption,
                "the channel is with the peer {peer}"
            ));
        }
        let text = address.to_string();
        self.tab_writer.edit(move |tab| tab.peer.clone_from(&text)).await?;
        (self.address, self.line) = (address, Default::default());
        Ok(())
    }
}
