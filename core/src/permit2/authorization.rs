//! The message that a payer signs. Its types are nested, and are hashed by hand to keep the
//! browser's module small.

use alloc::{
    string::{String, ToString},
    vec::Vec,
};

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
const MPP_PERMIT: &str = "PermitWitnessTransferFrom(TokenPermissions permitted,address spender,uint256 nonce,uint256 deadline,PaymentWitness witness)";
const MPP_WITNESS: &str = "PaymentWitness(bytes32 challengeHash,string externalId)";

/// Permit2's permission to move a sum once. Under x402, a proxy makes sure that it reaches its payee.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Authorization {
    /// Who pays whom how much, and when. `validBefore` is Permit2's deadline.
    pub transfer: TransferWithAuthorization,
    /// The token.
    pub token: Address,
    /// On `upto`, the only sender that may settle it. That sender may take less.
    pub facilitator: Option<Address>,
    /// Under MPP, what takes the proxy's place.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub direct: Option<Direct>,
}

/// A seller's own key that calls Permit2, and MPP's witness. Nothing that is signed names the payee.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Direct {
    /// The key.
    pub spender: Address,
    /// What binds the payment to its challenge.
    pub challenge_hash: B256,
    /// The seller's own reference, which may be empty.
    pub external_id: String,
}

impl Direct {
    /// The hash of its witness.
    pub fn witness(&self) -> B256 {
        hash_struct(MPP_WITNESS, &[self.challenge_hash, keccak256(&self.external_id)])
    }

    /// The end of the signed type, which Permit2 leaves to its caller.
    pub fn witness_type() -> String {
        ["PaymentWitness witness)", MPP_WITNESS, PERMISSIONS].concat()
    }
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
    /// Who may hand it to Permit2.
    pub fn spender(&self) -> Address {
        let proxy = if self.facilitator.is_some() { UPTO_PROXY } else { EXACT_PROXY };
        self.direct.as_ref().map_or(proxy, |it| it.spender)
    }

    /// The only account that can settle it, if there is such a one.
    pub fn sender(&self) -> Option<Address> {
        self.direct.as_ref().map(|it| it.spender).or(self.facilitator)
    }

    /// Its type, and those that it refers to, in the order in which they are hashed.
    fn types(&self) -> [&'static str; 3] {
        match (&self.direct, self.facilitator) {
            (Some(_), _) => [MPP_PERMIT, MPP_WITNESS, PERMISSIONS],
            (None, Some(_)) => [PERMIT, PERMISSIONS, UPTO_WITNESS],
            (None, None) => [PERMIT, PERMISSIONS, EXACT_WITNESS],
        }
    }

    /// The digest that is signed.
    pub fn digest(&self, chain_id: u64) -> B256 {
        let TransferWithAuthorization { to, value, validAfter, validBefore, nonce, .. } =
            self.transfer;
        let (types, mut witness) = (self.types(), Vec::from([to.into_word()]));
        witness.extend(self.facilitator.map(|it| it.into_word()));
        witness.push(validAfter.into());
        let message = [
            hash_struct(PERMISSIONS, &[self.token.into_word(), value.into()]),
            self.spender().into_word(),
            nonce,
            validBefore.into(),
            self.direct.as_ref().map_or_else(|| hash_struct(types[2], &witness), Direct::witness),
        ];
        let message = hash_struct(&types.concat(), &message);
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
        if let Some(Direct { challenge_hash, external_id, .. }) = &self.direct {
            message["witness"]["challengeHash"] = json!(challenge_hash);
            message["witness"]["externalId"] = external_id.as_str().into();
            return message;
        }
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
        let [own, first, second] = self.types();
        for kind in [DOMAIN, own, first, second] {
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
