//! EIP-1559 transactions.

use alloc::{format, vec, vec::Vec};

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_rlp::{Decodable, Encodable, Header};
use serde_json::{Value, json};

use crate::{Amount, Result, Signature, error};

/// What a transaction offers for each unit of gas, in wei.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fees {
    /// The most in all.
    pub max: u128,
    /// The most above the base fee.
    pub priority: u128,
}

impl Fees {
    /// The fees that would be mined now, unless the base fee is over `ceiling`. Twice the base fee
    /// outlasts five full blocks, and what is not needed is not paid.
    pub fn market(base: u128, priority: u128, ceiling: u128) -> Option<Self> {
        let max = base.saturating_mul(2).saturating_add(priority).min(ceiling);
        (base <= ceiling).then_some(Self { max, priority: priority.min(max) })
    }
}

/// The gas limit for an estimate. State moves before the block, and unused gas is not paid for.
pub fn with_margin(gas: u64) -> u64 {
    gas.saturating_add(gas / 4 + 30_000)
}

/// A call.
#[derive(Clone, Debug)]
pub struct Transaction {
    /// The chain.
    pub chain_id: u64,
    /// The sender's nonce.
    pub nonce: u64,
    /// The gas limit.
    pub gas: u64,
    /// The fees.
    pub fees: Fees,
    /// The contract.
    pub to: Address,
    /// The wei that it carries.
    pub value: U256,
    /// The calldata.
    pub data: Bytes,
}

impl Transaction {
    /// What its sender signs.
    pub fn digest(&self) -> B256 {
        keccak256(self.encode(&[]))
    }

    /// Its EIP-2718 encoding, ready to broadcast.
    pub fn signed(&self, signature: Signature) -> Bytes {
        let number = |word: B256| U256::from_be_bytes(word.0);
        let (r, s) = (number(signature.r()), number(signature.s()));
        self.encode(&[&(signature.v() - 27), &r, &s]).into()
    }

    /// As a viem account's `signTransaction` takes it, once its decimal strings are `bigint`s.
    pub fn to_json(&self) -> Value {
        let Self { chain_id, nonce, gas, fees, to, value, data } = self;
        json!({
            "type": "eip1559",
            "chainId": chain_id,
            "nonce": nonce,
            "to": to,
            "data": data,
            "gas": Amount::from(*gas),
            "value": Amount::new(*value),
            "maxFeePerGas": Amount::from_u128(fees.max),
            "maxPriorityFeePerGas": Amount::from_u128(fees.priority),
        })
    }

    /// The signature in an encoding that a wallet has given, if that is of this transaction and by `signer`.
    pub fn signature_in(&self, encoded: &[u8], signer: Address) -> Result<Signature> {
        let read = || {
            let mut rest = Header::decode_bytes(&mut encoded.get(1..)?, true).ok()?;
            for _ in 0..9 {
                let length = Header::decode(&mut rest).ok()?.payload_length;
                rest = rest.get(length..)?;
            }
            let mut word = || Some(U256::decode(&mut rest).ok()?.to_be_bytes::<32>());
            let (parity, r, s) = (word()?[31], word()?, word()?);
            Signature::from_bytes(&[&r[..], &s, &[parity.checked_add(27)?]].concat()).ok()
        };
        read().filter(|it| it.recover(&self.digest()) == Ok(signer)).ok_or_else(|| {
            error!(
                InvalidSignature,
                "the wallet did not sign the transaction that it was given with the key of {signer}"
            )
        })
    }

    fn encode(&self, signature: &[&dyn Encodable]) -> Vec<u8> {
        let Self { chain_id, nonce, gas, fees, to, value, data } = self;
        let access_list = Vec::<Address>::new();
        let fields: [&dyn Encodable; 9] =
            [chain_id, nonce, &fees.priority, &fees.max, gas, to, value, data, &access_list];
        let mut bytes = vec![2];
        alloy_rlp::encode_list::<_, dyn Encodable>(&[&fields, signature].concat(), &mut bytes);
        bytes
    }
}
