//! An `exact` payment on the chain: what is stored of it, and the call that collects it.

use alloy_primitives::{Address, B256, Bytes, b256};
use alloy_sol_types::SolValue;
use farthing_core::{Signature, exact::TransferWithAuthorization};
use serde::{Deserialize, Serialize};

use crate::{
    Call,
    contracts::{Erc1271Token, OnFailure, Token, multicall},
};

/// The suffix of an ERC-6492 signature.
const ERC6492_MAGIC: B256 =
    b256!("0x6492649264926492649264926492649264926492649264926492649264926492");

/// All that is needed to collect a payment. The ledger stores it as JSON.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proof {
    /// What the payer signed.
    pub authorization: TransferWithAuthorization,
    /// The signature, in the form that the token takes.
    pub signature: Bytes,
    /// Whether the payer's code judges the signature, by ERC-1271.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub by_contract: bool,
    /// The call that creates the payer, if it did not exist when it paid.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deployment: Option<Deployment>,
}

/// How an ERC-6492 wallet comes to exist.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Deployment {
    /// The factory.
    pub factory: Address,
    /// The call to make to it.
    pub data: Bytes,
}

/// Splits an ERC-6492 signature into the wallet's deployment and its own signature.
pub fn unwrap_erc6492(signature: &[u8]) -> Option<(Deployment, Bytes)> {
    let wrapped = signature.strip_suffix(ERC6492_MAGIC.as_slice())?;
    let (factory, data, inner) = <(Address, Bytes, Bytes)>::abi_decode_params(wrapped).ok()?;
    Some((Deployment { factory, data }, inner))
}

impl Proof {
    /// The form that the ledger stores.
    pub fn to_json(&self) -> String {
        serde_json::json!(self).to_string()
    }

    /// The call that moves the money. Anyone may make it.
    pub fn call(&self, token: Address) -> Call {
        let TransferWithAuthorization {
            from,
            to,
            value,
            validAfter: after,
            validBefore: before,
            nonce,
        } = self.authorization;
        let transfer = match Signature::from_bytes(&self.signature) {
            // Every EIP-3009 token has this form; only newer ones have the other.
            Ok(signature) if !self.by_contract => {
                let (v, r, s) = (signature.v(), signature.r(), signature.s());
                let arguments = (from, to, value, after, before, nonce, v, r, s);
                Call::new(token, &Token::transferWithAuthorizationCall::from(arguments))
            }
            _ => {
                let arguments = (from, to, value, after, before, nonce, self.signature.clone());
                Call::new(token, &Erc1271Token::transferWithAuthorizationCall::from(arguments))
            }
        };
        match self.deployment.clone() {
            Some(Deployment { factory, data }) => {
                multicall([Call { to: factory, data }, transfer], OnFailure::Revert)
            }
            None => transfer,
        }
    }
}
