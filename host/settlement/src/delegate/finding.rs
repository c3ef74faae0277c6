//! Asking a node what became of a payment, where its facilitator cannot say.

use std::time::Duration;

use farthing_chain::{
    Chain, RpcError,
    solana::{Fate, Node},
};
use farthing_core::{Network, TransactionId, exact::Transfer, solana};
use farthing_ledger::{Payment, now_ms};

use super::Delegation;
use crate::rails::{Whereabouts, exact, permit2};

/// What the newest final block shows.
pub enum Found {
    /// This transaction paid it, in this block.
    Paid(TransactionId, u64),
    /// Its authorization went to something else.
    Spent,
    /// It has expired unused.
    Lapsed,
    /// The node cannot say.
    Unknown,
}

/// It is `None` while the payment may yet be made.
type Finding = Result<Option<Found>, RpcError>;

pub async fn on_evm(
    (chain, network): (&Chain, &Network),
    job: &Payment,
    stored: &Delegation,
) -> Finding {
    let last = chain.block(chain.head().await?.final_block(chain.confirmations(network))).await?;
    let age = Duration::from_millis(now_ms().saturating_sub(job.created_at_ms) * 2 + 60_000);
    let [token, from, to] =
        [&job.charge.token, &job.charge.payer, &job.charge.payee].map(|it| it.key());
    let transfer = Transfer { token, from, to, amount: job.charge.amount, nonce: stored.nonce };
    let sought = (transfer, last.number.saturating_sub(chain.blocks_in(age).max(1000)));
    let found = match stored.by_permit2 {
        true => permit2::locate(chain, sought, &last).await?,
        false => exact::locate(chain, sought, &last).await?,
    };
    Ok(match found {
        Whereabouts::Paid { tx_hash, block } => Some(Found::Paid(tx_hash.into(), block)),
        Whereabouts::Spent => Some(Found::Spent),
        Whereabouts::Unspent => {
            (last.timestamp > job.charge.expires_at_secs).then_some(Found::Lapsed)
        }
        Whereabouts::Unknown(cause) => cause.map(|_| Found::Unknown),
    })
}

pub async fn on_solana(node: &Node, job: &Payment, stored: &Delegation) -> Finding {
    let payment = solana::Payment::from_json(&stored.request["paymentPayload"]["payload"]);
    let (Ok(payment), Ok(pay_to)) = (payment, (&job.charge.payee).try_into()) else {
        return Ok(Some(Found::Unknown));
    };
    Ok(
        match node
            .search(&payment.trace(pay_to), (job.created_at_ms / 1000, now_ms() / 1000))
            .await?
        {
            Fate::Found((transaction, slot)) => Some(Found::Paid(transaction, slot)),
            Fate::Open => None,
            Fate::Lapsed => Some(Found::Lapsed),
            Fate::Unknown => Some(Found::Unknown),
        },
    )
}
