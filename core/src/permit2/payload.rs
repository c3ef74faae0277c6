//! An authorization with its signature, as a seller receives it.

use alloc::format;

use alloy_primitives::{Address, Bytes, U256};
use serde::Deserialize;
use serde_json::Value;

use super::Authorization;
use crate::{
    Amount, Result, Signature, Terms, error,
    exact::{TransferWithAuthorization, Window},
    x402::header,
};

/// The `payload` of a payment through Permit2.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payload {
    /// What was signed.
    pub authorization: Authorization,
    /// The signature, as the payer spelled it.
    pub signature: Bytes,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Wire {
    signature: Bytes,
    permit2_authorization: Message,
}

#[derive(Deserialize)]
struct Message {
    from: Address,
    permitted: Permitted,
    spender: Address,
    nonce: U256,
    deadline: Amount,
    witness: Witness,
}

#[derive(Deserialize)]
struct Permitted {
    token: Address,
    amount: Amount,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Witness {
    to: Address,
    facilitator: Option<Address>,
    valid_after: Amount,
}

impl Payload {
    /// Reads the payload of an x402 payment, which is on `upto` or else on `exact`.
    pub fn from_json(json: &Value, is_upto: bool) -> Result<Self> {
        let Wire { signature, permit2_authorization } = header::from_value(json)
            .map_err(|why| error!(MalformedPayment, "the payload {why}"))?;
        let Message { from, permitted, spender, nonce, deadline, witness } = permit2_authorization;
        if is_upto && witness.facilitator.is_none() {
            return Err(error!(MalformedPayment, "the payload's witness lacks `facilitator`"));
        }
        let transfer = TransferWithAuthorization {
            from,
            to: witness.to,
            value: permitted.amount.units(),
            validAfter: witness.valid_after.units(),
            validBefore: deadline.units(),
            nonce: nonce.into(),
        };
        let facilitator = witness.facilitator.filter(|_| is_upto);
        let authorization =
            Authorization { transfer, token: permitted.token, facilitator, direct: None };
        match authorization.spender() {
            proxy if proxy == spender => Ok(Self { authorization, signature }),
            proxy => Err(error!(MalformedPayment, "the spender is {spender}, and not {proxy}")),
        }
    }

    /// Checks that it is for `terms` and can still settle.
    pub fn check(&self, terms: &Terms, window: Window) -> Result<()> {
        let (paid_in, token) = (self.authorization.token, &terms.network.token);
        if paid_in != token.address {
            return Err(error!(
                WrongToken,
                "the payment is in token {paid_in}, but this route is paid in {} at {}",
                token.symbol,
                token.address
            ));
        }
        self.authorization.transfer.check(terms, window)
    }

    /// Checks that the payer's own key signed, and returns the signature as Permit2 wants it.
    pub fn verify(&self, chain_id: u64) -> Result<Signature> {
        let (signature, payer) =
            (Signature::from_bytes(&self.signature)?, self.authorization.transfer.from);
        match signature.recover(&self.authorization.digest(chain_id))? == payer {
            true => Ok(signature),
            false => Err(error!(
                InvalidSignature,
                "{payer} did not sign this authorization for Permit2 on chain {chain_id}"
            )),
        }
    }
}
