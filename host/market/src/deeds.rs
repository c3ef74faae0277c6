//! Sending a buyer's transaction at most once, and within its budget for gas.

use farthing_chain::Call;
use farthing_core::{
    Address, Amount, B256, MoneyMoved, PaymentId, Price, Result, U256, error, evm::Receipt,
    payer::Budget, transaction::Transaction,
};
use farthing_ledger::{
    Purchase, PurchaseState,
    market::{Attempts, Deed},
    now_ms,
};
use tokio::sync::{Mutex, OnceCell};

use crate::{Account, Buyer, Failure, GasBudget, account::refuse_waste, unavailable};

/// How many transactions are remembered for one deed.
const ATTEMPTS: usize = 16;

/// A purchase, a deed, and what was sent for it so far.
type Doing = (PaymentId, Deed, Attempts);

impl Buyer {
    /// The receipt of an earlier attempt that has succeeded.
    pub(crate) async fn earlier(
        &self,
        account: &Account,
        to: Address,
        deed: &Doing,
    ) -> Result<Option<Receipt>> {
        account.outlast_on_tron(deed.2.signed.last()).await?;
        let found = account.success(to, &deed.2.signed).await?;
        if let Some(receipt) = &found {
            self.note_mined(deed.0, deed.1, receipt).await;
        }
        Ok(found)
    }

    /// The chain has the truth, and is asked again if this is lost.
    async fn note_mined(&self, id: PaymentId, deed: Deed, receipt: &Receipt) {
        if let Err(why) =
            self.marketplace.ledger.note_mined(id, deed, receipt.transaction_hash).await
        {
            tracing::warn!(payment = %id, "a mined transaction was not noted: {why}");
        }
    }

    pub(crate) async fn send(
        &self,
        account: &Account,
        (id, deed, last): Doing,
        call: Call,
        stored_bytes: usize,
    ) -> std::result::Result<Receipt, Failure> {
        let (ledger, noted, counted) =
            (&self.marketplace.ledger, &Mutex::new(last), &OnceCell::new());
        let approve = |transaction: Transaction, hash| async move {
            refuse_waste(&self.marketplace.chain, &transaction, stored_bytes).await?;
            let taken = || error!(NotAllowed, "another run is doing the same with this purchase");
            let mut last = noted.lock().await;
            // The nonce is chosen by now. An attempt that the node still does not know has that
            // same one, or has lost its own, so two cannot both be mined.
            if account.success(transaction.to, &last.signed).await?.is_some() {
                return Err(taken());
            }
            let kept = last.signed.iter().skip(last.signed.len().saturating_sub(ATTEMPTS - 1));
            let next = Attempts { signed: kept.copied().chain([hash]).collect(), mined: None };
            let noting = ledger.note_deed(id, deed, last.clone(), next.clone());
            noting.await.map_err(unavailable)?.then(|| *last = next).ok_or_else(taken)?;
            counted
                .get_or_try_init(|| self.count_gas(account.address(), &transaction, hash))
                .await?;
            Ok(())
        };
        let (sent, last) = (account.send_if(call, approve).await, noted.lock().await.clone());
        if let Some(&Some(gas)) = counted.get() {
            let hash = last.signed.last().map(B256::to_string);
            // It counts all the same while it is only reserved.
            ledger.note_purchase(gas, MoneyMoved::Yes, hash).await.ok();
        }
        let receipt = sent?;
        self.note_mined(id, deed, &receipt).await;
        Ok(receipt)
    }

    /// Counts the most that a transaction can cost. A seller's wallet runs in it, and can burn it all.
    async fn count_gas(
        &self,
        payer: Address,
        transaction: &Transaction,
        hash: B256,
    ) -> Result<Option<PaymentId>> {
        let Some(GasBudget { per_day, advice }) = &self.gas else { return Ok(None) };
        let wei = Amount::new(U256::from(transaction.gas) * U256::from(transaction.fees.max));
        let price = Price::of(wei, &self.marketplace.network.family().coin())
            .ok_or_else(|| error!(OverLimit, "the gas is absurdly dear"))?;
        // A transaction that is signed again the same way is counted again.
        let id = PaymentId::derive(&[b"gas", hash.as_slice(), &now_ms().to_be_bytes()]);
        let purchase = Purchase {
            id,
            spender: self.spender.clone(),
            symbol: price.symbol().into(),
            cost: price.scaled(),
            chain_id: transaction.chain_id,
            token: Address::ZERO,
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
            rail: None,
            lookup: None,
            charged: None,
        };
        let budget = Budget { per_day: Some(per_day.clone()), ..Budget::per_call(price.clone()) };
        let ledger = &self.marketplace.ledger;
        let reserved = ledger.reserve_purchase(purchase, price, budget, Amount::ZERO).await;
        reserved.map_err(unavailable)?.map_err(|overrun| overrun.error(advice))?;
        Ok(Some(id))
    }
}
