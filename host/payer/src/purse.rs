//! One run's budget: each payment is counted in the ledger before it is signed.

use std::sync::Arc;

use farthing_chain::keys::{Signer, development};
use farthing_core::{
    Address, Amount, Error, MoneyMoved, Network, PaymentId, Price, U256, error,
    payer::{Budget, Overrun, Span},
};
use farthing_ledger::Purchase;
use tokio::sync::Mutex;

use crate::{Spender, wallet::Wallet};

/// One run's means to pay.
pub struct Purse {
    pub(crate) spender: Spender,
    pub(crate) wallet: Wallet,
    budget: Budget,
    /// The lock keeps the run's concurrent calls in line.
    run: Mutex<Run>,
}

#[derive(Default)]
struct Run {
    /// What it has signed for.
    spent: Amount,
    /// The payments that it asked the ledger for. Those that were refused are not there.
    attempts: Vec<Purchase>,
    is_closed: bool,
}

/// Why a bill was not paid, or its payment not answered.
#[derive(Debug)]
pub enum Refused {
    /// It would have passed the budget. Nothing was signed.
    Overrun(Box<Overrun>),
    /// Anything else.
    Failed(Error),
}

impl From<Error> for Refused {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<farthing_ledger::Error> for Refused {
    fn from(why: farthing_ledger::Error) -> Self {
        error!(LedgerUnavailable, "nothing is signed that cannot be recorded first: {why}").into()
    }
}

/// Refuses a development key on a network whose money is real.
pub fn refuse_public_key(network: &Network, payer: Address) -> Result<(), Error> {
    if network.is_mainnet() && development::is_well_known(payer) {
        let name = &network.name;
        return Err(error!(
            InvalidKey,
            "everyone knows this development key, so it does not pay on {name}"
        ));
    }
    Ok(())
}

impl Purse {
    /// A purse for a run that has spent nothing.
    pub fn new(spender: Spender, signer: Arc<dyn Signer>, budget: Budget) -> Self {
        Self { wallet: Wallet::new(&spender, signer), spender, budget, run: Mutex::default() }
    }

    /// The wallet that pays.
    pub fn address(&self) -> Address {
        self.wallet.signer.address()
    }

    pub(crate) async fn reserve(&self, purchase: Purchase, price: &Price) -> Result<(), Refused> {
        let mut run = self.run.lock().await;
        if run.is_closed {
            return Err(error!(SigningFailed, "the run is over").into());
        }
        // The ledger goes on if we are dropped while we wait for it.
        run.attempts.push(purchase.clone());
        loop {
            let ledger = &self.spender.ledger;
            match ledger
                .reserve_purchase(purchase.clone(), price.clone(), self.budget.clone(), run.spent)
                .await?
            {
                Ok(()) => break,
                Err(overrun)
                    if matches!(overrun.span, Span::Day | Span::Total)
                        && self.spender.conclude().await? > 0 => {}
                Err(overrun) => {
                    run.attempts.pop();
                    return Err(Refused::Overrun(overrun));
                }
            }
        }
        run.spent = run.spent.checked_add(purchase.cost).unwrap_or(Amount::new(U256::MAX));
        Ok(())
    }

    /// Ends the run, and returns its purchases as the ledger has them. If it cannot be read, any of
    /// them may have been paid.
    pub async fn close(&self) -> Vec<Purchase> {
        let mut run = self.run.lock().await;
        run.is_closed = true;
        let ids = run.attempts.iter().map(|purchase| purchase.id).collect();
        self.spender.ledger.find_purchases(ids).await.unwrap_or_else(|why| {
            tracing::warn!("the outcomes of the run's purchases cannot be read: {why}");
            run.attempts.clone()
        })
    }

    /// A failure here leaves the purchase reserved, which is safe, and the caller still gets its answer.
    pub(crate) async fn note(
        &self,
        id: PaymentId,
        money_moved: MoneyMoved,
        tx_hash: Option<String>,
    ) {
        if let Err(why) = self.spender.ledger.note_purchase(id, money_moved, tx_hash).await {
            tracing::warn!(payment = %id, "the outcome of a purchase was not recorded: {why}");
        }
    }
}
