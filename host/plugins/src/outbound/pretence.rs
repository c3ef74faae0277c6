//! Pretend payments, for trying a plugin with no wallet and no chain.
//!
//! A seller's price is real, and is checked as a payment would be. The answer is made up, since a
//! seller gives none for nothing.

use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use farthing_core::{
    MoneyMoved, PaymentId, Result, error,
    payer::{Budget, Span, Spent},
    x402::header::X_PAYMENT_ID,
};
use farthing_payer::{Bill, Reply};
use reqwest::Url;

use super::{Outbound, Quote, Receipt};

const MAX_PURCHASES: usize = 1000;

/// Stands in for the wallet, for one run.
pub struct Pretence {
    answer: Bytes,
    books: Mutex<(Spent, Vec<PretendPurchase>)>,
}

/// What a plugin would have bought.
#[derive(Clone)]
pub struct PretendPurchase {
    pub(crate) id: PaymentId,
    /// The URL that asked for it.
    pub url: Url,
    quote: Quote,
}

impl PretendPurchase {
    /// Its price or the most that it could cost, its payee, and its network's name.
    pub fn terms(&self) -> [String; 3] {
        let Quote { price, terms, pay_to, .. } = &self.quote;
        [price.to_string(), pay_to.to_string(), terms.network.name.to_string()]
    }
}

impl Pretence {
    /// Every purchase gets `answer`.
    pub fn new(answer: Bytes) -> Self {
        Self { answer, books: Mutex::default() }
    }

    /// What would have been bought, in order.
    pub fn purchases(&self) -> Vec<PretendPurchase> {
        self.books().1.clone()
    }

    fn books(&self) -> MutexGuard<'_, (Spent, Vec<PretendPurchase>)> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Outbound {
    /// Answers a bill whose `quote` has passed every check but the budget, which is the manifest's.
    pub(super) fn pretend(&self, pretence: &Pretence, bill: Bill, quote: Quote) -> Result<Reply> {
        let (price, (spent, purchases)) = (quote.price.clone(), &mut *pretence.books());
        if purchases.len() == MAX_PURCHASES {
            return Err(error!(BudgetExhausted, "a trial makes at most {MAX_PURCHASES} purchases"));
        }
        let ceiling = |span| self.permit.requested_ceiling(span).cloned();
        let budget = Budget {
            per_call: ceiling(Span::Call).unwrap_or_else(|| price.clone()),
            per_run: ceiling(Span::Run),
            per_day: ceiling(Span::Day),
            total: ceiling(Span::Total),
        };
        *spent = budget.admit(&price, *spent).map_err(|it| self.deny(self.permit.overrun(&it)))?;
        let id = PaymentId::derive(&[b"pretend", &purchases.len().to_be_bytes()]);
        purchases.push(PretendPurchase { id, url: bill.url().clone(), quote });
        let answer = http::Response::builder().header(X_PAYMENT_ID, id.to_string());
        let answer =
            answer.body(pretence.answer.clone()).map_err(|why| error!(PluginFailed, "{why}"))?;
        Ok(bill.answer_with(answer))
    }

    /// The receipt of the pretend purchase that `reply` answers.
    pub(super) fn pretended(&self, reply: &Reply) -> Option<Receipt> {
        let (pretence, id) =
            (self.tenancy().pretence.as_ref()?, reply.headers().get(X_PAYMENT_ID)?);
        let PretendPurchase { id, quote, .. } =
            pretence.books().1.iter().find(|it| *id == it.id.to_string()).cloned()?;
        Some(Receipt { id, quote, moved: MoneyMoved::Yes, transaction: None })
    }
}
