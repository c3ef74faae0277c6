//! What the operator can do about a payment that went wrong.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    sync::Arc,
    time::Duration,
};

use axum::{Extension, Json, extract::State};
use farthing_chain::keys::Signer;
use farthing_core::{Amount, InvoiceState, error};
use farthing_ledger::{Mend, Mended, Payment, now_ms};
use farthing_paywall::{
    Refusal,
    web::{Path, Query},
};
use farthing_settlement::AnyContext;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Console, PaymentQuery, PaymentRecord, Problem};
use crate::Admin;

/// A page must not hang on a node that does.
const CLOCK_TIMEOUT: Duration = Duration::from_secs(2);

/// The wallet that pays debts.
pub struct Reserve {
    /// Its key.
    pub key: Arc<dyn Signer>,
    /// For each chain that it pays on, the most in a day. With a cap, the API makes only the refunds that a
    /// worker would, since whoever has the token can become a seller.
    pub daily_caps: BTreeMap<u64, Option<Amount>>,
}

impl Console {
    /// The key that may pay a payment's debt, and its cap.
    fn reserve_for(&self, payment: &Payment) -> Option<(&dyn Signer, Option<Amount>)> {
        let reserve = self.reserve.as_ref()?;
        let cap = *reserve.daily_caps.get(&payment.charge.chain.key())?;
        (cap.is_none() || !payment.is_served()).then_some((&*reserve.key, cap))
    }
}

/// A payment, and what can be done about it.
#[derive(Serialize, ToSchema)]
pub(crate) struct Actionable {
    #[serde(flatten)]
    record: PaymentRecord,
    /// Which of `retry`, `repay` and `write-off` can work now.
    #[schema(value_type = Vec<String>)]
    actions: Vec<&'static str>,
}

impl Admin {
    fn context_of(&self, payment: &Payment) -> Option<&AnyContext> {
        let chain_id = payment.charge.chain.key();
        self.contexts.iter().find(|it| it.network().chain_id == chain_id)
    }

    /// The time by which a payment expires. For a failed one, that is its chain's if that is ahead.
    pub(crate) async fn time_ms(&self, payment: &Payment) -> u64 {
        let of_chain = async {
            let context = self
                .context_of(payment)?
                .evm()
                .filter(|_| payment.state == InvoiceState::Failed)?;
            tokio::time::timeout(CLOCK_TIMEOUT, context.chain.head()).await.ok()?.ok()
        };
        of_chain.await.map_or(0, |head| head.timestamp.saturating_mul(1000)).max(now_ms())
    }

    pub(crate) fn actionable(
        &self,
        console: &Console,
        payment: &Payment,
        time_ms: u64,
    ) -> Actionable {
        let all = [
            ("retry", Mend::Retry.check(payment, time_ms).is_ok()),
            (
                "repay",
                console.reserve_for(payment).is_some() && payment.require_open_debt().is_ok(),
            ),
            ("write-off", Mend::WriteOff.check(payment, time_ms).is_ok()),
        ];
        let actions = all.into_iter().filter_map(|(name, can)| can.then_some(name)).collect();
        Actionable { record: payment.into(), actions }
    }

    pub(crate) async fn with_actions(
        &self,
        console: &Console,
        page: &[Payment],
    ) -> Vec<Actionable> {
        let mut times = BTreeMap::new();
        for payment in page.iter().filter(|it| it.state == InvoiceState::Failed) {
            let chain_id = payment.charge.chain.key();
            if let Entry::Vacant(entry) = times.entry(chain_id) {
                entry.insert(self.time_ms(payment).await);
            }
        }
        let time_ms =
            |it: &Payment| times.get(&it.charge.chain.key()).copied().unwrap_or_else(now_ms);
        page.iter().map(|it| self.actionable(console, it, time_ms(it))).collect()
    }
}

/// Has the reserve wallet pay a payment's debt: a refund to its buyer, or what its seller was not paid.
#[utoipa::path(post, path = "/payments/{id}/repay", params(("id" = String, Path)), responses(
    (status = OK, description = "The payment", body = PaymentRecord),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn repay(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Path(id): Path<String>,
) -> Result<Json<PaymentRecord>, Refusal> {
    let payment = admin.paywall.find_payment(&id).await?;
    let ((key, cap), context) = console.reserve_for(&payment).zip(admin.context_of(&payment).and_then(AnyContext::relayed)).ok_or_else(|| {
        error!(NotAllowed, "this needs a [reserve] wallet on that network, and `repay = true` under [admin]; or run `farthing payments repay {id}`")
    })?;
    payment.require_open_debt()?;
    match farthing_settlement::repay(context, key, &payment, cap, now_ms()).await {
        Ok(payment) => Ok(Json((&payment).into())),
        Err(farthing_settlement::Error::Ledger(failure)) => Err(failure.into()),
        Err(farthing_settlement::Error::Blocked(why)) => Err(error!(NotAllowed, "{why}").into()),
        Err(failure) => Err(error!(ChainUnavailable, "{failure}").into()),
    }
}

/// Queues a failed payment again.
#[utoipa::path(post, path = "/payments/{id}/retry", params(("id" = String, Path)), responses(
    (status = OK, description = "The payment", body = PaymentRecord),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn retry(
    State(admin): State<Arc<Admin>>,
    Path(id): Path<String>,
) -> Result<Json<PaymentRecord>, Refusal> {
    let payment = admin.paywall.find_payment(&id).await?;
    Mend::Retry.check(&payment, admin.time_ms(&payment).await)?;
    Ok(Json((&admin.ledger.mend(payment.charge.id, Mend::Retry, now_ms()).await?).into()))
}

/// Closes a payment's debt without paying it.
#[utoipa::path(post, path = "/payments/{id}/write-off", params(("id" = String, Path)), responses(
    (status = OK, description = "The payment", body = PaymentRecord),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn write_off(
    State(admin): State<Arc<Admin>>,
    Path(id): Path<String>,
) -> Result<Json<PaymentRecord>, Refusal> {
    let id = admin.paywall.find_payment(&id).await?.charge.id;
    Ok(Json((&admin.ledger.mend(id, Mend::WriteOff, now_ms()).await?).into()))
}

/// Queues again every failed payment that matches and has an open debt.
#[utoipa::path(post, path = "/payments/retry", params(PaymentQuery), responses(
    (status = OK, description = "How many were `changed` and `skipped`", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn retry_all(
    State(admin): State<Arc<Admin>>,
    Query(query): Query<PaymentQuery>,
) -> Result<Json<Mended>, Refusal> {
    Ok(Json(admin.ledger.mend_all(&query.filter()?, Mend::Retry, now_ms()).await?))
}

/// Closes every matching debt to a seller, and gives up the payments whose outcome is unknown.
#[utoipa::path(post, path = "/payments/write-off", params(PaymentQuery), responses(
    (status = OK, description = "How many were `changed` and `skipped`", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn write_off_all(
    State(admin): State<Arc<Admin>>,
    Query(query): Query<PaymentQuery>,
) -> Result<Json<Mended>, Refusal> {
    Ok(Json(admin.ledger.mend_all(&query.filter()?, Mend::WriteOff, now_ms()).await?))
}
