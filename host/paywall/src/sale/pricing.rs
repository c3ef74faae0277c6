//! What one call costs: its route's price, a dynamic one, or that of an agreement.

use std::sync::Arc;

use alloy_primitives::Address;
use farthing_core::{
    Amount, Error, Price, error, parse_address,
    trade::{Outcome, Step, X_NEXT_PRICE, X_PAYER},
    wire::Agreement,
};
use farthing_ledger::AccountId;
use http::HeaderMap;

use super::{SignedPayment, Tender};
use crate::{
    Metering, Paywall, Provider, Target,
    refusal::{ledger_unavailable, set_header},
};

/// How long a payment that was quoted under an agreement may take to arrive after its end.
const GRACE_SECS: u64 = 60;

/// What a call's price depends on.
pub(super) struct Pricing {
    paywall: Arc<Paywall>,
    provider: Arc<Provider>,
    pub operation: String,
    /// The route's own price.
    base: Amount,
    /// This call's.
    pub price: Amount,
    pub metering: Option<Arc<Metering>>,
    /// Why its meter takes no such request, where a payment may be for something else than a call.
    pub unfit: Option<Error>,
    /// What its meter made of its answer.
    pub charged: Amount,
    agreement: Option<Agreement>,
    /// The wallet whose trust counts. A routed payment names none.
    buyer: Option<Address>,
    /// Whether its payment is for no price that holds.
    is_wrong: bool,
    /// Why its agreement does not hold, or its provider's hook refuses it.
    fault: Option<Error>,
}

impl Pricing {
    pub fn new(paywall: Arc<Paywall>, target: &Target, base: Amount) -> Self {
        let (agreement, buyer, is_wrong, fault, unfit) = Default::default();
        Self {
            paywall,
            provider: Arc::clone(&target.provider),
            operation: target.operation.clone(),
            metering: target.metering.clone(),
            unfit,
            base,
            price: base,
            charged: base,
            agreement,
            buyer,
            is_wrong,
            fault,
        }
    }

    /// The same buyer's, for the same route on another network or other terms.
    pub fn moved_to(&self, target: &Target, base: Amount) -> Self {
        Self { buyer: self.buyer, ..Self::new(self.paywall.clone(), target, base) }
    }

    /// The route's own price, or its hook's.
    pub fn base(&self) -> Amount {
        self.base
    }

    /// Takes the price that a hook has named for the route's own.
    pub fn set_base(&mut self, base: Amount) {
        (self.base, self.price, self.charged) = (base, base, base);
    }

    /// Lets no new payment buy the call.
    pub fn forbid(&mut self, why: Error) {
        self.fault = Some(why);
    }

    /// Fails if no new payment may buy the call.
    pub fn check_allowed(&self) -> Result<(), Error> {
        self.fault.clone().map_or(Ok(()), Err)
    }

    /// Whether its price can differ from that of the call before.
    fn is_variable(&self) -> bool {
        self.provider.load.is_some() || self.agreement.is_some()
    }

    async fn check_agreement(
        &self,
        agreed: &Agreement,
        payment: Option<&SignedPayment>,
    ) -> Result<(), Error> {
        let now_secs = self.paywall.now_ms() / 1000 - payment.map_or(0, |_| GRACE_SECS);
        agreed.check(self.paywall.seal().await?, now_secs)?;
        let network = &self.provider.paid_on.network;
        let ours = (&self.provider.name, &self.operation, network.chain_id, network.token.address);
        if (&agreed.provider, &agreed.operation, agreed.chain_id, agreed.token) != ours {
            let Agreement { operation, provider, .. } = agreed;
            return Err(error!(NoAgreement, "the agreement is for {operation} of {provider}"));
        }
        let Some(payment) = payment.filter(|_| agreed.min_deposit > Amount::ZERO) else {
            return Ok(());
        };
        let own = match payment.own_channel() {
            Some(id) => self.paywall.ledger.channel(id).await.map_err(ledger_unavailable)?,
            None => None,
        };
        own.filter(|channel| channel.inflow.deposit >= agreed.min_deposit).map(drop).ok_or_else(
            || {
                let least = network.token.display(agreed.min_deposit);
                error!(
                    NoAgreement,
                    "the agreement needs a channel to this seller with a deposit of {least}"
                )
            },
        )
    }

    /// A wallet that has left a debt has no discount. Neither has any while the ledger is down.
    async fn trust(&self) -> Step {
        let discounts = self.provider.load.as_ref().is_some_and(|it| it.rule.discount_ppm > 0);
        let Some(wallet) = self.buyer.filter(|_| discounts) else { return Step::default() };
        let (ledger, network) = (&self.paywall.ledger, &self.provider.paid_on.network);
        let reading = tokio::try_join!(
            ledger.buyer_trust(wallet, self.paywall.now_ms()),
            ledger.payer_history(AccountId::of_payer(network, wallet))
        );
        let sound = reading.ok().filter(|(_, history)| history.failures == 0);
        sound.map(|(trust, _)| Step::of_trust(trust)).unwrap_or_default()
    }

    /// The price that is asked now.
    pub async fn quote(&self) -> Amount {
        match (&self.agreement, &self.provider.load) {
            (Some(agreed), _) => match self.paywall.ledger.sold_record(agreed.id).await {
                Ok(record) if record.owed(agreed.service) > 0 => agreed.penalty_price(),
                _ => agreed.price,
            },
            (None, Some(load)) => load.quote(self.base, self.trust().await, self.paywall.now_ms()),
            (None, None) => self.base,
        }
    }

    /// Takes a payment's own amount as the price, and notes whether that price holds.
    async fn take_amount(&mut self, amount: Option<Amount>) {
        let (base, paid) = (self.base, amount.unwrap_or_default());
        let holds = match (&self.agreement, &self.provider.load) {
            (Some(agreed), _) => [agreed.price, agreed.penalty_price()].contains(&paid),
            (None, Some(load)) => {
                load.rule.quotes(base).any(|quote| quote == paid)
                    && paid >= load.floor(base, self.trust().await, self.paywall.now_ms())
            }
            (None, None) => return,
        };
        (self.price, self.is_wrong) = (if holds { paid } else { base }, !holds);
    }

    /// Reads the wallet that an unpaid request asks a price for.
    fn read_payer(&mut self, headers: &HeaderMap) -> Result<(), Error> {
        let named = headers.get(X_PAYER).filter(|_| self.provider.load.is_some());
        let read = named.map(|value| parse_address(value.to_str().unwrap_or_default()));
        self.buyer =
            read.transpose().map_err(|why| error!(InvalidAddress, "in {X_PAYER}, {why}"))?;
        Ok(())
    }

    /// Reads a call's payment, at the price that it was made for.
    pub async fn read_payment(
        &mut self,
        tender: &Tender,
        headers: &HeaderMap,
    ) -> Result<SignedPayment, Error> {
        self.read_payer(headers)?;
        let provider = Arc::clone(&self.provider);
        let read = |operation: &str, price| {
            tender.read(&provider.schemes, &provider.sale(operation, price))
        };
        let first = read(&self.operation, self.price);
        if let Some(agreed) = &tender.agreement {
            if let Err(fault) = self.check_agreement(agreed, first.as_ref().ok()).await {
                // A copy must still get its answer, so that is found out first.
                return first.map_err(|_| fault.clone()).inspect(|_| self.fault = Some(fault));
            }
            self.agreement = Some(agreed.clone());
        }
        let first = first?;
        if !self.is_variable() {
            return Ok(first);
        }
        // A payment that names no amount shows it by fitting one price's offer.
        let amount = first.amount().or_else(|| {
            let mut quotes = provider.load.as_ref()?.rule.quotes(self.base);
            quotes.find_map(|price| read(&self.operation, price).ok()?.amount())
        });
        let payment = amount.map_or(Ok(first), |amount| read(&self.operation, amount))?;
        self.buyer = payment.buyer();
        self.take_amount(amount).await;
        Ok(payment)
    }

    /// Fails if the payment is for no price that holds.
    pub async fn check_price(&self) -> Result<(), Error> {
        if self.is_wrong {
            Err(self.repriced().await)
        } else {
            self.unfit.clone().map_or(Ok(()), Err)
        }
    }

    async fn repriced(&self) -> Error {
        let price = self.provider.paid_on.network.token.display(self.quote().await);
        error!(WrongAmount, "the call costs {price} now")
    }

    fn penalised(&self) -> Option<&Agreement> {
        self.agreement.as_ref().filter(|agreed| self.price < agreed.price)
    }

    /// Uses up the penalty that a new payment has taken off its price, if one is owed.
    pub async fn take_penalty(&self) -> Result<(), Error> {
        let Some(agreed) = self.penalised() else { return Ok(()) };
        match self.paywall.ledger.take_penalty(agreed.id).await.map_err(ledger_unavailable)? {
            true => Ok(()),
            false => Err(self.repriced().await),
        }
    }

    /// Records a call that ran, for the prices of later ones. Its answer leaves in any case.
    pub async fn note_sale(&self, outcome: Option<Outcome>, charged: Option<&mut HeaderMap>) {
        let (ledger, token) = (&self.paywall.ledger, &self.provider.paid_on.network.token);
        let discounts = self.provider.load.as_ref().is_some_and(|it| it.rule.discount_ppm > 0);
        let (is_charged, buyer) = (charged.is_some(), self.buyer.filter(|_| discounts));
        let service = async {
            let Some(agreed) = self.agreement.clone() else { return Ok(()) };
            let returns_penalty = !is_charged && self.penalised().is_some();
            ledger
                .note_sold(agreed, outcome, returns_penalty, self.paywall.now_ms())
                .await
                .map(drop)
        };
        let trust = async {
            let Some(wallet) = buyer.filter(|_| is_charged) else { return Ok(()) };
            let volume =
                Price::of(self.charged, token).map(|price| price.scaled()).unwrap_or_default();
            ledger.note_buyer(wallet, volume, self.paywall.now_ms()).await.map(drop)
        };
        if let Err(why) = tokio::try_join!(service, trust) {
            tracing::warn!("a call is missing from its buyer's record: {why}");
        }
        if let Some(headers) = charged.filter(|_| self.is_variable()) {
            set_header(headers, X_NEXT_PRICE, self.quote().await);
        }
    }
}
