//! TRON's transactions: their protobuf, their price and their id.

use alloy_primitives::{Address, B256, Bytes, U64, keccak256};
use farthing_core::{Signature, transaction::with_margin, tron_bytes};
use prost::Message;
use serde::Deserialize;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::{Chain, RpcError};

/// There is no nonce, so only this ends a transaction that was lost.
const LIFETIME_MS: u64 = 60_000;
const CREATE: (i32, &str) = (30, "CreateSmartContract");
const TRIGGER: (i32, &str) = (31, "TriggerSmartContract");

#[derive(Message)]
struct Signed {
    #[prost(bytes, tag = "1")]
    raw_data: Vec<u8>,
    #[prost(bytes, tag = "2")]
    signature: Vec<u8>,
}

#[derive(Message)]
struct Raw {
    #[prost(bytes, tag = "1")]
    ref_block_bytes: Vec<u8>,
    #[prost(bytes, tag = "4")]
    ref_block_hash: Vec<u8>,
    #[prost(uint64, tag = "8")]
    expiration: u64,
    #[prost(message, required, tag = "11")]
    contract: Contract,
    #[prost(uint64, tag = "14")]
    timestamp: u64,
    #[prost(uint64, tag = "18")]
    fee_limit: u64,
}

#[derive(Message)]
struct Contract {
    #[prost(int32, tag = "1")]
    kind: i32,
    #[prost(message, required, tag = "2")]
    parameter: Any,
}

#[derive(Message)]
struct Any {
    #[prost(string, tag = "1")]
    type_url: String,
    #[prost(bytes, tag = "2")]
    value: Vec<u8>,
}

#[derive(Message)]
struct Trigger {
    #[prost(bytes, tag = "1")]
    owner: Vec<u8>,
    #[prost(bytes, tag = "2")]
    contract: Vec<u8>,
    #[prost(bytes, tag = "4")]
    data: Vec<u8>,
}

#[derive(Message)]
struct Create {
    #[prost(bytes, tag = "1")]
    owner: Vec<u8>,
    #[prost(message, required, tag = "2")]
    contract: NewContract,
}

#[derive(Message)]
struct NewContract {
    #[prost(bytes, tag = "1")]
    origin: Vec<u8>,
    #[prost(bytes, tag = "4")]
    bytecode: Vec<u8>,
    #[prost(uint64, tag = "6")]
    callers_percent: u64,
    #[prost(string, tag = "7")]
    name: String,
    #[prost(uint64, tag = "8")]
    origin_energy_limit: u64,
}

/// A call, or the creation of a contract.
#[derive(Clone, Debug)]
pub struct Transaction {
    /// Its sender.
    pub from: Address,
    /// The contract, unless it creates one.
    pub to: Option<Address>,
    /// The calldata, or the creation code.
    pub data: Bytes,
    /// A recent block's id, which ties it to one chain.
    pub reference: B256,
    /// Tells it from an equal one, in Unix milliseconds.
    pub timestamp_ms: u64,
    /// When the chain stops taking it.
    pub expiration_ms: u64,
    /// The most energy that it may use.
    pub energy: u64,
    /// What one unit of that costs.
    pub sun_per_energy: u64,
}

#[derive(Deserialize)]
struct Block {
    hash: B256,
    timestamp: U64,
}

impl Transaction {
    /// Estimates its energy, and ties it to the newest block.
    pub async fn prepare(
        chain: &Chain,
        (from, to): (Address, Option<Address>),
        data: Bytes,
        now_ms: u64,
    ) -> Result<Self, RpcError> {
        let (energy, price, head) = tokio::try_join!(
            chain.request::<U64>(
                "eth_estimateGas",
                json!([{ "from": from, "to": to, "data": data }])
            ),
            chain.request::<U64>("eth_gasPrice", json!([])),
            chain.request::<Block>("eth_getBlockByNumber", json!(["latest", false])),
        )?;
        Ok(Self {
            from,
            to,
            data,
            reference: head.hash,
            timestamp_ms: now_ms,
            expiration_ms: head
                .timestamp
                .to::<u64>()
                .saturating_mul(1000)
                .saturating_add(LIFETIME_MS),
            energy: with_margin(energy.to()),
            sun_per_energy: price.to(),
        })
    }

    /// The most sun that its energy may cost.
    pub fn fee_limit(&self) -> u64 {
        self.energy.saturating_mul(self.sun_per_energy)
    }

    /// Its id, which is also what its sender signs.
    pub fn id(&self) -> B256 {
        B256::new(Sha256::digest(self.raw()).into())
    }

    /// The address of the contract that it creates.
    pub fn created(&self) -> Address {
        Address::from_word(keccak256([self.id().as_slice(), &tron_bytes(self.from)].concat()))
    }

    /// Its encoding, ready to broadcast.
    pub fn signed(&self, signature: Signature) -> Bytes {
        Signed { raw_data: self.raw(), signature: signature.to_bytes().into() }
            .encode_to_vec()
            .into()
    }

    fn raw(&self) -> Vec<u8> {
        let (owner, data) = (tron_bytes(self.from), self.data.to_vec());
        let ((kind, name), value) = match self.to {
            Some(to) => {
                (TRIGGER, Trigger { owner, contract: tron_bytes(to), data }.encode_to_vec())
            }
            None => {
                // Callers pay for all of their energy, so the creator's limit is never drawn on.
                let contract = NewContract {
                    origin: owner.clone(),
                    bytecode: data,
                    callers_percent: 100,
                    name: "Farthing".into(),
                    origin_energy_limit: 10_000_000,
                };
                (CREATE, Create { owner, contract }.encode_to_vec())
            }
        };
        let parameter = Any { type_url: format!("type.googleapis.com/protocol.{name}"), value };
        let raw = Raw {
            ref_block_bytes: self.reference[6..8].into(),
            ref_block_hash: self.reference[8..16].into(),
            expiration: self.expiration_ms,
            contract: Contract { kind, parameter },
            timestamp: self.timestamp_ms,
            fee_limit: self.fee_limit(),
        };
        raw.encode_to_vec()
    }
}

#[cfg(test)]
mod tests {
    use farthing_core::SecretKey;
    use serde_json::Value;

    use super::*;

    #[test]
    fn encodes_and_signs_as_tronweb_does() {
        let vector: Value =
            serde_json::from_str(include_str!("../../../tests/chains/tron-vector.json")).unwrap();
        let bytes = |value: &Value| Bytes::deserialize(value).unwrap();
        let key: SecretKey = vector["private_key"].as_str().unwrap().parse().unwrap();
        let (trigger, create) = (&vector["trigger"], &vector["create"]);
        let call = Transaction {
            from: key.address(),
            to: Some(Address::from_slice(&bytes(&trigger["inputs"]["contract_address"])[1..])),
            data: bytes(&trigger["inputs"]["data"]),
            reference: B256::from_slice(&bytes(&vector["ref_block_id"])),
            timestamp_ms: vector["timestamp"].as_u64().unwrap(),
            expiration_ms: vector["expiration"].as_u64().unwrap(),
            energy: vector["fee_limit"].as_u64().unwrap() / 100,
            sun_per_energy: 100,
        };
        let creation =
            Transaction { to: None, data: bytes(&create["inputs"]["bytecode"]), ..call.clone() };
        for (ours, theirs) in [(&call, trigger), (&creation, create)] {
            assert_eq!(ours.id()[..], bytes(&theirs["txID"])[..]);
            assert_eq!(ours.signed(key.sign(&ours.id())), bytes(&theirs["signed_hex"]));
        }
        assert_eq!(tron_bytes(creation.created()), bytes(&create["created_address_hex"]).to_vec());
    }
}
