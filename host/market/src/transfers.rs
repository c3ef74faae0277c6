//! A purchase that was paid by a plain transfer, and not through a gateway.

use std::sync::Arc;

use alloy_sol_types::SolEvent;
use farthing_chain::keys::Signer;
use farthing_core::{
    Address, Amount, B256, PaymentId, Result, error,
    exact::TransferEvent,
    market::{Sale, X_FEEDBACK_AUTH, X_SELLER_RECEIPT},
    spell,
};
use farthing_ledger::now_ms;

use crate::{Buyer, Marketplace, Paid, Seller, unavailable, unreadable};

/// How long signing for the same transfer again gives the same feedbackAuth.
const REMEMBERED_MS: u64 = 10 * 365 * 24 * 3600 * 1000;

fn payment_id(chain_id: u64, transaction: B256) -> PaymentId {
    PaymentId::derive(&[b"transfer", &chain_id.to_be_bytes(), transaction.as_slice()])
}

impl Marketplace {
    /// Signs a receipt and a feedbackAuth, if a final `transaction` has paid a listing's price in its
    /// token to `pay_to`. The event decides, since some tokens return false for a transfer that worked.
    pub async fn sign_for_transfer(
        self: &Arc<Self>,
        owner: Arc<dyn Signer>,
        (listing_id, buyer_agent_id): (u32, u32),
        (transaction, pay_to): (B256, Address),
    ) -> Result<Sale> {
        let (listing, chain_id) = (self.listing(listing_id).await?, self.network.chain_id);
        let receipt = self.chain.receipt(transaction).await.map_err(unreadable)?;
        let receipt =
            receipt.ok_or_else(|| error!(NotOnChain, "no block has transaction {transaction}"))?;
        let of_token = receipt.logs.iter().filter(|log| log.address == listing.token);
        let transfer = of_token
            .filter_map(|log| TransferEvent::decode_raw_log(&log.topics, &log.data).ok())
            .find(|it| it.to == pay_to && Amount::new(it.value) >= listing.amount);
        let transfer = transfer.ok_or_else(|| {
            let pay_to = spell(chain_id, pay_to);
            error!(
                NotOnChain,
                "transaction {transaction} does not pay listing {listing_id}'s price to {pay_to}"
            )
        })?;
        let (head, needed) =
            (self.chain.head().await.map_err(unreadable)?, self.chain.confirmations(&self.network));
        let found = (head.number + 1).saturating_sub(receipt.block_number);
        if found < needed {
            return Err(error!(
                NotOnChain,
                "the transfer has {found} of its {needed} confirmations; try again shortly"
            ));
        }
        let seller = Seller::open(Arc::clone(self), listing_id, owner).await?;
        if !seller.is_owner() {
            return Err(error!(
                InvalidOption,
                "the wallet does not own listing {listing_id}'s agent"
            ));
        }
        let (payer, amount) = (transfer.from, Amount::new(transfer.value));
        // Anyone can read a transaction's id, and ask for a receipt in their own agent's name.
        if buyer_agent_id != 0
            && self.contracts().await?.owner_of(buyer_agent_id, &self.reader()).await? != payer
        {
            let payer = spell(chain_id, payer);
            return Err(error!(
                InvalidOption,
                "{payer}, which paid, does not own agent {buyer_agent_id}"
            ));
        }
        let paid = Paid {
            id: payment_id(chain_id, transaction),
            payment_hash: transaction,
            payer,
            amount,
            buyer_agent_id,
            keep_until_ms: now_ms() + REMEMBERED_MS,
        };
        let signed = seller.sign_for(paid).await?;
        let text =
            |wanted| signed.iter().find(|(name, _)| *name == wanted).map(|(_, text)| text.clone());
        let used = || error!(NotAllowed, "transaction {transaction} has paid for another listing");
        Ok(Sale {
            payer,
            payment_hash: transaction,
            amount,
            listing_id: Some(listing_id),
            buyer_agent_id: None,
            seller_receipt: Some(text(X_SELLER_RECEIPT).ok_or_else(used)?),
            feedback_auth: text(X_FEEDBACK_AUTH),
        })
    }
}

impl Buyer {
    /// Keeps such a sale if its receipt holds, and returns its payment's id.
    pub async fn keep_transfer(&self, sale: Sale) -> Result<PaymentId> {
        self.receipt(&sale).await?;
        let id = payment_id(self.marketplace.network.chain_id, sale.payment_hash);
        let keeping = self.marketplace.ledger.keep_sale(self.shelf(), id, sale, now_ms());
        keeping.await.map_err(unavailable).map(|()| id)
    }
}
