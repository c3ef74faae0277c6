//! Signing the attestations of settled payments.

use farthing_chain::keys::Signer;
use farthing_core::attestation::Attestation;
use farthing_ledger::Payment;
use futures_util::{StreamExt, stream};

use crate::{Error, NetworkContext, Result};

const PER_ROUND: u32 = 128;
/// A remote custodian takes tens of milliseconds a signature.
const SIGNATURES_AT_ONCE: usize = 8;

/// Attests some settled payments that lack it, and returns how many.
pub async fn attest(context: &NetworkContext, signer: &dyn Signer) -> Result<usize> {
    let settled = context.ledger.unattested(context.network.chain_id, PER_ROUND).await?;
    let signing = stream::iter(settled).map(|payment| async move {
        let evidence = context.rail(&payment)?.evidence(&payment).await?;
        let attestation = describe(context, &payment, signer)?;
        let (tx_hash, typed) = (attestation.tx_hash, attestation.typed());
        let signature =
            signer.sign(typed.map_err(|why| Error::Blocked(why.message))?.digest()).await?;
        // A local key signs without ever waiting, and would otherwise keep the thread.
        tokio::task::yield_now().await;
        let json = serde_json::json!(attestation.with_signature(signature, evidence));
        Ok::<_, Error>((payment.charge.id, tx_hash, json.to_string()))
    });
    // One whose evidence the node lacks must not hold up the rest.
    let outcomes: Vec<_> = signing.buffered(SIGNATURES_AT_ONCE).collect().await;
    let (signed, failed): (Vec<_>, Vec<_>) = outcomes.into_iter().partition(Result::is_ok);
    let signed: Vec<_> = signed.into_iter().flatten().collect();
    let count = signed.len();
    if count > 0 {
        context.ledger.attest(signed).await?;
    }
    failed.into_iter().find_map(Result::err).filter(|_| count == 0).map_or(Ok(count), Err)
}

fn describe(
    context: &NetworkContext,
    payment: &Payment,
    signer: &dyn Signer,
) -> Result<Attestation> {
    let charge = &payment.charge;
    Ok(Attestation {
        invoice_id: charge.id.to_string(),
        payer: charge.payer,
        payee: charge.payee,
        amount: charge.amount.units(),
        token: charge.token,
        network: context.network.caip2(),
        operation: format!("{} {}", charge.purpose, charge.operation),
        rail: charge.rail.clone(),
        nonce: context.rail(payment)?.nonce(payment)?,
        tx_hash: payment.tx_hash.unwrap_or_default(),
        block_number: payment.block.unwrap_or_default(),
        settled_at: payment.updated_at_ms / 1000,
        facilitator: signer.address(),
    })
}
