//! Keeping what a seller signed, and using it once: to log the purchase, and to rate it.

use std::sync::Arc;

use farthing_chain::Call;
use farthing_core::{
    B256, PaymentId, Price, Result, U256, error,
    market::{
        Feedback, FeedbackAuth, Sale, SellerReceipt, Signed, X_FEEDBACK_AUTH, X_SELLER_RECEIPT,
        contracts::PurchaseLog::PurchaseLogged,
    },
    x402::header,
};
use farthing_ledger::{
    market::{Deed, Kept, MarketKey},
    now_ms,
};

use crate::{Account, Failure, Marketplace, account::id_in, unavailable};

/// How many rated purchases are looked through for a feedbackAuth.
const RATED: u32 = 1000;
const CANDIDATES: usize = 8;

/// What a plugin may spend on gas.
#[derive(Clone, Debug)]
pub struct GasBudget {
    /// In the chain's coin, in any 24 hours.
    pub per_day: Price,
    /// What to say when that is used up.
    pub advice: String,
}

/// Someone whose purchases are kept apart from everyone else's.
pub struct Buyer {
    /// Where it buys.
    pub marketplace: Arc<Marketplace>,
    /// Its name in the ledger.
    pub spender: String,
    /// Its limit, unless it is the user.
    pub gas: Option<GasBudget>,
}

impl Buyer {
    pub(crate) fn shelf(&self) -> (String, MarketKey) {
        (self.spender.clone(), self.marketplace.key)
    }

    /// Keeps a sale with what `header` finds in its answer, and returns it.
    pub async fn keep<'a>(
        &self,
        id: PaymentId,
        sale: Sale,
        header: impl Fn(&str) -> Option<&'a [u8]>,
    ) -> Result<Sale> {
        let text = |name| {
            let value = header(name).filter(|value| value.len() <= header::MAX_BYTES);
            value.map(|value| String::from_utf8_lossy(value).into())
        };
        let sale = Sale {
            seller_receipt: text(X_SELLER_RECEIPT),
            feedback_auth: text(X_FEEDBACK_AUTH),
            ..sale
        };
        let keeping = self.marketplace.ledger.keep_sale(self.shelf(), id, sale.clone(), now_ms());
        keeping.await.map_err(unavailable).map(|()| sale)
    }

    /// Its latest sales.
    pub async fn sales(&self, limit: u32) -> Result<Vec<Kept>> {
        self.marketplace.ledger.kept_sales(self.shelf(), limit).await.map_err(unavailable)
    }

    /// One of them.
    pub async fn sale(&self, id: PaymentId) -> Result<Kept> {
        let found =
            self.marketplace.ledger.kept_sale(self.shelf(), id).await.map_err(unavailable)?;
        found
            .ok_or_else(|| error!(NotFound, "no purchase in this marketplace has the payment {id}"))
    }

    /// A sale's receipt, checked against the chain.
    pub async fn receipt(&self, sale: &Sale) -> Result<Signed<SellerReceipt>> {
        sale.receipt(self.marketplace.contracts().await?, &self.marketplace.reader()).await
    }

    /// The same, for its feedbackAuth.
    pub async fn feedback_auth(&self, sale: &Sale) -> Result<Signed<FeedbackAuth>> {
        let (market, chain) = (self.marketplace.contracts().await?, self.marketplace.reader());
        sale.feedback_auth(market, &chain, now_ms() / 1000).await
    }

    /// Logs a purchase, unless it has done so before. Returns its id in the log, and the transaction.
    pub async fn log(
        &self,
        account: &Account,
        kept: Kept,
    ) -> std::result::Result<(u64, B256), Failure> {
        let to = self.marketplace.contracts().await?.purchase_log;
        let deed = (kept.payment_id, Deed::Log, kept.logging);
        let receipt = match self.earlier(account, to, &deed).await? {
            Some(receipt) => receipt,
            None => {
                let data = self.receipt(&kept.sale).await?.calldata();
                self.send(account, deed, Call { to, data }, 0).await?
            }
        };
        Ok((id_in::<PurchaseLogged>(&receipt, to)?, receipt.transaction_hash))
    }

    /// Gives a purchase's one feedback. Returns the agent that it is about, and the transaction.
    pub async fn rate(
        &self,
        account: &Account,
        kept: Kept,
        feedback: &Feedback,
    ) -> std::result::Result<(U256, B256), Failure> {
        feedback.checked()?;
        let to = self.marketplace.contracts().await?.reputation;
        let deed = (kept.payment_id, Deed::Rate, kept.rating);
        let earlier = self.earlier(account, to, &deed).await?;
        if let Some(hash) = deed.2.mined.or(earlier.map(|receipt| receipt.transaction_hash)) {
            return Err(error!(NotAllowed, "this purchase was rated in transaction {hash}").into());
        }
        let (payer, wallet) = (kept.sale.payer, account.address());
        if payer != wallet {
            return Err(error!(
                InvalidOption,
                "only {payer}, which paid, can rate it; this wallet is {wallet}"
            )
            .into());
        }
        let auth = self.widest(self.feedback_auth(&kept.sale).await?).await?;
        let receipt = self
            .send(
                account,
                deed,
                Call { to, data: auth.calldata(feedback)? },
                feedback.file_uri.len(),
            )
            .await?;
        Ok((auth.statement.agent_id, receipt.transaction_hash))
    }

    /// The registry only counts a wallet's feedback. So once later purchases are rated, the room
    /// for an earlier one is in the feedbackAuth of one of those.
    async fn widest(&self, own: Signed<FeedbackAuth>) -> Result<Signed<FeedbackAuth>> {
        let (marketplace, ours) = (&self.marketplace, own.statement);
        let market = marketplace.contracts().await?;
        let rated = marketplace.ledger.rated_sales(marketplace.key, RATED).await;
        let wider = rated.map_err(unavailable)?.into_iter().filter_map(|sale| {
            let auth = sale.unchecked_feedback_auth(market).ok()?.statement;
            let is_ours =
                (auth.agent_id, auth.client_address) == (ours.agent_id, ours.client_address);
            (is_ours && auth.index_limit > ours.index_limit).then_some((auth.index_limit, sale))
        });
        let mut wider: Vec<_> = wider.collect();
        wider.sort_by_key(|(limit, _)| std::cmp::Reverse(*limit));
        // One may have expired, or be a former owner's.
        for (_, sale) in wider.iter().take(CANDIDATES) {
            if let Ok(auth) = self.feedback_auth(sale).await {
                return Ok(auth);
            }
        }
        Ok(own)
    }
}
