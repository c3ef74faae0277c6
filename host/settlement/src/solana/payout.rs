//! The reserve wallet's payment of a debt on Solana.
//!
//! The chain has no nonce that would pay a debt only once. The ledger does that: it takes a new
//! attempt only when the last can no longer settle.

use farthing_chain::{
    keys::Signer,
    solana::{Failure, Node},
};
use farthing_core::{
    AccountAddress, Amount, PaymentId, exact,
    solana::{self, BLOCK_MS, BLOCKHASH_BLOCKS, Transfer},
};
use farthing_ledger::{AccountId, Charge, Payment, Purpose};

use super::{SolanaContext, Sponsored, address};
use crate::{Error, Result, payout::too_little};

/// It may have failed only because no node could show its transaction.
async fn has_paid(node: &Node, payment: &Payment) -> Result<bool> {
    let statuses = node.statuses(payment.transaction.as_slice(), true).await?.value;
    Ok(statuses.iter().flatten().any(|it| it.failure().is_none()))
}

pub async fn sign_transfer(
    SolanaContext { network, mint, node, ledger, .. }: &SolanaContext,
    reserve: &dyn Signer,
    (debt, creditor): (&Payment, &AccountAddress),
    now_ms: u64,
) -> Result<Charge> {
    let blocked = |why: farthing_core::Error| Error::Blocked(why.message);
    let (key, id, amount) = (reserve.solana().map_err(blocked)?, debt.charge.id, debt.owed());
    if debt.is_served() && has_paid(node, debt).await? {
        let advice = format!(
            "the chain has paid {id} after all; `farthing payments reconcile` records that"
        );
        return Err(farthing_ledger::Error::NotAllowed(advice).into());
    }
    let payout_id = PaymentId::derive(&[b"farthing repays", &id.to_bytes()]);
    if let Some(earlier) = ledger.payment(payout_id).await?
        && has_paid(node, &earlier).await?
    {
        return Ok(earlier.charge);
    }
    let (payer, fee_payer) = (key.address(), ledger.fee_payer(network.chain_id).await?);
    let fee_payer = fee_payer.filter(|it| *it != payer).ok_or_else(|| {
        Error::Blocked(format!(
            "a payout on {} needs a worker whose key is not the reserve wallet's",
            network.name
        ))
    })?;
    let account = AccountId::wallet(network, payer.key());
    let held = ledger.held(account.clone()).await?;
    let free = Amount::from(node.holdings(payer, *mint).await?.0.unwrap_or(0)).saturating_sub(held);
    if free < amount {
        return Err(too_little(network, payer, free, debt));
    }

    let program = node
        .check_mint(*mint, network)
        .await
        .map_err(|why| Error::Blocked(why.to_string()))?
        .program;
    let (latest, token) = (node.latest().await?, (*mint, program, network.token.decimals));
    let transfer = Transfer::new(
        [fee_payer, payer, address(creditor)?],
        token,
        amount.units().saturating_to(),
        latest.value.blockhash,
    )
    .with_memo(&format!("repays {id}"));
    let unsigned = transfer.to_transaction().map_err(blocked)?;
    // A debt is no credit once its refund is signed.
    if let Some(Failure::Instruction(why) | Failure::Unrun(why)) = node.simulate(&unsigned).await? {
        return Err(Error::Blocked(format!("{creditor} cannot be paid now: {why}")));
    }
    let payment =
        solana::Payment { transaction: unsigned.signed_by(&key).map_err(blocked)?, transfer };
    Ok(Charge {
        id: payout_id,
        rail: exact::NAME.into(),
        account,
        payer: payer.into(),
        payee: creditor.clone(),
        amount,
        purpose: Purpose::Reserve,
        operation: id.to_string(),
        expires_at_secs: (now_ms + BLOCKHASH_BLOCKS * BLOCK_MS) / 1000,
        seen_block: latest.slot,
        proof: Sponsored { payment, since_slot: latest.slot }.to_proof(),
        ..debt.charge.clone()
    })
}
