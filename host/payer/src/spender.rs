//! Whose budget a payment is counted in, and giving back what can no longer settle.

use farthing_chain::{
    Call, Chain, RpcError,
    contracts::Token,
    solana::{Fate, Node},
};
use farthing_core::{
    Amount, B256, MoneyMoved, Network, PaymentId, RailName,
    exact::Transfer,
    permit2::{self, charges},
};
use farthing_ledger::{Ledger, Purchase, now_ms};

use crate::wallet::Shared;

/// How many expired purchases are looked up on the chain at a time.
const LOOKUPS: u32 = 64;
/// How long a payment is looked for that no node can tell of.
const DOUBT_SECS: u64 = 86_400;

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

    /// Records a seller's word on a purchase. With a `charge`, known or not, its price was a maximum.
    /// A failure leaves it reserved, which is safe.
    pub(crate) async fn note(
        &self,
        id: PaymentId,
        moved: MoneyMoved,
        charge: Option<Option<Amount>>,
        tx_hash: Option<String>,
    ) {
        let noted = match charge {
            Some(charged) => self.ledger.note_metered_purchase(id, (moved, charged), tx_hash).await,
            None => self.ledger.note_purchase(id, moved, tx_hash).await,
        };
        if let Err(why) = noted {
            tracing::warn!(payment = %id, "the outcome of a purchase was not recorded: {why}");
        }
    }

    /// Gives back what a chain shows that some purchases on `upto` have not used. Returns how many.
    async fn lower_maximums(
        &self,
        network: &Network,
        chain: &Chain,
    ) -> farthing_ledger::Result<usize> {
        let on = (network.chain_id, RailName::Upto.as_str());
        let purchases = self.ledger.reserved_purchases(self.name.clone(), on, LOOKUPS).await?;
        if purchases.is_empty() {
            return Ok(0);
        }
        let open = Vec::from_iter(purchases.iter().map(|it| charges::Open {
            transfer: Transfer {
                token: it.token,
                from: it.payer,
                to: it.payee,
                amount: it.amount,
                nonce: it.nonce,
            },
            signed_at_secs: it.created_at_ms / 1000,
            expires_at_secs: it.expires_at_secs,
            transaction: it.tx_hash.as_ref().and_then(|hash| hash.parse().ok()),
        }));
        // The newest block tells the chain's pace, and so its confirmations.
        let _ = chain.head().await;
        let found = charges::find(&chain.node(), chain.confirmations(network), &open).await;
        let found = found
            .inspect_err(|why| tracing::warn!("cannot tell what payments on upto came to: {why}"));
        let found = found.unwrap_or_default();
        for purchase in purchases {
            if let Some((_, charged)) = found.iter().find(|(nonce, _)| *nonce == purchase.nonce) {
                self.ledger.lower_purchase(purchase.id, *charged, now_ms()).await?;
            }
        }
        Ok(found.len())
    }

    /// Asks the chains about some purchases that have expired or were metered, and gives back what
    /// never settled. Returns how many it concluded either way.
    pub async fn conclude(&self) -> farthing_ledger::Result<usize> {
        let mut concluded = 0;
        let (name, now_secs) = (&self.name, now_ms() / 1000);
        for (network, chain) in &self.chains {
            concluded += self.lower_maximums(network, chain).await?;
            let expired =
                self.ledger.expired_purchases(name.clone(), network.chain_id, now_secs, LOOKUPS);
            let is_fixed = |it: &&Purchase| it.rail.as_deref() != Some(RailName::Upto.as_str());
            for purchase in expired.await?.iter().filter(is_fixed) {
                match fate(purchase, network, chain).await {
                    Ok(Fate::Found(transaction)) => {
                        self.ledger.note_purchase(purchase.id, MoneyMoved::Yes, transaction).await?
                    }
                    Ok(Fate::Lapsed) => self.ledger.release_purchase(purchase.id, now_ms()).await?,
                    // It counts either way, and must not keep the later ones from being looked for.
                    Ok(Fate::Unknown) if now_secs > purchase.expires_at_secs + DOUBT_SECS => {
                        self.ledger.spend_purchase(purchase.id).await?
                    }
                    Ok(Fate::Unknown) => continue,
                    // The later ones expire later still.
                    Ok(Fate::Open) => break,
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

/// Whether a payment was used, and by which transaction if that is known, once a final block is past
/// its expiry. Our own clock proves nothing: the chain's decides whether it can still settle.
async fn fate(
    purchase: &Purchase,
    network: &Network,
    chain: &Chain,
) -> Result<Fate<Option<String>>, RpcError> {
    if let Some(trace) = purchase.trace() {
        let times = (purchase.created_at_ms / 1000, now_ms() / 1000);
        return Ok(match Node::from(chain.clone()).search(&trace, times).await? {
            Fate::Found((transaction, _)) => Fate::Found(Some(transaction.to_string())),
            Fate::Open => Fate::Open,
            Fate::Lapsed => Fate::Lapsed,
            Fate::Unknown => Fate::Unknown,
        });
    }
    let at = chain.head().await?.final_block(chain.confirmations(network));
    if chain.block(at).await?.timestamp < purchase.expires_at_secs {
        return Ok(Fate::Open);
    }
    let state = Token::authorizationStateCall { authorizer: purchase.payer, nonce: purchase.nonce };
    let lookup = purchase.lookup.clone().unwrap_or_else(|| Call::new(purchase.token, &state));
    let answer = chain.call(&lookup, at).await?;
    // Anything but a plain no counts as spent.
    let is_used = match lookup.to {
        permit2::ADDRESS => permit2::contract::is_used(&answer, purchase.nonce),
        _ => *answer != B256::ZERO[..],
    };
    Ok(if is_used { Fate::Found(None) } else { Fate::Lapsed })
}
