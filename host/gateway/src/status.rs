//! What anyone may know: a payment's state, and the keys that attest payments.

use std::sync::Arc;

use axum::{Json, extract::State, response::IntoResponse};
use farthing_core::{Amount, Family, InvoiceState, MoneyMoved, error};
use farthing_ledger::{Cut, Debt, Invoice};
use http::header;
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::{Gateway, extract::Path, refusal::Refusal};

/// A payment, as its payer sees it.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct PaymentStatus {
    /// `inv_` and 40 hex digits.
    pub id: String,
    /// `pending`, `released`, `validated`, `settling`, `settled` or `failed`.
    #[schema(value_type = String)]
    pub status: InvoiceState,
    /// `no`, `maybe` or `yes`.
    #[schema(value_type = String)]
    pub money_moved: MoneyMoved,
    /// Whether the gateway let the answer go, and neither it nor the provider broke it off.
    pub served: bool,
    /// Who did cut it short: `provider`, `gateway`, `buyer` or `time_limit`.
    #[schema(value_type = String, required = false)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cut: Option<Cut>,
    /// What its buyer gets for being charged and not served.
    #[schema(value_type = Remedy, required = false)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub remedy: Option<Remedy>,
    /// The rail.
    pub rail: String,
    /// The CAIP-2 id of the chain.
    pub network: String,
    /// The token's address.
    pub token: String,
    /// The price, in the token's smallest unit.
    #[schema(value_type = String)]
    pub amount: Amount,
    /// Who pays.
    pub payer: String,
    /// Who is paid.
    pub pay_to: String,
    /// The provider's name.
    pub provider: String,
    /// The priced route.
    pub operation: String,
    /// The transaction that pays it, or is about to.
    pub transaction: Option<String>,
    /// The block that it is paid in.
    pub block: Option<u64>,
    /// Why it was released, or why the chain last refused it.
    pub reason: Option<String>,
    /// When it was presented (RFC 3339).
    pub created_at: String,
    /// When its status last changed.
    pub updated_at: String,
    /// The signed attestation, soon after it has settled.
    #[schema(value_type = Option<Object>)]
    pub receipt: Option<Value>,
}

/// A refund or a credit.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Remedy {
    /// `credit`, which pays for the buyer's next calls to the same payee, or `refund`.
    pub kind: &'static str,
    /// `open`, `paying`, `paid` or `written_off`. A credit that is spent is `paid`.
    #[schema(value_type = String)]
    pub status: Debt,
    /// What is left of the credit, or what is refunded.
    #[schema(value_type = String)]
    pub amount: Amount,
    /// The refund's own payment.
    pub payment: Option<String>,
}

/// A time as every answer and command shows it.
pub fn rfc3339(unix_ms: u64) -> String {
    format!("{:.3}", jiff::Timestamp::from_millisecond(unix_ms as i64).unwrap_or_default())
}

impl From<&Invoice> for PaymentStatus {
    fn from(invoice: &Invoice) -> Self {
        let (charge, [payer, pay_to]) = (&invoice.charge, invoice.charge.parties());
        let name = |hash| match Family::of(charge.chain_id) {
            Family::Algorand => farthing_chain::algorand::Confirmed::name(hash),
            _ => hash.to_string(),
        };
        Self {
            id: charge.id.to_string(),
            status: invoice.state,
            money_moved: invoice.state.money_moved(),
            served: invoice.is_answered(),
            cut: invoice.cut,
            remedy: invoice.debt.filter(|_| !invoice.is_served()).map(|status| Remedy {
                kind: if invoice.payout.is_some() { "refund" } else { "credit" },
                status,
                amount: invoice.owed(),
                payment: invoice.payout.map(|id| id.to_string()),
            }),
            rail: charge.rail.clone(),
            network: farthing_core::caip2(charge.chain_id),
            token: farthing_core::spell_token(charge.chain_id, charge.token),
            amount: charge.amount,
            payer,
            pay_to,
            provider: charge.provider.clone(),
            operation: charge.operation.clone(),
            transaction: invoice.tx_hash.filter(|hash| !hash.is_zero()).map(name),
            block: invoice.block,
            reason: invoice.reason.clone(),
            created_at: rfc3339(invoice.created_at_ms),
            updated_at: rfc3339(invoice.updated_at_ms),
            receipt: invoice
                .attestation
                .as_deref()
                .and_then(|json| serde_json::from_str(json).ok()),
        }
    }
}

impl Gateway {
    pub(crate) async fn find_invoice(&self, id: &str) -> Result<Invoice, Refusal> {
        let id = id.parse()?;
        Ok(self
            .ledger
            .invoice(id)
            .await?
            .ok_or_else(|| error!(NotFound, "this gateway has not accepted a payment {id}"))?)
    }
}

pub(crate) async fn payment(
    State(gateway): State<Arc<Gateway>>,
    Path(id): Path<String>,
) -> Result<impl IntoResponse, Refusal> {
    let status = PaymentStatus::from(&gateway.find_invoice(&id).await?);
    Ok(([(header::CACHE_CONTROL, "no-store")], Json(status)))
}

/// Every key that has attested here and is not revoked, so that old receipts outlive a rotation.
pub(crate) async fn attestation_keys(
    State(gateway): State<Arc<Gateway>>,
) -> Result<Json<Value>, Refusal> {
    let keys = gateway.ledger.attesters().await?.into_iter();
    let keys = keys.filter(|(address, _)| !gateway.settings.revoked_attesters.contains(address));
    let keys: Vec<Value> = keys.map(|(address, since_ms)| json!({ "address": address.to_string(), "since": rfc3339(since_ms) })).collect();
    Ok(Json(json!({ "keys": keys })))
}
