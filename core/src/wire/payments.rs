//! The messages that open, pay and close a channel. Each `Option` is Farthing's own extension.

use alloc::{format, string::String};

use alloy_primitives::{Address, B128, B256, Bytes};

use super::{LockSet, Receipt};
use crate::{
    Amount, Code, Error, PaymentId,
    channel::{self, ChannelConfig, ChannelState, SignedReceipt, Voucher},
    printable,
};

fields! {
    /// Tells the receiver of a deposit. It may be repeated, as after a top-up.
    pub struct PaymentOpen {
        /// The channel, as the contract names it.
        pub channel_id: B256,
        /// Who deposited.
        pub sender: Address,
        /// Who is paid.
        pub receiver: Address,
        /// The deposit.
        pub total_deposit: Amount,
        /// Echoed in the ACK.
        pub nonce: u64 = default,
        /// Unix seconds.
        pub timestamp: u64 = default,
        /// Empty, or the signer's proof of the peer that sends this.
        pub signature: Bytes = default,
    }

    /// A voucher. Without `draw`, it pays the whole of what it adds.
    pub struct PaymentUpdate {
        /// The channel.
        pub channel_id: B256,
        /// Its place among the channel's vouchers.
        pub nonce: u64,
        /// The ceiling, over the channel's whole life.
        pub amount: Amount,
        /// Unix seconds.
        pub timestamp: u64,
        /// The signer's.
        pub signature: Bytes,
        /// The payment that it backs.
        pub draw: Option<Draw>,
        /// Its link in the receipt chain.
        pub receipt: Option<ReceiptLink>,
        /// The channel's locks, if it has ever had one.
        pub locks: Option<LockSet>,
    }

    /// One payment under a voucher's ceiling.
    pub struct Draw {
        /// Random, and the same in each resend.
        pub id: B128,
        /// How much.
        pub amount: Amount,
        /// The last second, on the receiver's clock, at which it may be taken.
        pub expires_at: u64,
    }

    /// What a receipt has beside its voucher and its channel.
    pub struct ReceiptLink {
        /// Random.
        pub receipt_id: B128,
        /// Unix milliseconds.
        pub timestamp_ms: u64,
        /// Zero for the first.
        pub previous_receipt_hash: B256,
        /// The signer's.
        pub signature: Bytes,
    }

    /// Asks the receiver to settle.
    pub struct PaymentClose {
        /// The channel.
        pub channel_id: B256,
        /// The last voucher's nonce.
        pub final_nonce: u64,
        /// The most that the sender takes itself to owe.
        pub final_amount: Amount,
        /// False if the sender is leaving on the chain anyway.
        pub cooperative: bool = default,
        /// Unix seconds.
        pub timestamp: u64 = default,
        /// Not read: the connection shows who asks.
        pub signature: Bytes = default,
    }

    /// The answer to each of those.
    pub struct PaymentAck {
        /// The channel.
        pub channel_id: B256,
        /// The nonce of what it answers.
        pub nonce: u64,
        /// `accepted` or `rejected`.
        pub status: String,
        /// Why it was rejected.
        pub reason: String = default,
        /// The same, as one of Farthing's codes.
        pub code: Option<String>,
        /// The receiver's books, once the channel is this peer's.
        pub standing: Option<Standing>,
    }

    /// A channel as its receiver has it.
    pub struct Standing {
        /// Its state.
        pub state: ChannelState,
        /// The confirmed deposit.
        pub deposit: Amount,
        /// What it has charged in all.
        pub charged: Amount,
        /// The receiver's clock, in Unix seconds.
        pub time: u64,
        /// The highest voucher.
        pub voucher: Option<alloc::boxed::Box<PaymentUpdate>>,
    }
}

impl super::Field for alloc::boxed::Box<PaymentUpdate> {
    fn write(&self) -> super::Value<'_> {
        (**self).write()
    }

    fn read(value: &super::Value<'_>) -> Result<Self, String> {
        PaymentUpdate::read(value).map(Self::new)
    }
}

impl From<&SignedReceipt> for ReceiptLink {
    fn from(receipt: &SignedReceipt) -> Self {
        let SignedReceipt { receipt_id, timestamp_ms, previous_receipt_hash, signature, .. } =
            receipt.clone();
        Self { receipt_id, timestamp_ms, previous_receipt_hash, signature }
    }
}

impl PaymentUpdate {
    /// A voucher with its receipt, and no draw.
    pub fn new(voucher: &Voucher, receipt: Option<&SignedReceipt>) -> Self {
        let Voucher { channel_id, nonce, amount, timestamp, signature } = voucher.clone();
        let receipt = receipt.map(Into::into);
        Self { channel_id, nonce, amount, timestamp, signature, draw: None, receipt, locks: None }
    }

    /// The id of the payment that it makes.
    pub fn payment_id(&self) -> PaymentId {
        match &self.draw {
            Some(draw) => channel::payment_id(self.channel_id, draw.id.as_slice()),
            None => channel::payment_id(self.channel_id, &self.nonce.to_be_bytes()),
        }
    }

    /// The voucher and the receipt, if `config`'s signer signed them.
    pub fn verify(
        &self,
        config: &ChannelConfig,
    ) -> crate::Result<(Voucher, Option<SignedReceipt>)> {
        let Self { channel_id, nonce, amount, timestamp, signature, receipt, .. } = self.clone();
        let voucher = Voucher { channel_id, nonce, amount, timestamp, signature }.verify(config)?;
        let receipt = receipt.map(|link| SignedReceipt::from(&Receipt { nonce, amount, link }));
        receipt.as_ref().map(|receipt| receipt.verify(config)).transpose()?;
        Ok((voucher, receipt))
    }
}

impl PaymentAck {
    /// Accepts or rejects.
    pub fn new(channel_id: B256, nonce: u64, outcome: crate::Result<Option<Standing>>) -> Self {
        let (status, reason, code, standing) = match outcome {
            Ok(standing) => ("accepted", String::new(), None, standing),
            Err(error) => ("rejected", error.message, Some(format!("{}", error.code)), None),
        };
        Self { channel_id, nonce, status: status.into(), reason, code, standing }
    }

    /// The same, the other way round.
    pub fn into_outcome(self) -> crate::Result<Option<Standing>> {
        if self.status == "accepted" {
            return Ok(self.standing);
        }
        let code = self.code.as_deref().and_then(Code::from_name).unwrap_or(Code::PaymentRefused);
        Err(Error::new(code, printable(&self.reason, 400)))
    }
}
