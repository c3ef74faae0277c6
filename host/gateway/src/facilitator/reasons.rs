//! The reason that the facilitator API gives for a refusal.

use farthing_core::{Code, batch, solana::Cluster};
use farthing_paywall::Refusal;
use serde_json::Value;

use super::Facilitator;

/// x402's name for a refusal.
fn standard(code: Code) -> &'static str {
    match code {
        Code::InsufficientFunds => "insufficient_funds",
        Code::UnsupportedScheme => "unsupported_scheme",
        Code::WrongNetwork => "invalid_network",
        Code::WrongToken | Code::InvalidRequest | Code::InvalidAddress | Code::InvalidAmount => {
            "invalid_payment_requirements"
        }
        Code::WrongPayee => "invalid_exact_evm_payload_recipient_mismatch",
        Code::WrongAmount => "invalid_exact_evm_payload_authorization_value_mismatch",
        Code::InvalidSignature => "invalid_exact_evm_payload_signature",
        Code::PaymentExpired => "invalid_exact_evm_payload_authorization_valid_before",
        Code::PaymentNotYetValid => "invalid_exact_evm_payload_authorization_valid_after",
        Code::PaymentReplayed => "invalid_exact_evm_nonce_already_used",
        Code::PaymentUnsettleable => "invalid_transaction_state",
        _ => "invalid_payload",
    }
}

/// The same on Solana, where the official facilitator has names of its own.
fn on_solana(code: Code) -> &'static str {
    match code {
        Code::WrongPayee => "invalid_exact_svm_payload_recipient_mismatch",
        Code::WrongAmount => "invalid_exact_svm_payload_amount_mismatch",
        Code::WrongToken => "invalid_exact_svm_payload_mint_mismatch",
        Code::InvalidSignature => "invalid_exact_svm_payload_signature_invalid",
        Code::MalformedPayment => "invalid_exact_svm_payload_transaction",
        Code::PaymentReplayed => "duplicate_settlement",
        Code::PaymentExpired | Code::PaymentUnsettleable => {
            "invalid_exact_svm_transaction_simulation_failed"
        }
        code => standard(code),
    }
}

impl Facilitator {
    /// A verdict on the payment is an answer: its reason and its message. Anything else is our failure,
    /// and keeps its status.
    pub(super) fn verdict(
        &self,
        refusal: Refusal,
        request: &Value,
    ) -> Result<(String, String), Refusal> {
        let (code, is_batch) =
            (refusal.error.code, request["paymentRequirements"]["scheme"] == batch::NAME);
        let usual =
            match request["paymentRequirements"]["network"].as_str().and_then(Cluster::named) {
                _ if !self.has_standard_reasons => code.as_str(),
                Some(_) => on_solana(code),
                None => standard(code),
            };
        let reason = batch::reason::of(code).filter(|_| is_batch).unwrap_or_else(|| usual.into());
        match refusal.status().as_u16() {
            400 | 402 | 409 => Ok((reason, refusal.error.message.clone())),
            _ => Err(refusal),
        }
    }
}
