//! What the chain last showed of each payer, so that a returning one costs no RPC call.

use std::{sync::Arc, time::Duration};

use alloy_primitives::Address;
use farthing_chain::{Chain, Head, RpcError, Tag, contracts::Token};
use farthing_core::Amount;
use farthing_ledger::{Funds, now_ms};
use quick_cache::sync::Cache;
use tokio::sync::Mutex;

const REMEMBERED: usize = 50_000;

/// One reading of a wallet.
#[derive(Clone, Copy, Debug)]
pub struct Wallet {
    pub funds: Funds,
    /// With code, an EIP-7702 delegation included, the token asks the code and not the key.
    pub has_code: bool,
    pub head: Head,
    /// Whether one of its payments has passed a simulation since. That shows what a balance
    /// cannot, such as a blacklisted payer or a paused token.
    pub is_proven: bool,
}

impl Wallet {
    /// How far the chain's clock was ahead of ours.
    pub fn clock_lead_secs(&self) -> u64 {
        self.head.timestamp.saturating_sub(self.funds.observed_at_ms / 1000)
    }
}

#[derive(Default)]
struct Slot {
    wallet: Option<Wallet>,
    /// The last reading that failed, and when it did.
    failure: Option<(u64, RpcError)>,
}

pub struct Wallets {
    chain: Chain,
    token: Address,
    ttl_ms: u64,
    /// By payer and payee, since a simulation speaks for both.
    known: Cache<(Address, Address), Arc<Mutex<Slot>>>,
}

impl Wallets {
    pub fn new(chain: Chain, token: Address, ttl: Duration) -> Self {
        Self { chain, token, ttl_ms: ttl.as_millis() as u64, known: Cache::new(REMEMBERED) }
    }

    fn slot(&self, pair: (Address, Address)) -> Arc<Mutex<Slot>> {
        let Ok(slot) = self
            .known
            .get_or_insert_with::<_, std::convert::Infallible>(&pair, || Ok(Arc::default()));
        slot
    }

    /// The payer's wallet, read no earlier than `fresh_since_ms`. Concurrent callers share one reading.
    pub async fn get(
        &self,
        payer: Address,
        payee: Address,
        fresh_since_ms: u64,
    ) -> Result<Wallet, RpcError> {
        let (asked_ms, slot) = (now_ms(), self.slot((payer, payee)));
        let oldest_ms = fresh_since_ms.max((asked_ms + 1).saturating_sub(self.ttl_ms));
        let mut slot = slot.lock().await;
        match &*slot {
            Slot { wallet: Some(wallet), .. } if wallet.funds.observed_at_ms >= oldest_ms => {
                Ok(*wallet)
            }
            // Those who waited share a failure too, or each would wait through its own in turn.
            Slot { failure: Some((at_ms, error)), .. } if *at_ms > asked_ms => Err(error.clone()),
            _ => {
                let reading = self.read(payer).await;
                *slot = Slot {
                    wallet: reading.clone().ok(),
                    failure: reading.clone().err().map(|error| (now_ms(), error)),
                };
                reading
            }
        }
    }

    async fn read(&self, payer: Address) -> Result<Wallet, RpcError> {
        let (observed_at_ms, head) = (now_ms(), self.chain.head().await?);
        let at = Tag::Block(head.number);
        let balance = self.chain.read(self.token, Token::balanceOfCall { account: payer }, at);
        let (balance, has_code) = tokio::try_join!(balance, self.chain.has_code(payer, at))?;
        let funds = Funds { balance: Amount::new(balance), block: head.number, observed_at_ms };
        Ok(Wallet { funds, has_code, head, is_proven: false })
    }

    pub async fn mark_proven(&self, payer: Address, payee: Address) {
        if let Some(wallet) = self.slot((payer, payee)).lock().await.wallet.as_mut() {
            wallet.is_proven = true;
        }
    }
}
