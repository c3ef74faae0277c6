//! `PaymentChannel.sol`: its address, its interface, and what its state and events mean.

use alloc::format;

use alloy_primitives::{Address, B256, U256, address};
use alloy_sol_types::{Eip712Domain, SolEvent, SolStruct, SolValue};

pub use self::abi::PaymentChannel::*;
use super::{ChannelConfig, Voucher as SignedVoucher};
use crate::{
    Amount, Result, error,
    evm::Log,
    wire::{self, LockSet},
};

/// Where it is on every chain. The address follows from the creation code, so nothing else can be
/// there, and a buyer need not take a seller's word for it.
pub const ADDRESS: Address = address!("0x48e8f7eE73fd454243dfb6dED7fFEED95604D68C");

#[allow(missing_docs, reason = "the contract documents them")]
mod abi {
    alloy_sol_types::sol! {
        interface PaymentChannel {
            struct Config {
                address sender; address signer; address receiver; address operator; address token;
                uint32 challengePeriod; bytes32 salt;
            }
            #[derive(Copy, Debug, Default, PartialEq, Eq)]
            struct State {
                uint128 deposit; uint128 payout; uint128 paidOut; uint64 deadline;
                bool isSettled; bool isRefunded;
            }
            #[derive(Default)]
            struct Voucher { uint256 nonce; uint256 amount; uint256 timestamp; bytes signature; }
            struct Claim { uint128 amount; Voucher voucher; bytes endorsement; }
            struct Lock { bytes16 id; bytes32 hash; bytes32 release; uint128 amount; uint64 expiry; }
            struct Locks { uint128 base; Lock[] locks; bytes signature; }

            event Revealed(bytes32 indexed key, bytes32 preimage, bytes32 secret);
            event Booked(
                bytes32 indexed id, address indexed sender, address indexed receiver,
                address token, uint128 payout
            );

            function openChannel(Config config, uint128 deposit) payable;
            function topUp(bytes32 id, uint128 amount) payable;
            function collect(bytes32 id, Claim claim);
            function closeCooperatively(bytes32 id, Claim claim);
            function collectLocked(bytes32 id, uint128 amount, Locks locks, bytes endorsement);
            function reveal(bytes32 preimage, bytes32 secret, uint64 deadline);
            function getReveals(bytes32[] keys) view returns (uint64[] times);
            function requestExit(bytes32 id);
            function withdraw(bytes32 id);
            function withdrawTo(bytes32 id, address to);
            function getChannel(bytes32 id) view returns (Config config, State state);
            function getStates(bytes32[] ids) view returns (State[] found);
        }
    }

    pub mod endorsed {
        alloy_sol_types::sol! {
            struct Claim { bytes32 channelId; uint128 amount; bool closes; }
            struct Lock { bytes16 id; bytes32 hash; bytes32 release; uint128 amount; uint64 expiry; }
            struct Locks { bytes32 channelId; uint128 base; Lock[] locks; }
        }
    }
}

/// An amount as the contract holds it.
pub fn units(amount: Amount) -> Result<u128> {
    let too_large = |_| error!(InvalidAmount, "the contract holds less than 2^128 units");
    amount.units().try_into().map_err(too_large)
}

impl From<&ChannelConfig> for Config {
    fn from(config: &ChannelConfig) -> Self {
        let ChannelConfig { sender, signer, receiver, operator, token, salt, .. } = *config;
        let challenge_period = config.challenge_secs;
        Self { sender, signer, receiver, operator, token, challengePeriod: challenge_period, salt }
    }
}

impl Config {
    /// The terms of a channel that was read from `chain_id`.
    pub fn on_chain(self, chain_id: u64) -> ChannelConfig {
        let Self { sender, signer, receiver, operator, token, salt, .. } = self;
        let (contract, challenge_secs) = (ADDRESS, self.challengePeriod);
        ChannelConfig {
            chain_id,
            contract,
            sender,
            signer,
            receiver,
            operator,
            token,
            challenge_secs,
            salt,
            algorand: None,
        }
    }
}

impl From<&SignedVoucher> for Voucher {
    fn from(voucher: &SignedVoucher) -> Self {
        Self {
            nonce: U256::from(voucher.nonce),
            amount: voucher.amount.units(),
            timestamp: U256::from(voucher.timestamp),
            signature: voucher.signature.clone(),
        }
    }
}

impl State {
    /// Whether the channel was ever opened.
    pub fn exists(&self) -> bool {
        self.deposit > 0
    }

    /// Whether it has begun to close, or is closed.
    pub fn is_leaving(&self) -> bool {
        self.isSettled || self.deadline > 0
    }

    /// The sender's share, if the channel is settled and its transfer failed.
    pub fn refund_due(&self) -> u128 {
        if self.isSettled && !self.isRefunded {
            self.deposit.saturating_sub(self.payout)
        } else {
            0
        }
    }

    /// Whether it is settled, and both sides have their shares.
    pub fn is_paid_out(&self) -> bool {
        self.isSettled && self.paidOut == self.payout && self.refund_due() == 0
    }

    /// Whether the payout can no longer rise, in a block made at `time_secs`.
    pub fn is_decided(&self, time_secs: u64) -> bool {
        self.isSettled || (self.deadline > 0 && time_secs > self.deadline)
    }
}

/// What an operator signs to say that `amount` is owed, and with `closes` that nothing more is.
pub fn claim_digest(config: &ChannelConfig, amount: u128, closes: bool) -> B256 {
    abi::endorsed::Claim { channelId: config.id(), amount, closes }
        .eip712_signing_hash(&domain(config))
}

fn domain(config: &ChannelConfig) -> Eip712Domain {
    let (name, chain_id) = ("Farthing Channel".into(), U256::from(config.chain_id));
    Eip712Domain::new(Some(name), Some("1".into()), Some(chain_id), Some(config.contract), None)
}

impl TryFrom<&LockSet> for Locks {
    type Error = crate::Error;

    fn try_from(set: &LockSet) -> Result<Self> {
        let lock = |&wire::Lock { id, hash, release, amount, expiry }| {
            Ok(Lock { id, hash, release, amount: units(amount)?, expiry })
        };
        let locks = set.locks.iter().map(lock).collect::<Result<_>>()?;
        Ok(Self { base: units(set.base)?, locks, signature: set.signature.clone() })
    }
}

/// What a channel's signer signs of its locks.
pub fn locks_digest(config: &ChannelConfig, set: &LockSet) -> Result<B256> {
    config.check_locks()?;
    let Locks { base, locks, .. } = set.try_into()?;
    let lock = |Lock { id, hash, release, amount, expiry }| abi::endorsed::Lock {
        id,
        hash,
        release,
        amount,
        expiry,
    };
    let locks = locks.into_iter().map(lock).collect();
    Ok(abi::endorsed::Locks { channelId: config.id(), base, locks }
        .eip712_signing_hash(&domain(config)))
}

/// A sum that a channel's receiver was awarded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Booking {
    /// The channel.
    pub channel_id: B256,
    /// Its sender.
    pub sender: Address,
    /// Its receiver.
    pub receiver: Address,
    /// Its token.
    pub token: Address,
    /// The least that the payout came to.
    pub amount: Amount,
}

impl Booking {
    /// The topics of the event.
    pub fn topics(&self) -> [B256; 4] {
        let Self { channel_id, sender, receiver, .. } = self;
        [Booked::SIGNATURE_HASH, *channel_id, sender.into_word(), receiver.into_word()]
    }

    /// Whether a transaction's `logs` show it.
    pub fn is_in(&self, logs: &[Log]) -> bool {
        let ours = logs.iter().filter(|log| log.address == ADDRESS && log.topics == self.topics());
        ours.filter_map(|log| <(Address, U256)>::abi_decode(&log.data).ok())
            .any(|(token, payout)| token == self.token && payout >= self.amount.units())
    }
}
