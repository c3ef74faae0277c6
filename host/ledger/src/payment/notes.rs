//! What few payments have, or no statement asks about, packed in one column.

use alloy_primitives::{Address, B256, U256};
use farthing_core::{Amount, Id, TransactionId};
use serde::{Deserialize, Serialize};

use super::{Cut, Payment};
use crate::{
    Error, GasCost, Purpose, Result,
    packing::{pack, pack_text, unpack, unpack_text},
};

/// Amounts are big-endian, and texts are packed.
#[derive(Serialize, Deserialize)]
enum Note {
    Ceiling(Vec<u8>),
    SeenBlock(u64),
    Gas(Vec<u8>, Option<Vec<u8>>),
    Attempts(u32),
    Misses(u32),
    Reason(Vec<u8>),
    Cut(String),
    /// A transaction that is in no block, and is not its batch's first.
    TxHash([u8; 32]),
    /// A payer who is not its account's.
    Payer([u8; 20]),
    /// An operation that no other payment has, and so is no route's.
    Operation(String),
    /// The rest of the id of a `Payer`.
    PayerName(String),
    Usage(Vec<u8>),
    Delegated,
    /// The rest of the id of a `TxHash`.
    TxName(String),
}

fn bytes(amount: Amount) -> Vec<u8> {
    amount.units().to_be_bytes_trimmed_vec()
}

fn amount(bytes: &[u8]) -> Result<Amount> {
    let number = U256::try_from_be_slice(bytes).map(Amount::new);
    number.ok_or_else(|| Error::Inconsistent("a noted amount is too long".into()))
}

/// A payout's operation is the id of the debt that it pays.
pub(super) fn has_own_operation(payment: &Payment) -> bool {
    payment.charge.purpose == Purpose::Reserve
}

pub(super) fn write(payment: &Payment) -> Result<Option<Vec<u8>>> {
    let Payment { charge, gas, attempts, misses, .. } = payment;
    let unmined = payment.tx_hash().filter(|_| payment.block.is_none());
    let notes = [
        payment.ceiling.map(|ceiling| Note::Ceiling(bytes(ceiling))),
        (charge.seen_block > 0).then_some(Note::SeenBlock(charge.seen_block)),
        (*gas != GasCost::default()).then(|| Note::Gas(bytes(gas.wei), gas.value.map(bytes))),
        (*attempts > 0).then_some(Note::Attempts(*attempts)),
        (*misses > 0).then_some(Note::Misses(*misses)),
        payment.reason.as_ref().map(|it| Note::Reason(pack_text(&it.replace('\0', "\u{fffd}")))),
        payment.cut.map(|cut| Note::Cut(cut.to_string())),
        unmined.filter(|hash| Some(*hash) != payment.batch).map(|hash| Note::TxHash(hash.0)),
        payment.stored.has_own_payer.then(|| Note::Payer(charge.payer.key().into_array())),
        charge
            .payer
            .name()
            .filter(|_| payment.stored.has_own_payer)
            .map(|it| Note::PayerName(it.into())),
        has_own_operation(payment).then(|| Note::Operation(charge.operation.clone())),
        payment.usage.as_ref().map(|usage| Note::Usage(pack_text(usage))),
        payment.is_delegated.then_some(Note::Delegated),
        unmined
            .and(payment.transaction.as_ref())
            .and_then(Id::name)
            .map(|it| Note::TxName(it.into())),
    ];
    let notes: Vec<Note> = notes.into_iter().flatten().collect();
    (!notes.is_empty()).then(|| pack(&notes)).transpose()
}

pub(super) fn read(packed: &[u8], payment: &mut Payment) -> Result<()> {
    for note in unpack::<Vec<Note>>(packed)? {
        match note {
            Note::Ceiling(ceiling) => payment.ceiling = Some(amount(&ceiling)?),
            Note::SeenBlock(block) => payment.charge.seen_block = block,
            Note::Gas(wei, value) => {
                let value = value.as_deref().map(amount).transpose()?;
                payment.gas = GasCost { wei: amount(&wei)?, value };
            }
            Note::Attempts(attempts) => payment.attempts = attempts,
            Note::Misses(misses) => payment.misses = misses,
            Note::Reason(reason) => payment.reason = Some(unpack_text(&reason)?),
            Note::Cut(cut) => payment.cut = Cut::from_name(&cut),
            Note::TxHash(hash) => payment.transaction = Some(B256::new(hash).into()),
            Note::Payer(payer) => {
                payment.charge.payer = Address::new(payer).into();
                payment.stored.has_own_payer = true;
            }
            Note::PayerName(name) => {
                payment.charge.payer = Id::with_key(payment.charge.payer.key(), Some(&name));
            }
            Note::Operation(operation) => payment.charge.operation = operation,
            Note::Usage(usage) => payment.usage = Some(unpack_text(&usage)?),
            Note::Delegated => payment.is_delegated = true,
            Note::TxName(name) => payment.transaction = Some(TransactionId::named(&name)),
        }
    }
    Ok(())
}
