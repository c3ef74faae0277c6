//! A transfer as a seller receives it, and as a node shows it afterwards.

use alloc::format;

use serde_json::{Value, json};

use super::{Address, Trace, Transaction, Transfer};
use crate::{Amount, PaymentId, Result, Terms, error};

/// A transaction that has the form of a payment. Nothing else about it is known yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payment {
    /// As it came.
    pub transaction: Transaction,
    /// What it does.
    pub transfer: Transfer,
}

impl Payment {
    /// Reads a transaction.
    pub fn new(transaction: Transaction) -> Result<Self> {
        Ok(Self { transfer: Transfer::read(&transaction)?, transaction })
    }

    /// Reads x402's `payload`.
    pub fn from_json(payload: &Value) -> Result<Self> {
        let lacking =
            || error!(MalformedPayment, "a payment on Solana needs a `transaction` in its payload");
        Self::new(Transaction::decode(payload["transaction"].as_str().ok_or_else(lacking)?)?)
    }

    /// x402's `payload`.
    pub fn to_json(&self) -> Value {
        json!({ "transaction": self.transaction.encode() })
    }

    /// Its id, which no signature changes.
    pub fn id(&self, chain_id: u64) -> PaymentId {
        Self::id_of(chain_id, self.transaction.digest())
    }

    pub(crate) fn id_of(chain_id: u64, digest: crate::B256) -> PaymentId {
        PaymentId::derive(&[b"solana", &chain_id.to_be_bytes(), digest.as_slice()])
    }

    /// What finds it on the chain, given the wallet that it pays.
    pub fn trace(&self, pay_to: Address) -> Trace {
        let Transfer { payer, mint, blockhash, .. } = self.transfer;
        let (source, digest) = (self.transfer.source(), self.transaction.digest());
        let first = self.transfer.memos.first().map_or(&[][..], |it| it);
        let memo = core::array::from_fn(|place| first.get(place).copied().unwrap_or(0));
        Trace { payer, pay_to, mint, source, blockhash, digest, memo }
    }

    /// Checks that it pays `terms` to `pay_to`, and that its payer has signed it.
    pub fn check(&self, terms: &Terms, pay_to: Address) -> Result<()> {
        let (Self { transfer, transaction }, token) = (self, &terms.network.token);
        if (transfer.mint.key(), transfer.decimals) != (token.address, token.decimals) {
            let (mint, decimals, symbol) = (transfer.mint, transfer.decimals, &token.symbol);
            return Err(error!(
                WrongToken,
                "the payment is in token {mint} with {decimals} decimals, but this route is paid in {symbol}"
            ));
        }
        if !transfer.is_to(pay_to) {
            let destination = transfer.destination;
            return Err(error!(
                WrongPayee,
                "the payment goes to {destination}, which is not the associated token account of {pay_to}"
            ));
        }
        if Amount::from(transfer.amount) != terms.amount {
            let (pays, costs) =
                (token.display(transfer.amount.into()), token.display(terms.amount));
            return Err(error!(
                WrongAmount,
                "the payment is for {pays}, but the call costs {costs}"
            ));
        }
        match transaction.signatures.get(1) {
            Some(signature) if transfer.payer.has_signed(&transaction.message, signature) => Ok(()),
            _ => {
                Err(error!(InvalidSignature, "{} has not signed this transaction", transfer.payer))
            }
        }
    }

    /// Checks what the `extra` of an offer asks: its `feePayer`, and its `memo` if it has one.
    pub fn check_extra(&self, extra: &Value) -> Result<()> {
        let Transfer { fee_payer, memos, .. } = &self.transfer;
        if extra["feePayer"].as_str().and_then(Address::parse) != Some(*fee_payer) {
            return Err(error!(
                MalformedPayment,
                "the payment's fee payer {fee_payer} is not the offer's `feePayer`"
            ));
        }
        match extra["memo"].as_str().filter(|it| !it.is_empty()) {
            Some(memo) if *memos != [memo.as_bytes()] => Err(error!(
                MalformedPayment,
                "the payment must have one memo, which is the offer's `memo`"
            )),
            _ => Ok(()),
        }
    }
}

/// A transaction that is in a block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Landed {
    /// It, unless it is in a form that no payment has.
    pub transaction: Option<Transaction>,
    /// The block's slot.
    pub slot: u64,
    /// Whether it did what it says. One that failed has only cost its fee.
    pub has_succeeded: bool,
}

impl Landed {
    /// The parameters of `getTransaction` for a final transaction.
    pub fn query(signature: &str) -> Value {
        json!([signature, { "encoding": "base64", "commitment": "finalized", "maxSupportedTransactionVersion": 1 }])
    }

    /// Reads the result of that, which is null if the node has no such transaction.
    pub fn read(result: &Value) -> Result<Option<Self>> {
        let read = || {
            let (slot, failure) = (result["slot"].as_u64()?, result["meta"].get("err")?);
            let transaction = Transaction::decode(result["transaction"][0].as_str()?).ok();
            Some(Self { transaction, slot, has_succeeded: failure.is_null() })
        };
        match read() {
            None if !result.is_null() => {
                Err(error!(ChainUnavailable, "the node's answer to getTransaction cannot be read"))
            }
            landed => Ok(landed),
        }
    }

    /// Whether it has run the message with this digest.
    pub fn has_run(&self, digest: crate::B256) -> bool {
        self.has_succeeded && self.transaction.as_ref().is_some_and(|it| it.digest() == digest)
    }
}
