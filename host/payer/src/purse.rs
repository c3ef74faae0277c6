//! One run's budget: each payment is counted in the ledger before it is signed.

use std::sync::Arc;

use farthing_chain::keys::{Signer, development};
use farthing_core::{
    Address, Amount, Code, Error, Network, Price, U256, error,
    payer::{Budget, Overrun, ScopedLimit, Span},
};
use farthing_ledger::{Excess, Purchase, PurchaseState};
use tokio::sync::Mutex;

use crate::{Spender, wallet::Wallet};

/// One run's means to pay.
pub struct Purse {
    pub(crate) spender: Spender,
    pub(crate) wallet: Wallet,
    budget: Budget,
    limits: Vec<ScopedLimit>,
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
        let (limits, run) = Default::default();
        Self { wallet: Wallet::new(&spender, signer), spender, budget, limits, run }
    }

    /// The same, with limits on what payees and origins get.
    #[must_use]
    pub fn within(self, limits: &[ScopedLimit]) -> Self {
        Self { limits: limits.into(), ..self }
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
            let (ledger, ceilings) =
                (&self.spender.ledger, (self.budget.clone(), self.limits.clone()));
            let reserving =
                ledger.reserve_within(purchase.clone(), price.clone(), ceilings, run.spent);
            let (is_final, refused) = match reserving.await? {
                Ok(()) => break,
                Err(Excess::Budget(overrun)) => {
                    (overrun.span == Span::Call, Refused::Overrun(overrun))
                }
                Err(Excess::Scoped(why)) => (why.code == Code::OverLimit, why.into()),
                Err(Excess::Repeated) => (
                    true,
                    error!(PaymentReplayed, "the seller repeated a challenge; call again").into(),
                ),
            };
            if is_final || !self.free_some(&mut run).await? {
                run.attempts.pop();
                return Err(refused);
            }
        }
        run.spent = run.spent.checked_add(purchase.cost).unwrap_or(Amount::new(U256::MAX));
        Ok(())
    }

    /// Gives back what the chains or the channels allow. Returns whether anything has changed.
    async fn free_some(&self, run: &mut Run) -> Result<bool, Refused> {
        let has_concluded = self.spender.conclude().await? > 0;
        let ids = run.attempts.iter().map(|purchase| purchase.id).collect();
        let known = self.spender.ledger.find_purchases(ids).await?;
        // A run gets back only what metered calls did not use. One that failed still counts.
        let lowered =
            known.iter().filter(|it| it.state == PurchaseState::Spent && it.charged.is_some());
        let mut freed = Amount::ZERO;
        for now in lowered {
            if let Some(attempt) = run.attempts.iter_mut().find(|it| it.id == now.id) {
                freed = freed.saturating_add(attempt.cost.saturating_sub(now.cost));
                *attempt = now.clone();
            }
        }
        run.spent = run.spent.saturating_sub(freed);
        Ok(has_concluded || freed > Amount::ZERO)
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
}
