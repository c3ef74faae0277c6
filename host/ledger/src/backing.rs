//! What stands behind a payment: a balance, a voucher or a lock.

use alloy_primitives::B256;
use farthing_core::{
    Amount, PaymentId,
    channel::{ChannelConfig, SignedReceipt, Stake, Voucher},
    wire::LockSet,
};

use crate::Presenter;

/// What the chain showed of an account.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Funds {
    /// The balance.
    pub balance: Amount,
    /// The block that it was read at.
    pub block: u64,
    /// When the reading began. The latest reading wins, even of an earlier block.
    pub observed_at_ms: u64,
}

/// What stands behind a payment.
#[derive(Clone, Debug)]
pub enum Backing {
    /// A balance that its payer could still move.
    Wallet(Funds),
    /// The same, of which no more than this allowance can be collected.
    Allowance(Funds, Amount),
    /// The same, where only payments on these rails draw on the allowance.
    AllowanceOf(Funds, Amount, &'static [&'static str]),
    /// A facilitator's word that the wallet covers this one payment.
    Vouched,
    /// A voucher, on a channel that the ledger has.
    Channel(Box<Pledge>),
    /// A hash lock in this channel.
    Lock(B256, Box<Stake>),
}

impl Backing {
    /// The reading of the wallet, if it is one.
    pub fn funds(&self) -> Option<Funds> {
        match self {
            Self::Wallet(funds) | Self::Allowance(funds, _) | Self::AllowanceOf(funds, ..) => {
                Some(*funds)
            }
            _ => None,
        }
    }
}

/// A verified voucher, and who brought it.
#[derive(Clone, Debug)]
pub struct Pledge {
    /// The voucher.
    pub voucher: Voucher,
    /// Its receipt.
    pub receipt: Option<SignedReceipt>,
    /// The verified locks that came with it.
    pub locks: Option<LockSet>,
    /// Who brought it.
    pub presenter: Presenter,
    /// The last second at which the payment may be taken.
    pub expires_at_secs: u64,
}

/// A call's payment over libp2p.
#[derive(Clone, Debug)]
pub struct ChannelPayment {
    /// Its id.
    pub id: PaymentId,
    /// Its amount.
    pub amount: Amount,
    /// Its channel's id.
    pub channel_id: B256,
    /// Its channel.
    pub config: ChannelConfig,
    /// What backs it.
    pub backing: Backing,
}
