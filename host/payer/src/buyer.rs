//! A wallet with a budget that outlasts its process, for a program that makes many calls.

use std::sync::Arc;

use farthing_chain::keys::Signer;
use farthing_core::{
    Amount, Error, Network, Price, Result,
    payer::{
        Budget, ScopedLimit, Span, Spent,
        rails::{Mandate, Offers},
    },
};
use farthing_ledger::now_ms;
use serde_json::{Value, json};

use crate::{Asked, Bill, Consent, Purse, Reach, Refused, Reply, Request, Spender};

/// Its calls may overlap, and so may those of other processes with the same spender.
pub struct Buyer {
    /// Where it is counted.
    pub spender: Spender,
    /// What signs.
    pub signer: Arc<dyn Signer>,
    /// Its ceilings.
    pub budget: Budget,
    /// Those for payees and origins.
    pub limits: Vec<ScopedLimit>,
    /// Where it pays.
    pub networks: Vec<Network>,
    /// On which rails.
    pub mandate: Mandate,
    /// What an error says to do about a ceiling.
    pub advice: fn(Span) -> &'static str,
}

impl Buyer {
    /// The means to pay for one call.
    pub fn purse(&self) -> Purse {
        Purse::new(self.spender.clone(), Arc::clone(&self.signer), self.budget.clone())
            .within(&self.limits)
    }

    /// The offers of a bill that it could take.
    pub fn offers(&self, bill: &Bill) -> Result<Offers> {
        bill.offers(&self.networks, &self.mandate)
    }

    /// The error for a refusal.
    pub fn explain(&self, refused: Refused) -> Error {
        match refused {
            Refused::Overrun(overrun) => overrun.error((self.advice)(overrun.span)),
            Refused::Failed(error) => error,
        }
    }

    /// Sends a request, and pays for it if it is asked to and `consent` agrees.
    pub async fn fetch(
        &self,
        request: Request,
        (reach, follows_redirects): (&dyn Reach, bool),
        consent: Consent<'_>,
    ) -> Result<Reply> {
        let bill = match request.ask(reach, follows_redirects).await? {
            Asked::Answered(reply) => return Ok(*reply),
            Asked::Billed(bill) => *bill,
        };
        let offers = self.offers(&bill)?;
        self.purse().pay(bill, offers, consent).await.map_err(|refused| self.explain(refused))
    }

    /// Fails if the budget has no room for `price` now. Only paying reserves it.
    pub async fn check(&self, price: &Price) -> Result<()> {
        let admitted = self.budget.admit(price, self.spender.spent(&self.budget).await?);
        admitted.map(drop).map_err(|overrun| self.explain(Refused::Overrun(overrun)))
    }
}

impl Spender {
    /// What counts against `budget`, once the chains have given back what they can.
    pub async fn spent(&self, budget: &Budget) -> Result<Spent> {
        let reading = async {
            while self.conclude().await? > 0 {}
            self.ledger.spent(self.name.clone(), budget.per_call.symbol().into(), now_ms()).await
        };
        reading.await.map_err(|why| {
            farthing_core::error!(LedgerUnavailable, "the budget cannot be read: {why}")
        })
    }
}

/// One span of a budget, as JSON and as text.
pub fn describe_span(budget: &Budget, span: Span, spent: Spent) -> (Value, String) {
    let spent: Option<Amount> = match span {
        Span::Call | Span::Run => None,
        Span::Day => Some(spent.day),
        Span::Total => Some(spent.total),
    };
    let (limit, spent) =
        (budget.ceiling(span), spent.map(|spent| budget.per_call.with_scaled(spent)));
    let left = limit
        .zip(spent.as_ref())
        .map(|(limit, spent)| limit.with_scaled(limit.scaled().saturating_sub(spent.scaled())));
    let parts = [
        Some(limit.map_or("no limit".into(), ToString::to_string)),
        spent.as_ref().map(|spent| format!("{spent} spent or reserved")),
        left.as_ref().map(|left| format!("{left} left")),
    ];
    (
        json!({ "limit": limit, "spent": spent, "left": left }),
        parts.into_iter().flatten().collect::<Vec<_>>().join(", "),
    )
}
