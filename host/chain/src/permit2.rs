//! A payment through Permit2 on the chain: what is stored of it, and the calls that collect it.

use alloy_primitives::{Address, Bytes};
use farthing_core::{
    Amount, Signature,
    exact::TransferWithAuthorization,
    invoice::SignedPermit,
    permit2::{
        self, Authorization, Direct,
        contract::{
            Batcher, Exact, PermitTransferFrom, SignatureTransferDetails, TokenPermissions,
            TokenPermit, Upto, permitWitnessTransferFromCall,
        },
    },
};
use serde::{Deserialize, Serialize};

use crate::Call;

/// All that is needed to collect a payment, but for its charge. The ledger stores it as JSON.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proof {
    /// What the payer signed.
    #[serde(rename = "permit2")]
    pub authorization: Authorization,
    /// The signature, in the form that Permit2 takes.
    pub signature: Bytes,
    /// Whether the payer's code judges the signature, by ERC-1271.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub by_contract: bool,
    /// The permit that allows Permit2 this one payment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub permit: Option<SignedPermit>,
    /// The seller's contract that it goes through.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub batcher: Option<Address>,
    /// Whether its payer cannot pay again before it is in a block.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_urgent: bool,
}

impl Proof {
    /// The form that the ledger stores.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    /// Whether a stored proof is one of these.
    pub fn is_spelled_by(json: &str) -> bool {
        json.starts_with(r#"{"permit2":"#)
    }

    fn token_permit(&self) -> Option<TokenPermit> {
        let SignedPermit { value, deadline, signature } = self.permit.as_ref()?;
        let signature = Signature::from_bytes(signature).ok()?;
        let (r, s, v) = (signature.r(), signature.s(), signature.v());
        Some(TokenPermit { value: value.units(), deadline: *deadline, r, s, v })
    }

    /// The call that takes `amount`. Its facilitator or its own spender must make it, if it has one.
    pub fn call(&self, amount: Amount) -> Call {
        let Authorization { transfer, token, facilitator, .. } = &self.authorization;
        let TransferWithAuthorization { from, to, value, validAfter, validBefore, nonce } =
            *transfer;
        let permitted = TokenPermissions { token: *token, amount: value };
        let permit = PermitTransferFrom { permitted, nonce: nonce.into(), deadline: validBefore };
        let (proxy, signature, amount) =
            (self.authorization.spender(), self.signature.clone(), amount.units());
        if let Some(direct) = &self.authorization.direct {
            let details = SignatureTransferDetails { to, requestedAmount: amount };
            let arguments =
                (permit, details, from, direct.witness(), Direct::witness_type(), signature);
            return Call::new(permit2::ADDRESS, &permitWitnessTransferFromCall::from(arguments));
        }
        let upto = facilitator.map(|facilitator| Upto::Witness { to, facilitator, validAfter });
        let exact = Exact::Witness { to, validAfter };
        match (upto, self.token_permit()) {
            (Some(witness), None) => Call::new(
                proxy,
                &Upto::settleCall::from((permit, amount, from, witness, signature)),
            ),
            (Some(witness), Some(allowing)) => {
                let arguments = (allowing, permit, amount, from, witness, signature);
                Call::new(proxy, &Upto::settleWithPermitCall::from(arguments))
            }
            (None, None) => {
                Call::new(proxy, &Exact::settleCall::from((permit, from, exact, signature)))
            }
            (None, Some(allowing)) => {
                let arguments = (allowing, permit, from, exact, signature);
                Call::new(proxy, &Exact::settleWithPermitCall::from(arguments))
            }
        }
    }

    /// The same, as the batcher takes it.
    pub fn batched(&self, amount: Amount) -> Batcher::Payment {
        let Authorization { transfer, token, facilitator, .. } = &self.authorization;
        let permit = self.permit.as_ref().map(|it| (it.deadline, it.signature.clone()));
        let (permit_deadline, permit_signature) = permit.unwrap_or_default();
        Batcher::Payment {
            isUpto: facilitator.is_some(),
            payer: transfer.from,
            payee: transfer.to,
            token: *token,
            permitted: transfer.value,
            amount: amount.units(),
            nonce: transfer.nonce.into(),
            validAfter: transfer.validAfter,
            deadline: transfer.validBefore,
            signature: self.signature.clone(),
            permitDeadline: permit_deadline,
            permitSignature: permit_signature,
        }
    }
}
