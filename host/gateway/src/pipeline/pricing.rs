//! What one call costs: its route's price, a dynamic one, or that of an agreement.

use std::sync::Arc;

use alloy_primitives::Address;
use farthing_core::{
    Amount, Error, Price, error, parse_address,
    trade::{Outcome, Step, X_NEXT_PRICE, X_PAYER},
    wire::Agreement,
};
use farthing_ledger::{Backing, Drawn, now_ms};
use http::HeaderMap;

use super::read_payment;
use crate::{
    Gateway, Provider,
    rails::{Envelope, Presented, payer_accounts},
    refusal::{ledger_unavailable, set_header},
};

/// How long a payment that was quoted under an agreement may take to arrive after its end.
const GRACE_SECS: u64 = 60;

/// What a call's price depends on.
pub(super) struct Pricing {
    gateway: Arc<Gateway>,
    provider: Arc<Provider>,
    pub operation: String,
    /// The route's own price.
    base: Amount,
    /// This call's.
    pub price: Amount,
    agreement: Option<Agreement>,
    /// The wallet whose trust counts. A routed payment names none.
    buyer: Option<Address>,
    /// Whether its payment is for no price that holds.
    is_wrong: bool,
    /// Why its agreement does not hold.
    pub fault: Option<Error>,
}

impl Pricing {
    pub fn new(
        gateway: Arc<Gateway>,
        provider: Arc<Provider>,
        operation: String,
        base: Amount,
    ) -> Self {
        let (agreement, buyer, is_wrong, fault) = Default::default();
        Self { gateway, provider, operation, base, price: base, agreement, buyer, is_wrong, fault }
    }

    /// Whether its price can differ from that of the call before.
    fn is_variable(&self) -> bool {
        self.provider.demand.is_some() || self.agreement.is_some()
    }

    async fn check_agreement(
        &self,
        agreed: &Agreement,
        drawn: Option<&Drawn>,
    ) -> Result<(), Error> {
        let now_secs = now_ms() / 1000 - drawn.map_or(0, |_| GRACE_SECS);
        agreed.check(self.gateway.seal().await?, now_secs)?;
        let network = &self.provider.counter.venue.network;
        let ours = (&self.provider.name, &self.operation, network.chain_id, network.token.address);
        if (&agreed.provider, &agreed.operation, agreed.chain_id, agreed.token) != ours {
            let Agreement { operation, provider, .. } = agreed;
            return Err(error!(NoAgreement, "the agreement is for {operation} of {provider}"));
        }
        let Some(drawn) = drawn.filter(|_| agreed.min_deposit > Amount::ZERO) else {
            return Ok(());
        };
        let channel =
            self.gateway.ledger.channel(drawn.channel_id).await.map_err(ledger_unavailable)?;
        let own = channel.filter(|_| !matches!(drawn.backing, Backing::Lock(..)));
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
        let discounts = self.provider.demand.as_ref().is_some_and(|it| it.rule.discount_ppm > 0);
        let Some(wallet) = self.buyer.filter(|_| discounts) else { return Step::default() };
        let (ledger, network) = (&self.gateway.ledger, &self.provider.counter.venue.network);
        let reading = tokio::try_join!(
            ledger.buyer_trust(wallet, now_ms()),
            ledger.payer_history(payer_accounts(network, wallet))
        );
        let sound = reading.ok().filter(|(_, history)| history.failures == 0);
        sound.map(|(trust, _)| Step::of_trust(trust)).unwrap_or_default()
    }

    /// The price that is asked now.
    pub async fn quote(&self) -> Amount {
        match (&self.agreement, &self.provider.demand) {
            (Some(agreed), _) => match self.gateway.ledger.sold_record(agreed.id).await {
                Ok(record) if record.owed(agreed.service) > 0 => agreed.penalty_price(),
                _ => agreed.price,
            },
            (None, Some(demand)) => demand.quote(self.base, self.trust().await),
            (None, None) => self.base,
        }
    }

    /// Takes a payment's own amount as the price, and notes whether that price holds.
    async fn take_amount(&mut self, amount: Option<Amount>) {
        let (base, paid) = (self.base, amount.unwrap_or_default());
        let holds = match (&self.agreement, &self.provider.demand) {
            (Some(agreed), _) => [agreed.price, agreed.penalty_price()].contains(&paid),
            (None, Some(demand)) => {
                demand.rule.quotes(base).any(|quote| quote == paid)
                    && paid >= demand.floor(base, self.trust().await)
            }
            (None, None) => return,
        };
        (self.price, self.is_wrong) = (if holds { paid } else { base }, !holds);
    }

    /// Reads the wallet that an unpaid request asks a price for.
    pub fn read_payer(&mut self, headers: &HeaderMap) -> Result<(), Error> {
        let named = headers.get(X_PAYER).filter(|_| self.provider.demand.is_some());
        let read = named.map(|value| parse_address(value.to_str().unwrap_or_default()));
        self.buyer =
            read.transpose().map_err(|why| error!(InvalidAddress, "in {X_PAYER}, {why}"))?;
        Ok(())
    }

    /// Prices a peer's call. An agreement that does not hold is dropped, and is the error.
    pub async fn price_for_peer(
        &mut self,
        drawn: Option<&Drawn>,
        agreement: Option<Agreement>,
    ) -> Result<(), Error> {
        if let Some(agreed) = &agreement {
            self.check_agreement(agreed, drawn).await?;
        }
        self.agreement = agreement;
        if let Some(drawn) = drawn {
            self.buyer =
                Some(drawn.config.sender).filter(|_| !matches!(drawn.backing, Backing::Lock(..)));
            self.take_amount(Some(drawn.amount)).await;
        }
        Ok(())
    }

    /// Reads an HTTP request's payment, at the price that it was made for.
    pub async fn read_http_payment(
        &mut self,
        headers: &HeaderMap,
    ) -> Result<Box<dyn Presented>, Error> {
        let read = |price| {
            let sale = self.provider.sale(&self.operation, price);
            read_payment(&self.provider.rails, Envelope::open(headers), &sale)
        };
        let first = read(self.price)?;
        let Some(demand) = &self.provider.demand else { return Ok(first) };
        // A payment that names no amount shows it by fitting one price's offer.
        let amount = first
            .amount()
            .or_else(|| demand.rule.quotes(self.base).find_map(|price| read(price).ok()?.amount()));
        let payment = amount.map_or(Ok(first), read)?;
        self.buyer = Some(payment.payer());
        self.take_amount(amount).await;
        Ok(payment)
    }

    /// Fails if the payment is for no price that holds.
    pub async fn check_price(&self) -> Result<(), Error> {
        self.fault.clone().map_or(Ok(()), Err)?;
        if self.is_wrong { Err(self.repriced().await) } else { Ok(()) }
    }

    async fn repriced(&self) -> Error {
        let price = self.provider.counter.venue.network.token.display(self.quote().await);
        error!(WrongAmount, "the call costs {price} now")
    }

    fn penalised(&self) -> Option<&Agreement> {
        self.agreement.as_ref().filter(|agreed| self.price < agreed.price)
    }

    /// Uses up the penalty that a new payment has taken off its price, if one is owed.
    pub async fn take_penalty(&self) -> Result<(), Error> {
        let Some(agreed) = self.penalised() else { return Ok(()) };
        match self.gateway.ledger.take_penalty(agreed.id).await.map_err(ledger_unavailable)? {
            true => Ok(()),
            false => Err(self.repriced().await),
        }
    }

    /// Records a call that ran, for the prices of later ones. Its answer leaves in any case.
    pub async fn note_sale(&self, outcome: Option<Outcome>, charged: Option<&mut HeaderMap>) {
        let (ledger, token) = (&self.gateway.ledger, &self.provider.counter.venue.network.token);
        let discounts = self.provider.demand.as_ref().is_some_and(|it| it.rule.discount_ppm > 0);
        let (is_charged, buyer) = (charged.is_some(), self.buyer.filter(|_| discounts));
        let service = async {
            let Some(agreed) = self.agreement.clone() else { return Ok(()) };
            let returns_penalty = !is_charged && self.penalised().is_some();
            ledger.note_sold(agreed, outcome, returns_penalty, now_ms()).await.map(drop)
        };
        let trust = async {
            let Some(wallet) = buyer.filter(|_| is_charged) else { return Ok(()) };
            let volume =
                Price::of(self.price, token).map(|price| price.scaled()).unwrap_or_default();
            ledger.note_buyer(wallet, volume, now_ms()).await.map(drop)
        };
        if let Err(why) = tokio::try_join!(service, trust) {
            tracing::warn!("a call is missing from its buyer's record: {why}");
        }
        if let Some(headers) = charged.filter(|_| self.is_variable()) {
            set_header(headers, X_NEXT_PRICE, self.quote().await);
        }
    }
}
