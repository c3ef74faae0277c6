//! Signing for a listing's paid calls, for as long as our key speaks for its agent.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use farthing_chain::{Tag, keys::Signer};
use farthing_core::{
    Address, Amount, B256, Code, PaymentId, Result, U256,
    market::{FeedbackAuth, Market, SellerReceipt, Signed, X_FEEDBACK_AUTH, X_SELLER_RECEIPT},
    x402::header,
};
use farthing_ledger::{AlertKind, market::Grant, now_ms};
use libp2p::identity::Keypair;
use quick_cache::sync::Cache;
use serde_json::{Value, json};
use tokio::{sync::OnceCell, time::timeout};

use crate::{
    Marketplace,
    account::sign,
    bridge::{self, AgentName},
    unavailable,
};

/// How long a buyer has to give its feedback.
const FEEDBACK_SECS: u64 = 30 * 24 * 3600;
/// How long a new buyer's answer waits to learn how much feedback it has given before.
const LOOKUP: Duration = Duration::from_secs(1);
const CLIENTS_REMEMBERED: usize = 100_000;

/// A call that was charged.
pub struct Paid {
    /// Its payment.
    pub id: PaymentId,
    /// That payment's hash.
    pub payment_hash: B256,
    /// Who paid.
    pub payer: Address,
    /// How much.
    pub amount: Amount,
    /// The agent that the buyer named, or 0.
    pub buyer_agent_id: u32,
    /// Until when it could be answered again.
    pub keep_until_ms: u64,
}

/// A listing, and the key of its agent's owner.
pub struct Seller {
    /// The listing.
    pub listing_id: u32,
    marketplace: Arc<Marketplace>,
    market: Market,
    agent_id: u32,
    key: Arc<dyn Signer>,
    is_owner: AtomicBool,
    /// Whether there is an alert that it is not.
    is_reported: AtomicBool,
    /// How much feedback each had given when we first saw it.
    clients: Cache<Address, u64>,
    bridge: OnceCell<Value>,
}

impl Seller {
    /// Looks the listing and its owner up.
    pub async fn open(
        marketplace: Arc<Marketplace>,
        listing_id: u32,
        key: Arc<dyn Signer>,
    ) -> Result<Self> {
        let market = *marketplace.contracts().await?;
        let agent_id = market.listing(listing_id, &marketplace.reader()).await?.agentId;
        let seller = Self {
            listing_id,
            marketplace,
            market,
            agent_id,
            key,
            is_owner: AtomicBool::new(true),
            is_reported: AtomicBool::new(false),
            clients: Cache::new(CLIENTS_REMEMBERED),
            bridge: OnceCell::new(),
        };
        seller.look().await?;
        Ok(seller)
    }

    /// The address of its key.
    pub fn address(&self) -> Address {
        self.key.address()
    }

    /// Whether the key spoke for the agent at the last look.
    pub fn is_owner(&self) -> bool {
        self.is_owner.load(Ordering::Relaxed)
    }

    pub(crate) fn agent(&self) -> AgentName {
        (self.market.chain_id, self.market.identity, self.agent_id.into())
    }

    pub(crate) async fn bridge(&self, peer: &Keypair) -> Result<&Value> {
        self.bridge.get_or_try_init(|| bridge::prove(self.agent(), &*self.key, peer)).await
    }

    /// Keeps looking at who owns the agent, for ever.
    pub async fn watch(&self) {
        loop {
            tokio::time::sleep(self.marketplace.settings.idle_poll).await;
            if let Err(why) = self.look().await {
                tracing::debug!(listing = self.listing_id, "cannot tell who owns the agent: {why}");
            }
        }
    }

    async fn look(&self) -> Result<()> {
        let (chain, key, agent_id) = (self.marketplace.reader(), self.key.address(), self.agent_id);
        let owner = match self.market.owner_of(agent_id, &chain).await {
            Err(why) if why.code == Code::NotFound => Address::ZERO,
            owner => owner?,
        };
        let mut is_owner = owner == key;
        if !is_owner
            && self
                .marketplace
                .chain
                .has_code(owner, Tag::Latest)
                .await
                .map_err(crate::unreadable)?
        {
            // No listing costs nothing, so this receipt could never be logged.
            let probe = self.receipt(0, B256::ZERO, Amount::ZERO).await?;
            is_owner = match probe.verify_on(owner, &chain).await {
                Err(why) if why.code == Code::InvalidSignature => false,
                verified => verified.map(|_| true)?,
            };
        }
        self.is_owner.store(is_owner, Ordering::Relaxed);
        match (self.is_reported.load(Ordering::Relaxed), is_owner) {
            (false, false) => {
                let message = format!(
                    "agent {agent_id} belongs to {owner}, for whom the key {key} does not sign; its calls are sold with no receipt and no feedbackAuth"
                );
                let subject = format!("listing {}", self.listing_id);
                tracing::warn!("{subject}: {message}");
                let ledger = &self.marketplace.ledger;
                ledger
                    .alert(AlertKind::OwnerChanged, subject, message, now_ms())
                    .await
                    .map_err(unavailable)?;
            }
            (true, true) => tracing::info!("the key {key} signs for agent {agent_id} again"),
            _ => {}
        }
        self.is_reported.store(!is_owner, Ordering::Relaxed);
        Ok(())
    }

    async fn receipt(
        &self,
        buyer_agent_id: u32,
        payment_hash: B256,
        amount: Amount,
    ) -> Result<Signed<SellerReceipt>> {
        let (Market { chain_id, purchase_log, .. }, listing_id) = (self.market, self.listing_id);
        sign(
            &*self.key,
            SellerReceipt {
                chain_id,
                purchase_log,
                listing_id,
                buyer_agent_id,
                payment_hash,
                amount,
            },
        )
        .await
    }

    /// How much feedback a client has given, the first time that we see it. If that is not known,
    /// its limit may be too low, and never too high.
    async fn given(&self, client: Address) -> u64 {
        if let Some(given) = self.clients.get(&client) {
            return given;
        }
        let chain = self.marketplace.reader();
        let read = self.market.feedback_count(self.agent_id, client, &chain);
        let Ok(Ok(given)) = timeout(LOOKUP, read).await else { return 0 };
        let given = given.into();
        self.clients.insert(client, given);
        given
    }

    /// The headers for a paid answer. A payment gets the same ones however often it is answered.
    pub async fn sign_for(&self, paid: Paid) -> Result<Vec<(&'static str, String)>> {
        if !self.is_owner() {
            return Ok(Vec::new());
        }
        let (Market { chain_id, reputation, .. }, agent_id) = (self.market, self.agent_id);
        let wanted = Grant {
            listing_id: self.listing_id,
            buyer_agent_id: paid.buyer_agent_id,
            payment_hash: paid.payment_hash,
            index_limit: self.given(paid.payer).await,
            expires_at_secs: now_ms() / 1000 + FEEDBACK_SECS,
        };
        let client = format!("{chain_id} {reputation:#x} {agent_id} {:#x}", paid.payer);
        let granting = self.marketplace.ledger.grant(paid.id, client, wanted, paid.keep_until_ms);
        let grant = granting.await.map_err(unavailable)?;
        // The provider was tied to another listing when it was first answered.
        if grant.listing_id != self.listing_id {
            return Ok(Vec::new());
        }
        let auth = FeedbackAuth {
            chain_id,
            reputation,
            agent_id: U256::from(agent_id),
            client_address: paid.payer,
            index_limit: U256::from(grant.index_limit),
            expiry: U256::from(grant.expires_at_secs),
        };
        let (receipt, auth) = tokio::try_join!(
            self.receipt(grant.buyer_agent_id, grant.payment_hash, paid.amount),
            sign(&*self.key, auth)
        )?;
        Ok(vec![
            (X_SELLER_RECEIPT, header::encode(&json!(receipt))),
            (X_FEEDBACK_AUTH, auth.to_blob().to_string()),
        ])
    }
}
