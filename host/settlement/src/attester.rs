//! Signing the attestations of settled payments.

use farthing_chain::keys::Signer;
use farthing_ledger::Attested;
use futures_util::{StreamExt, stream};

use crate::{Error, RelayedNetwork, Result};

const PER_ROUND: u32 = 128;
/// A remote custodian takes tens of milliseconds a signature.
const SIGNATURES_AT_ONCE: usize = 8;

/// Attests some settled payments that lack it, and returns how many.
pub async fn attest(context: &dyn RelayedNetwork, signer: &dyn Signer) -> Result<usize> {
    let settled = context.ledger().unattested(context.network().chain_id, PER_ROUND).await?;
    let signing = stream::iter(settled).map(|payment| async move {
        let (nonce, evidence) = context.identify(&payment).await?;
        let typed = payment.statement(nonce, signer.address()).typed();
        let signature =
            signer.sign(typed.map_err(|why| Error::Blocked(why.message))?.digest()).await?;
        // A local key signs without ever waiting, and would otherwise keep the thread.
        tokio::task::yield_now().await;
        Ok::<_, Error>((payment, Attested { signer: signer.address(), nonce, signature, evidence }))
    });
    // One whose evidence the node lacks must not hold up the rest.
    let outcomes: Vec<_> = signing.buffered(SIGNATURES_AT_ONCE).collect().await;
    let (signed, failed): (Vec<_>, Vec<_>) = outcomes.into_iter().partition(Result::is_ok);
    let signed: Vec<_> = signed.into_iter().flatten().collect();
    let count = signed.len();
    if count > 0 {
        context.ledger().attest(signed).await?;
    }
    failed.into_iter().find_map(Result::err).filter(|_| count == 0).map_or(Ok(count), Err)
}
