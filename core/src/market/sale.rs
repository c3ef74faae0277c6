//! A paid call as its buyer keeps it, and the checks of what its seller signed.

use alloc::{format, string::String};

use alloy_primitives::{Address, B256, Bytes, U256};
use serde::{Deserialize, Serialize};

use super::{
    FeedbackAuth, Market, Reader, SellerReceipt, Signed, Statement, X_FEEDBACK_AUTH,
    X_SELLER_RECEIPT, owner_of,
};
use crate::{Amount, Error, Result, checksummed, error, x402::header};

/// The headers are kept as they came, so that a chain which is down at that moment loses nothing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Sale {
    /// Who paid.
    #[serde(serialize_with = "checksummed")]
    pub payer: Address,
    /// The hash of the payment that was sent.
    pub payment_hash: B256,
    /// How much it was.
    pub amount: Amount,
    /// The listing that the buyer meant, if it knew of one.
    pub listing_id: Option<u32>,
    /// The agent that the buyer named, if that is known.
    pub buyer_agent_id: Option<u32>,
    /// The answer's `X-Seller-Receipt`.
    pub seller_receipt: Option<String>,
    /// Its `X-Feedback-Auth`.
    pub feedback_auth: Option<String>,
}

fn missing(name: &str) -> Error {
    error!(InvalidAttestation, "the seller's answer had no {name} header")
}

fn not_ours(what: &str, field: &str) -> Error {
    error!(InvalidAttestation, "the {what} names another {field} than this purchase has")
}

impl Sale {
    /// One that was made with no listing in mind, by sending this payment.
    pub fn unlisted(payer: Address, sent: &[u8], amount: Amount) -> Self {
        let (listing_id, buyer_agent_id, seller_receipt, feedback_auth) = Default::default();
        Self {
            payer,
            payment_hash: super::payment_hash(sent),
            amount,
            listing_id,
            buyer_agent_id,
            seller_receipt,
            feedback_auth,
        }
    }

    /// The seller's receipt, if it is for this very payment and the agent's owner has signed it.
    pub async fn receipt(
        &self,
        market: &Market,
        chain: &impl Reader,
    ) -> Result<Signed<SellerReceipt>> {
        let signed = self.unchecked_receipt()?;
        let receipt = signed.statement;
        let differs = |ours: Option<u32>, theirs| ours.is_some_and(|ours| ours != theirs);
        for (field, is_other) in [
            ("chain", receipt.chain_id != market.chain_id),
            ("purchase log", receipt.purchase_log != market.purchase_log),
            ("listing", differs(self.listing_id, receipt.listing_id)),
            ("buyer", differs(self.buyer_agent_id, receipt.buyer_agent_id)),
            ("payment", receipt.payment_hash != self.payment_hash),
            ("amount", receipt.amount != self.amount),
        ] {
            if is_other {
                return Err(not_ours(SellerReceipt::NAME, field));
            }
        }
        let listing = market.listing(receipt.listing_id, chain).await?;
        signed.verify_on(market.owner_of(listing.agentId, chain).await?, chain).await
    }

    /// The feedbackAuth, if it lets the payer rate the listing's agent now. Where the buyer knew of
    /// no listing, the receipt must hold too, and names it.
    pub async fn feedback_auth(
        &self,
        market: &Market,
        chain: &impl Reader,
        now_secs: u64,
    ) -> Result<Signed<FeedbackAuth>> {
        let signed = self.unchecked_feedback_auth(market)?;
        let auth = signed.statement;
        // A feedbackAuth names no payment, and anyone can copy a rival's from the chain.
        let listing_id = match self.listing_id {
            Some(listing_id) => listing_id,
            None => self.receipt(market, chain).await?.statement.listing_id,
        };
        let agent_id = U256::from(market.listing(listing_id, chain).await?.agentId);
        for (field, is_other) in [
            ("chain", auth.chain_id != market.chain_id),
            ("client", auth.client_address != self.payer),
            ("agent", auth.agent_id != agent_id),
        ] {
            if is_other {
                return Err(not_ours(FeedbackAuth::NAME, field));
            }
        }
        if U256::from(now_secs) > auth.expiry {
            return Err(error!(InvalidAttestation, "the feedbackAuth has expired"));
        }
        signed.verify_on(owner_of(market.identity, agent_id, chain).await?, chain).await
    }

    /// What the feedbackAuth says, whoever signed it.
    pub fn unchecked_feedback_auth(&self, market: &Market) -> Result<Signed<FeedbackAuth>> {
        let text = self.feedback_auth.as_deref().ok_or_else(|| missing(X_FEEDBACK_AUTH))?;
        let blob: Bytes = text
            .trim()
            .parse()
            .map_err(|_| error!(InvalidAttestation, "the {X_FEEDBACK_AUTH} header is not hex"))?;
        FeedbackAuth::from_blob(&blob, market.reputation)
    }

    fn unchecked_receipt(&self) -> Result<Signed<SellerReceipt>> {
        let text = self.seller_receipt.as_deref().ok_or_else(|| missing(X_SELLER_RECEIPT))?;
        let json: serde_json::Value = header::decode(text.as_bytes())
            .map_err(|why| error!(InvalidAttestation, "the {X_SELLER_RECEIPT} header {why}"))?;
        Signed::parse(&format!("{json}"))
    }
}
