//! Whose budget a payment is counted in, and giving back what can no longer settle.

use farthing_chain::{Call, Chain, RpcError, contracts::Token};
use farthing_core::{B256, MoneyMoved, Network};
use farthing_ledger::{Ledger, Purchase, now_ms};

use crate::wallet::Shared;

/// How many expired purchases are looked up on the chain at a time.
const LOOKUPS: u32 = 64;

/// Whose budget a payment is counted in.
#[derive(Clone)]
pub struct Spender {
    /// Its name in the ledger, such as `agent research`.
    pub name: String,
    /// The ledger.
    pub ledger: Ledger,
    /// The chains that say when a payment can no longer settle. On any other, none is released.
    pub chains: Vec<(Network, Chain)>,
    /// What its runs have in common.
    pub(crate) shared: Shared,
}

impl Spender {
    /// One whose runs have had nothing in common yet.
    pub fn new(name: String, ledger: Ledger, chains: Vec<(Network, Chain)>) -> Self {
        Self { name, ledger, chains, shared: Shared::default() }
    }

    /// Asks the chains about some purchases that have expired, and releases those that never
    /// settled. Returns how many it concluded either way.
    pub async fn conclude(&self) -> farthing_ledger::Result<usize> {
        let mut concluded = 0;
        let (name, now_secs) = (&self.name, now_ms() / 1000);
        for (network, chain) in &self.chains {
            let expired =
                self.ledger.expired_purchases(name.clone(), network.chain_id, now_secs, LOOKUPS);
            for purchase in &expired.await? {
                match was_used(purchase, network, chain).await {
                    Ok(Some(true)) => {
                        self.ledger.note_purchase(purchase.id, MoneyMoved::Yes, None).await?
                    }
                    Ok(Some(false)) => self.ledger.release_purchase(purchase.id, now_ms()).await?,
                    // The later ones expire later still.
                    Ok(None) => break,
                    Err(why) => {
                        tracing::warn!("cannot tell whether expired payments settled: {why}");
                        break;
                    }
                }
                concluded += 1;
            }
        }
        Ok(concluded)
    }
}

/// Whether a payment was used, once a final block is past its expiry. Our own clock proves
/// nothing: the chain's decides whether it can still settle.
async fn was_used(
    purchase: &Purchase,
    network: &Network,
    chain: &Chain,
) -> Result<Option<bool>, RpcError> {
    let at = chain.head().await?.final_block(chain.confirmations(network));
    if chain.block(at).await?.timestamp < purchase.expires_at_secs {
        return Ok(None);
    }
    let state = Token::authorizationStateCall { authorizer: purchase.payer, nonce: purchase.nonce };
    let lookup = purchase.lookup.clone().unwrap_or_else(|| Call::new(purchase.token, &state));
    // Anything but a plain no counts as spent.
    Ok(Some(*chain.call(&lookup, at).await? != B256::ZERO[..]))
}
