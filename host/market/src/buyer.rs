//! Keeping what a seller signed, and using it once: to log the purchase, and to rate it.

use std::sync::Arc;

use farthing_chain::Call;
use farthing_core::{
    Address, Amount, B256, MoneyMoved, PaymentId, Price, Result, Token, U256, error,
    evm::Receipt,
    market::{
        Feedback, FeedbackAuth, Sale, SellerReceipt, Signed, X_FEEDBACK_AUTH, X_SELLER_RECEIPT,
        contracts::PurchaseLog::PurchaseLogged,
    },
    payer::Budget,
    transaction::Transaction,
    x402::header,
};
use farthing_ledger::{
    Purchase, PurchaseState,
    market::{Deed, Kept, MarketKey},
    now_ms,
};

use crate::{Account, Marketplace, account::id_in, unavailable};

/// What a plugin may spend on gas.
#[derive(Clone, Debug)]
pub struct GasBudget {
    /// In ether, in any 24 hours.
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
    fn shelf(&self) -> (String, MarketKey) {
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
    pub async fn log(&self, account: &Account, id: PaymentId) -> Result<(u64, B256)> {
        let (kept, to) = (self.sale(id).await?, self.marketplace.contracts().await?.purchase_log);
        let receipt = match earlier(account, kept.log_tx).await? {
            Some(receipt) => receipt,
            None => {
                let data = self.receipt(&kept.sale).await?.calldata();
                self.send(account, (id, Deed::Log, kept.log_tx), Call { to, data }).await?
            }
        };
        Ok((id_in::<PurchaseLogged>(&receipt, to)?, receipt.transaction_hash))
    }

    /// Gives a purchase's one feedback. Returns the agent that it is about, and the transaction.
    pub async fn rate(
        &self,
        account: &Account,
        id: PaymentId,
        feedback: &Feedback,
    ) -> Result<(U256, B256)> {
        feedback.checked()?;
        let (kept, to) = (self.sale(id).await?, self.marketplace.contracts().await?.reputation);
        if let Some(Receipt { transaction_hash, .. }) = earlier(account, kept.rate_tx).await? {
            return Err(error!(
                NotAllowed,
                "this purchase was rated in transaction {transaction_hash}"
            ));
        }
        let (payer, wallet) = (kept.sale.payer, account.address());
        if payer != wallet {
            return Err(error!(
                InvalidOption,
                "only {payer}, which paid, can rate it; this wallet is {wallet}"
            ));
        }
        let auth = self.feedback_auth(&kept.sale).await?;
        let call = Call { to, data: auth.calldata(feedback)? };
        let receipt = self.send(account, (id, Deed::Rate, kept.rate_tx), call).await?;
        Ok((auth.statement.agent_id, receipt.transaction_hash))
    }

    async fn send(
        &self,
        account: &Account,
        (id, deed, last): (PaymentId, Deed, Option<B256>),
        call: Call,
    ) -> Result<Receipt> {
        let approve = |transaction, hash| async move {
            self.count_gas(account.address(), &transaction, hash).await?;
            match self
                .marketplace
                .ledger
                .note_deed(id, deed, last, hash)
                .await
                .map_err(unavailable)?
            {
                true => Ok(()),
                false => {
                    Err(error!(NotAllowed, "another run is doing the same with this purchase"))
                }
            }
        };
        account.send_if(call, approve).await
    }

    /// Counts the most that a transaction can cost. A seller's wallet runs in it, and can burn it all.
    async fn count_gas(&self, payer: Address, transaction: &Transaction, hash: B256) -> Result<()> {
        let Some(GasBudget { per_day, advice }) = &self.gas else { return Ok(()) };
        let wei = Amount::new(U256::from(transaction.gas) * U256::from(transaction.fees.max));
        let price = Price::of(wei, &Token::ETHER)
            .ok_or_else(|| error!(OverLimit, "the gas is absurdly dear"))?;
        // A transaction that is signed again the same way is counted again.
        let id = PaymentId::derive(&[b"gas", hash.as_slice(), &now_ms().to_be_bytes()]);
        let purchase = Purchase {
            id,
            spender: self.spender.clone(),
            symbol: price.symbol().into(),
            cost: price.scaled(),
            chain_id: transaction.chain_id,
            token: Token::ETHER.address,
            payer,
            payee: transaction.to,
            amount: wei,
            nonce: hash,
            resource: "gas, at most".into(),
            expires_at_secs: u64::MAX,
            created_at_ms: now_ms(),
            state: PurchaseState::Reserved,
            money_moved: MoneyMoved::Maybe,
            tx_hash: None,
        };
        let budget = Budget { per_day: Some(per_day.clone()), ..Budget::per_call(price.clone()) };
        let ledger = &self.marketplace.ledger;
        let reserved = ledger.reserve_purchase(purchase, price, budget, Amount::ZERO).await;
        reserved.map_err(unavailable)?.map_err(|overrun| overrun.error(advice))?;
        ledger.note_purchase(id, MoneyMoved::Yes, Some(hash.to_string())).await.map_err(unavailable)
    }
}

async fn earlier(account: &Account, hash: Option<B256>) -> Result<Option<Receipt>> {
    match hash {
        Some(hash) => account.outcome(hash).await,
        None => Ok(None),
    }
}
