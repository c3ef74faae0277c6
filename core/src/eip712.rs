//! Typed data: its digest for a key, and its JSON for a wallet.

use alloc::{string::ToString, vec::Vec};

use alloy_primitives::B256;
use alloy_sol_types::{Eip712Domain, SolStruct};
use serde::Serialize;
use serde_json::{Value, json};

/// A message of a flat struct type, in its domain.
#[derive(Clone, Debug)]
pub struct TypedData<T> {
    /// The domain, which has no salt.
    pub domain: Eip712Domain,
    /// The message.
    pub message: T,
}

impl<T: SolStruct + Serialize> TypedData<T> {
    /// The digest that is signed.
    pub fn digest(&self) -> B256 {
        self.message.eip712_signing_hash(&self.domain)
    }

    /// The argument of `eth_signTypedData_v4`.
    pub fn to_json(&self) -> Value {
        let domain = &self.domain;
        let all = [
            ("name", json!(domain.name)),
            ("version", json!(domain.version)),
            ("chainId", json!(domain.chain_id.map(|id| id.saturating_to::<u64>()))),
            ("verifyingContract", json!(domain.verifying_contract.map(|it| it.to_string()))),
        ];
        // Taking members out of a map again would add a kilobyte to the browser's module.
        let mut fields = json!({});
        for (name, value) in all.into_iter().filter(|(_, value)| !value.is_null()) {
            fields[name] = value;
        }
        json!({
            // MetaMask signs another digest when the domain's own type is left out.
            "types": {
                "EIP712Domain": members(&domain.encode_type()),
                T::NAME: members(&T::eip712_root_type()),
            },
            "primaryType": T::NAME,
            "domain": fields,
            "message": self.message,
        })
    }
}

/// Lists the members of a type string such as `Mail(address to,string body)`.
pub(crate) fn members(type_string: &str) -> Vec<Value> {
    type_string
        .split(['(', ',', ')'])
        .filter_map(|member| member.split_once(' '))
        .map(|(kind, name)| json!({ "name": name, "type": kind }))
        .collect()
}
