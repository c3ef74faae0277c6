//! The channel application's terms, boxes and vouchers, byte for byte.

use alloc::{format, vec::Vec};

use alloy_primitives::B256;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Account, chain_id, numbered};
use crate::{
    Amount, Code, Error, Result,
    channel::{ChannelConfig, Voucher, contract::State},
    error,
};

const SETTLED: u64 = 1;
const REFUNDED: u64 = 2;

/// What is fixed when a channel opens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    /// The network.
    pub genesis_hash: B256,
    /// The application.
    pub application: u64,
    /// Who deposits.
    pub sender: Account,
    /// Who signs vouchers.
    pub signer: Account,
    /// Who is paid.
    pub receiver: Account,
    /// Who sends the receiver's claims.
    pub operator: Account,
    /// The asset, or zero for ALGO.
    pub asset: u64,
    /// How long the receiver has to answer a close.
    pub challenge_secs: u32,
    /// Tells it from another with the same terms.
    pub salt: B256,
}

impl Terms {
    /// The size of a channel's box.
    pub const BOX_BYTES: usize = 216;

    /// Their ARC-4 encoding.
    pub fn encode(&self) -> Vec<u8> {
        let parties = [self.sender, self.signer, self.receiver, self.operator].map(|it| it.0.0);
        let numbers = [self.asset, self.challenge_secs.into()].map(u64::to_be_bytes);
        [parties.as_flattened(), numbers.as_flattened(), self.salt.as_slice()].concat()
    }

    /// The channel's id. It commits to the network and the application, and every voucher to it.
    pub fn id(&self) -> B256 {
        let hasher = Sha256::new()
            .chain_update("farthing-channel-v1")
            .chain_update(self.genesis_hash)
            .chain_update(self.application.to_be_bytes())
            .chain_update(self.encode());
        B256::new(hasher.finalize().into())
    }

    /// Reads a channel's box.
    pub fn from_box(genesis_hash: B256, application: u64, bytes: &[u8]) -> Option<(Self, State)> {
        let bytes: &[u8; Self::BOX_BYTES] = bytes.try_into().ok()?;
        let word = |at: usize| B256::from_slice(&bytes[at..at + 32]);
        let number =
            |at: usize| bytes[at..at + 8].iter().fold(0, |sum, byte| sum << 8 | u64::from(*byte));
        let [sender, signer, receiver, operator] = [0, 32, 64, 96].map(word).map(Account);
        let (asset, challenge_secs, salt) = (number(128), number(136).try_into().ok()?, word(144));
        let [deposit, payout, paid_out, deadline, flags] = [176, 184, 192, 200, 208].map(number);
        let state = State {
            deposit: deposit.into(),
            payout: payout.into(),
            paidOut: paid_out.into(),
            deadline,
            isSettled: flags & SETTLED != 0,
            isRefunded: flags & REFUNDED != 0,
        };
        Some((
            Self {
                genesis_hash,
                application,
                sender,
                signer,
                receiver,
                operator,
                asset,
                challenge_secs,
                salt,
            },
            state,
        ))
    }
}

impl From<Terms> for ChannelConfig {
    fn from(terms: Terms) -> Self {
        Self {
            chain_id: chain_id(terms.genesis_hash),
            contract: numbered(terms.application),
            sender: terms.sender.short(),
            signer: terms.signer.short(),
            receiver: terms.receiver.short(),
            operator: terms.operator.short(),
            token: numbered(terms.asset),
            challenge_secs: terms.challenge_secs,
            salt: terms.salt,
            algorand: Some(terms),
        }
    }
}

/// What a voucher's signer signs.
pub fn voucher_message(voucher: &Voucher) -> Result<Vec<u8>> {
    let numbers = voucher_numbers(voucher)?;
    Ok([b"farthing-voucher-v1", voucher.channel_id.as_slice(), numbers.as_slice()].concat())
}

/// A voucher's nonce, amount and time, as the application reads them.
pub fn voucher_numbers(voucher: &Voucher) -> Result<Vec<u8>> {
    let amount =
        units(voucher.amount).map_err(|why| Error { code: Code::InvalidVoucher, ..why })?;
    Ok([voucher.nonce, amount, voucher.timestamp].map(u64::to_be_bytes).concat())
}

/// An amount as the chain counts it.
pub fn units(amount: Amount) -> Result<u64> {
    let too_large = |_| error!(InvalidAmount, "an amount on Algorand is below 2^64");
    amount.units().try_into().map_err(too_large)
}
