//! The operator's policy on every payment over a channel, and the records that follow it.

use async_trait::async_trait;
use farthing_core::{
    Amount, B128, MoneyMoved, PaymentId, Price, Result,
    payer::{Budget, Spent},
    trade::{Outcome, Policy},
    wire::Agreement,
};
use farthing_ledger::{Ledger, Purchase, PurchaseState, now_ms};
use farthing_link::{Conduct, Spending};
use libp2p::PeerId;

use super::{SCHEME, unavailable};

/// The name in the ledger of what counts against `max_per_day`.
const SPENDER: &str = "policy";
const ADVICE: &str = "that is the policy, which `farthing network policy` changes";

pub struct Records(pub Ledger);

/// What counts against the policy's daily limit, if it has one.
pub async fn spent_today(
    ledger: &Ledger,
    policy: &Policy,
) -> farthing_ledger::Result<Option<Price>> {
    let Some(limit) = &policy.max_per_day else { return Ok(None) };
    let spent = ledger.spent(SPENDER.into(), limit.symbol().into(), now_ms()).await?;
    Ok(Some(limit.with_scaled(spent.day)))
}

/// A payment over a channel, as a spender's budget counts it.
pub(super) fn purchase(spender: String, resource: String, spending: &Spending) -> Purchase {
    let Spending { config, payment, price, .. } = spending;
    Purchase {
        id: payment.id,
        spender,
        symbol: price.symbol().into(),
        cost: price.scaled(),
        chain_id: config.chain_id,
        token: config.token,
        payer: config.sender,
        payee: payment.pay_to.unwrap_or_default(),
        amount: payment.amount,
        nonce: config.id(),
        resource,
        expires_at_secs: u64::MAX,
        created_at_ms: now_ms(),
        state: PurchaseState::Reserved,
        money_moved: MoneyMoved::Maybe,
        tx_hash: None,
        rail: Some(farthing_core::channel::NAME.into()),
        lookup: None,
        charged: None,
    }
}

/// A plugin's own budget has the payment under its own id.
fn counted_as(spending: &Spending) -> PaymentId {
    PaymentId::derive(&[SPENDER.as_bytes(), spending.payment.id.to_string().as_bytes()])
}

#[async_trait]
impl Conduct for Records {
    async fn agreement(&self, peer: PeerId, route: String) -> Result<Option<Agreement>> {
        let deal = self.0.deal_for(peer.to_string(), route, now_ms()).await.map_err(unavailable)?;
        Ok(deal.map(|deal| deal.terms))
    }

    async fn admit(&self, spending: &Spending) -> Result<()> {
        let (Spending { price, wallets, .. }, peer) = (spending, spending.peer.to_string());
        let policy = self.0.policy().await.map_err(unavailable)?;
        let history = match policy.min_trust {
            Some(_) => self.0.peer_history(peer.clone()).await.map_err(unavailable)?,
            None => None,
        };
        let trust = history.unwrap_or_default().trust(now_ms());
        match &wallets[..] {
            [] => policy.check_payee(&peer, None, trust)?,
            all => {
                all.iter().try_for_each(|wallet| policy.check_payee(&peer, Some(*wallet), trust))?
            }
        }
        let per_call = Budget::per_call(policy.max_per_call.unwrap_or_else(|| price.clone()));
        let verdict = match policy.max_per_day {
            None => per_call.admit(price, Spent::default()).map(drop),
            per_day => {
                let bought = purchase(SPENDER.into(), format!("{SCHEME}://{peer}"), spending);
                let (bought, budget) = (
                    Purchase { id: counted_as(spending), ..bought },
                    Budget { per_day, ..per_call },
                );
                self.0
                    .reserve_purchase(bought, price.clone(), budget, Amount::ZERO)
                    .await
                    .map_err(unavailable)?
            }
        };
        verdict.map_err(|overrun| overrun.error(ADVICE))
    }

    /// A failure here leaves it counted, which is safe.
    async fn conclude(&self, spending: &Spending, moved: MoneyMoved) {
        let id = counted_as(spending);
        if moved == MoneyMoved::No
            && !spending.stays_open
            && self.0.find_purchases(vec![id]).await.is_ok_and(|found| !found.is_empty())
        {
            let _ = self.0.release_purchase(id, now_ms()).await;
        }
    }

    async fn lower(&self, spending: &Spending, charged: Amount) {
        let id = counted_as(spending);
        if self.0.find_purchases(vec![id]).await.is_ok_and(|found| !found.is_empty()) {
            let _ = self.0.lower_purchase(id, charged, now_ms()).await;
        }
    }

    async fn judge(
        &self,
        peer: PeerId,
        outcome: Outcome,
        paid: Option<&Spending>,
        agreement: Option<B128>,
    ) {
        let success = match outcome {
            Outcome::Served(ms) => Some((paid.map(|it| it.price.scaled()).unwrap_or_default(), ms)),
            Outcome::Failed => None,
        };
        let service = async {
            let Some(id) = agreement else { return Ok(()) };
            let price = paid.map(|it| it.payment.amount.saturating_sub(it.payment.fee));
            self.0.note_bought((id, peer.to_string()), outcome, price, now_ms()).await
        };
        if let Err(why) =
            tokio::try_join!(self.0.note_outcome(peer.to_string(), success, now_ms()), service)
        {
            tracing::warn!("cannot record what a peer did: {why}");
        }
    }
}
