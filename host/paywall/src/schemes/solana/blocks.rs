//! What a gateway knows of a cluster's newest blocks.

use std::time::Duration;

use farthing_chain::{
    RpcError,
    solana::{Latest, Node},
};
use farthing_core::solana::{Address, BLOCKHASH_BLOCKS, FAST_BLOCK_MS, Transfer, blockhash_age};
use farthing_ledger::{Funds, now_ms};
use tokio::{
    sync::Mutex,
    time::{Instant, sleep, timeout},
};

/// The account in which the chain lists the hashes of its last 150 blocks.
const RECENT_BLOCKHASHES: &str = "SysvarRecentB1ockHashes11111111111111111111";
/// How often we look for a blockhash that a buyer's node may have seen before ours.
const LOOKS: u32 = 3;
const HINT_LIFE: Duration = Duration::from_secs(1);
const PACE_LIFE: Duration = Duration::from_secs(60);
/// Anyone can ask for an offer, and must not wait long for a node.
const PATIENCE: Duration = Duration::from_secs(2);

/// A value that is read again when it is old, by one request however many want it.
pub(super) struct Cached<T>(Mutex<Option<(Instant, T)>>);

impl<T> Default for Cached<T> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<T: Copy> Cached<T> {
    pub async fn get(&self, life: Duration, read: impl Future<Output = T>) -> T {
        let mut kept = self.0.lock().await;
        match *kept {
            Some((at, value)) if at.elapsed() < life => value,
            _ => {
                let value = read.await;
                kept.insert((Instant::now(), value)).1
            }
        }
    }
}

pub(super) struct Blocks {
    pub node: Node,
    latest: Cached<Option<Latest>>,
    pace: Cached<Duration>,
}

/// What one block shows of a transfer.
pub(super) struct Standing {
    /// What its payer holds. Its blockhash is good in that block.
    pub funds: Funds,
    /// Whether its payee has an account for the token.
    pub is_payable: bool,
    /// When its blockhash will probably be too old.
    pub expires_at_secs: u64,
}

impl Blocks {
    pub fn new(node: Node) -> Self {
        Self { node, latest: Cached::default(), pace: Cached::default() }
    }

    /// A blockhash for an offer, so that its buyer needs no node.
    pub async fn hint(&self) -> Option<Latest> {
        let read = async { Some(timeout(PATIENCE, self.node.latest()).await.ok()?.ok()?.value) };
        self.latest.get(HINT_LIFE, read).await
    }

    async fn block_time(&self) -> Duration {
        let assumed = Duration::from_millis(FAST_BLOCK_MS);
        self.pace.get(PACE_LIFE, async { self.node.block_time().await.unwrap_or(assumed) }).await
    }

    /// It is `None` if no recent block has the transfer's blockhash.
    pub async fn standing(&self, transfer: &Transfer) -> Result<Option<Standing>, RpcError> {
        let (list, block_time) =
            (Address::parse(RECENT_BLOCKHASHES).unwrap_or_default(), self.block_time().await);
        for look in 0..LOOKS {
            sleep(block_time * look.min(1)).await;
            let observed_at_ms = now_ms();
            let mut read =
                self.node.accounts([list, transfer.source(), transfer.destination]).await?;
            let [list, source, destination] = read.value;
            let age = match list {
                Some(list) => blockhash_age(&list.data, transfer.blockhash),
                // The list is deprecated. Without it, the age can only be guessed.
                None => {
                    let taken = self.node.takes(transfer.blockhash, "confirmed").await?;
                    read.slot = read.slot.max(taken.slot);
                    taken.value.then_some(BLOCKHASH_BLOCKS / 3)
                }
            };
            let Some(age) = age else { continue };
            let balance = source.and_then(|it| it.tokens()).unwrap_or(0).into();
            let life = block_time * BLOCKHASH_BLOCKS.saturating_sub(age) as u32;
            return Ok(Some(Standing {
                funds: Funds { balance, block: read.slot, observed_at_ms },
                is_payable: destination.is_some_and(|it| it.tokens().is_some()),
                expires_at_secs: (observed_at_ms + life.as_millis() as u64) / 1000,
            }));
        }
        Ok(None)
    }
}
