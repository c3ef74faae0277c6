//! A deposit that costs its payer no gas.

use alloy_primitives::{B256, Bytes, U256, keccak256};
use alloy_sol_types::{SolValue, sol};
use serde::{Deserialize, Serialize};

use super::contract::{self, COLLECTOR};
use crate::{
    Amount, Network, Result,
    channel::{ChannelConfig, contract::units},
    eip712::TypedData,
    exact::Transfer,
};

sol! {
    /// EIP-3009's permission that only its recipient can use.
    #[derive(Debug, Serialize)]
    #[allow(missing_docs, reason = "the fields are the standard's")]
    struct ReceiveWithAuthorization {
        #[serde(serialize_with = "crate::checksummed")]
        address from;
        #[serde(serialize_with = "crate::checksummed")]
        address to;
        #[serde(with = "crate::amount::decimal")]
        uint256 value;
        #[serde(with = "crate::amount::decimal")]
        uint256 validAfter;
        #[serde(with = "crate::amount::decimal")]
        uint256 validBefore;
        bytes32 nonce;
    }
}

/// The payer's permission to fund one channel.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Deposit {
    /// How much. On the wire it stands beside the authorization.
    #[serde(skip)]
    pub amount: Amount,
    /// It is valid after this second.
    #[serde(with = "crate::amount::decimal")]
    pub valid_after: U256,
    /// And before this one.
    #[serde(with = "crate::amount::decimal")]
    pub valid_before: U256,
    /// Tells it from the channel's other deposits.
    pub salt: B256,
    /// The payer's.
    pub signature: Bytes,
}

impl Deposit {
    /// The nonce commits to the channel.
    pub fn nonce(channel_id: B256, salt: B256) -> B256 {
        keccak256((channel_id, salt).abi_encode())
    }

    /// How the token will show it.
    pub fn transfer(&self, config: &ChannelConfig) -> Transfer {
        let nonce = Self::nonce(config.id(), self.salt);
        Transfer {
            token: config.token,
            from: config.sender,
            to: COLLECTOR,
            amount: self.amount,
            nonce,
        }
    }

    /// What the payer signs.
    pub fn typed(
        &self,
        config: &ChannelConfig,
        network: &Network,
    ) -> TypedData<ReceiveWithAuthorization> {
        let Transfer { from, to, amount, nonce, .. } = self.transfer(config);
        let message = ReceiveWithAuthorization {
            from,
            to,
            value: amount.units(),
            validAfter: self.valid_after,
            validBefore: self.valid_before,
            nonce,
        };
        TypedData { domain: network.token_domain(), message }
    }

    /// The calldata that makes it. Anyone may send that.
    pub fn calldata(&self, config: &ChannelConfig) -> Result<Bytes> {
        let Self { valid_after, valid_before, salt, signature, .. } = self.clone();
        Ok(contract::calldata(&contract::depositCall {
            config: config.into(),
            amount: units(self.amount)?,
            collector: COLLECTOR,
            data: (valid_after, valid_before, salt, signature).abi_encode_params().into(),
        }))
    }
}
