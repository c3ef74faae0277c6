//! What anyone may know: a payment's state.

use farthing_core::{Amount, Error, InvoiceState, MoneyMoved, PaymentId, error};
use farthing_ledger::{Cut, Debt, Payment};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::{Paywall, Refusal};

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
    /// What its payer had authorized, if `amount` is less than that.
    #[schema(value_type = String, required = false)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub authorized: Option<Amount>,
    /// What its meter counted.
    #[schema(value_type = Object, required = false)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usage: Option<Value>,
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

impl From<&Payment> for PaymentStatus {
    fn from(payment: &Payment) -> Self {
        let (charge, chain) = (&payment.charge, &payment.charge.chain);
        let transaction = payment.transaction.as_ref().filter(|it| !it.key().is_zero());
        Self {
            id: charge.id.to_string(),
            status: payment.state,
            money_moved: payment.money_moved(),
            served: payment.is_answered(),
            cut: payment.cut,
            remedy: payment.debt.filter(|_| !payment.is_served()).map(|status| Remedy {
                kind: if payment.payout.is_some() { "refund" } else { "credit" },
                status,
                amount: payment.owed(),
                payment: payment.payout.map(|id| id.to_string()),
            }),
            rail: charge.rail.clone(),
            network: chain.to_string(),
            token: chain.spell_token(&charge.token),
            amount: charge.amount,
            authorized: payment.authorized,
            usage: payment.usage.as_deref().and_then(|json| serde_json::from_str(json).ok()),
            payer: chain.spell(&charge.payer),
            pay_to: chain.spell(&charge.payee),
            provider: charge.purpose.to_string(),
            operation: charge.operation.clone(),
            transaction: transaction.map(|it| chain.spell_transaction(it)),
            block: payment.block.filter(|block| *block > 0),
            reason: payment.reason.clone(),
            created_at: rfc3339(payment.created_at_ms),
            updated_at: rfc3339(payment.updated_at_ms),
            receipt: payment.attestation().and_then(|json| serde_json::from_str(&json).ok()),
        }
    }
}

/// What is said of a payment that a ledger with a horizon does not have. It may have been made.
pub fn perhaps_archived(id: PaymentId, horizon_ms: u64) -> Error {
    let horizon = rfc3339(horizon_ms);
    error!(
        NotFound,
        "no payment {id} was accepted since {horizon}; an older one is in the seller's archive"
    )
    .about(id, MoneyMoved::Maybe)
}

impl Paywall {
    /// The payment with this id.
    pub async fn find_payment(&self, id: &str) -> Result<Payment, Refusal> {
        let id = id.parse()?;
        if let Some(payment) = self.ledger.payment(id).await? {
            return Ok(payment);
        }
        Err(match self.ledger.horizon_ms().await? {
            Some(horizon_ms) => perhaps_archived(id, horizon_ms),
            None => error!(NotFound, "this gateway has not accepted a payment {id}"),
        }
        .into())
    }
}
