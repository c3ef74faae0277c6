//! The message that a payer signs. Its types are nested, and are hashed by hand to keep the
//! browser's module small.

use alloc::{format, string::ToString, vec::Vec};

use alloy_primitives::{Address, B256, U256, keccak256};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{ADDRESS, EXACT_PROXY, UPTO_PROXY};
use crate::{Amount, eip712::members, exact::TransferWithAuthorization};

const DOMAIN: &str = "EIP712Domain(string name,uint256 chainId,address verifyingContract)";
const PERMIT: &str = "PermitWitnessTransferFrom(TokenPermissions permitted,address spender,uint256 nonce,uint256 deadline,Witness witness)";
const PERMISSIONS: &str = "TokenPermissions(address token,uint256 amount)";
const EXACT_WITNESS: &str = "Witness(address to,uint256 validAfter)";
const UPTO_WITNESS: &str = "Witness(address to,address facilitator,uint256 validAfter)";

/// Permit2's permission for one of x402's proxies to move a sum to one payee, once.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Authorization {
    /// Who pays whom how much, and when. `validBefore` is Permit2's deadline.
    pub transfer: TransferWithAuthorization,
    /// The token.
    pub token: Address,
    /// On `upto`, the only sender that may settle it. That sender may take less.
    pub facilitator: Option<Address>,
}

fn hash_struct(kind: &str, words: &[B256]) -> B256 {
    let mut bytes = Vec::from(keccak256(kind).0);
    words.iter().for_each(|word| bytes.extend(word.0));
    keccak256(bytes)
}

fn decimal(number: U256) -> Value {
    Amount::new(number).to_string().into()
}

fn checksummed(address: Address) -> Value {
    address.to_string().into()
}

impl Authorization {
    /// The proxy that it is for.
    pub fn spender(&self) -> Address {
        if self.facilitator.is_some() { UPTO_PROXY } else { EXACT_PROXY }
    }

    fn witness_type(&self) -> &'static str {
        if self.facilitator.is_some() { UPTO_WITNESS } else { EXACT_WITNESS }
    }

    /// The digest that is signed.
    pub fn digest(&self, chain_id: u64) -> B256 {
        let TransferWithAuthorization { to, value, validAfter, validBefore, nonce, .. } =
            self.transfer;
        let mut witness = Vec::from([to.into_word()]);
        witness.extend(self.facilitator.map(|it| it.into_word()));
        witness.push(validAfter.into());
        let message = [
            hash_struct(PERMISSIONS, &[self.token.into_word(), value.into()]),
            self.spender().into_word(),
            nonce,
            validBefore.into(),
            hash_struct(self.witness_type(), &witness),
        ];
        let message =
            hash_struct(&format!("{PERMIT}{PERMISSIONS}{}", self.witness_type()), &message);
        let domain = [keccak256("Permit2"), U256::from(chain_id).into(), ADDRESS.into_word()];
        keccak256([b"\x19\x01", &hash_struct(DOMAIN, &domain)[..], &message[..]].concat())
    }

    fn message(&self) -> Value {
        let (transfer, mut message) = (&self.transfer, Value::Null);
        message["permitted"]["token"] = checksummed(self.token);
        message["permitted"]["amount"] = decimal(transfer.value);
        message["spender"] = checksummed(self.spender());
        message["nonce"] = decimal(transfer.nonce.into());
        message["deadline"] = decimal(transfer.validBefore);
        message["witness"]["to"] = checksummed(transfer.to);
        message["witness"]["validAfter"] = decimal(transfer.validAfter);
        if let Some(facilitator) = self.facilitator {
            message["witness"]["facilitator"] = checksummed(facilitator);
        }
        message
    }

    /// The argument of `eth_signTypedData_v4`.
    pub fn typed_json(&self, chain_id: u64) -> Value {
        let mut typed = json!({ "primaryType": "PermitWitnessTransferFrom" });
        for kind in [DOMAIN, PERMIT, PERMISSIONS, self.witness_type()] {
            typed["types"][kind.split('(').next().unwrap_or_default()] = members(kind).into();
        }
        typed["domain"]["name"] = "Permit2".into();
        typed["domain"]["chainId"] = chain_id.into();
        typed["domain"]["verifyingContract"] = checksummed(ADDRESS);
        typed["message"] = self.message();
        typed
    }

    /// The `payload` of its x402 payment.
    pub fn payload(&self, signature: &alloy_primitives::Bytes) -> Value {
        let mut payload = json!({ "signature": signature });
        payload["permit2Authorization"] = self.message();
        payload["permit2Authorization"]["from"] = checksummed(self.transfer.from);
        payload
    }
}
