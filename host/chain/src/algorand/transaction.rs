//! Transactions in their canonical msgpack: keys in order, and nothing that is zero or empty.

use std::collections::BTreeMap;

use alloy_primitives::B256;
use farthing_core::algorand::{Account, Key};
use rmp::encode::{self, ByteBuf};
use sha2::{Digest, Sha512_256};

use super::Params;

/// About a minute. After that, a transaction that is in no block never will be.
pub const VALID_ROUNDS: u64 = 20;
/// What the fee, the group's id and the signature add to a transaction's size.
const ENVELOPE_BYTES: u64 = 130;

#[derive(Clone)]
pub enum Value {
    Uint(u64),
    Text(&'static str),
    Binary(Vec<u8>),
    List(Vec<Value>),
    Map(BTreeMap<&'static str, Value>),
}

impl From<Account> for Value {
    fn from(account: Account) -> Self {
        Self::Binary(if account.0.is_zero() { Vec::new() } else { account.0.to_vec() })
    }
}

impl Value {
    pub fn map<const N: usize>(entries: [(&'static str, Self); N]) -> Self {
        Self::Map(entries.into())
    }

    fn is_empty(&self) -> bool {
        match self {
            Self::Uint(number) => *number == 0,
            Self::Binary(bytes) => bytes.is_empty(),
            Self::List(items) => items.is_empty(),
            Self::Text(_) | Self::Map(_) => false,
        }
    }

    fn encode(&self, prefix: &str) -> Vec<u8> {
        let mut out = ByteBuf::from_vec(prefix.into());
        self.write(&mut out);
        out.into_vec()
    }

    fn hash(&self, prefix: &str) -> B256 {
        B256::new(Sha512_256::digest(self.encode(prefix)).into())
    }

    /// Writing to memory cannot fail.
    fn write(&self, out: &mut ByteBuf) {
        match self {
            Self::Uint(number) => _ = encode::write_uint(out, *number),
            Self::Text(text) => _ = encode::write_str(out, text),
            Self::Binary(bytes) => _ = encode::write_bin(out, bytes),
            Self::List(items) => {
                _ = encode::write_array_len(out, items.len() as u32);
                items.iter().for_each(|item| item.write(out));
            }
            Self::Map(entries) => {
                let entries: Vec<_> =
                    entries.iter().filter(|(_, value)| !value.is_empty()).collect();
                _ = encode::write_map_len(out, entries.len() as u32);
                for (key, value) in entries {
                    _ = encode::write_str(out, key);
                    value.write(out);
                }
            }
        }
    }
}

/// A transaction without its header.
pub struct Draft {
    pub fields: BTreeMap<&'static str, Value>,
    /// The most inner transactions that it makes, whose fees it pays.
    pub inner: u64,
    /// The microalgos that it spends or ties up, beside its fee.
    pub algos: u64,
}

impl Draft {
    /// A payment in ALGO if `asset` is zero, and otherwise in that asset.
    pub fn transfer(asset: u64, to: Account, amount: u64) -> Self {
        use Value::{Text, Uint};
        let (fields, algos) = match asset {
            0 => (vec![("type", Text("pay")), ("rcv", to.into()), ("amt", Uint(amount))], amount),
            _ => (
                vec![
                    ("type", Text("axfer")),
                    ("arcv", to.into()),
                    ("aamt", Uint(amount)),
                    ("xaid", Uint(asset)),
                ],
                0,
            ),
        };
        Self { fields: fields.into_iter().collect(), inner: 0, algos }
    }
}

/// Transactions that succeed or fail together, signed.
pub struct Group {
    pub bytes: Vec<u8>,
    /// The id of the last.
    pub id: B256,
    pub fees: u64,
}

impl Group {
    /// `note` tells it from an equal group of the same round.
    pub fn sign(drafts: Vec<Draft>, key: &Key, params: &Params, note: &[u8]) -> Self {
        use Value::{Binary, List, Map, Uint};
        let (mut all, mut fees) = (Vec::new(), 0u64);
        for (place, Draft { mut fields, inner, .. }) in drafts.into_iter().enumerate() {
            fields.extend([
                ("snd", key.account().into()),
                ("gh", Binary(params.genesis_hash.to_vec())),
                ("fv", Uint(params.last_round)),
                ("lv", Uint(params.last_round.saturating_add(VALID_ROUNDS))),
                ("note", Binary([note, &[place as u8]].concat())),
            ]);
            let size = Map(fields.clone()).encode("").len() as u64 + ENVELOPE_BYTES;
            let own = params.fee.saturating_mul(size).max(params.min_fee);
            let fee = own.saturating_add(params.min_fee.saturating_mul(inner));
            fields.insert("fee", Uint(fee));
            fees = fees.saturating_add(fee);
            all.push(fields);
        }
        if all.len() > 1 {
            let ids = all.iter().map(|fields| Binary(Map(fields.clone()).hash("TX").to_vec()));
            let group = Binary(Value::map([("txlist", List(ids.collect()))]).hash("TG").to_vec());
            all.iter_mut().for_each(|fields| drop(fields.insert("grp", group.clone())));
        }
        let (mut bytes, mut id) = (Vec::new(), B256::ZERO);
        for transaction in all.into_iter().map(Map) {
            id = transaction.hash("TX");
            let signature = Binary(key.sign(&transaction.encode("TX")).into());
            bytes.extend(Value::map([("sig", signature), ("txn", transaction)]).encode(""));
        }
        Self { bytes, id, fees }
    }
}
