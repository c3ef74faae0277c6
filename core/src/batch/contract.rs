//! x402's contract: its address, its interface, and what its parties sign.

use alloc::vec::Vec;

use alloy_primitives::{Address, B256, Bytes, U256, address, aliases::U40};
use alloy_sol_types::{Eip712Domain, SolCall, SolEvent, SolStruct};

pub use self::abi::Settlement::*;
use crate::{
    Amount, channel,
    evm::{Call, Log},
};

/// Where x402 has deployed it, on every chain that has it.
pub const ADDRESS: Address = address!("0x4020074e9dF2ce1deE5A9C1b5c3f541D02a10003");
/// The contract that takes deposits by ERC-3009.
pub const COLLECTOR: Address = address!("0x4020806089470a89826cB9fB1f4059150b550004");

#[allow(missing_docs, reason = "the names are x402's")]
mod abi {
    alloy_sol_types::sol! {
        interface Settlement {
            struct ChannelConfig {
                address payer; address payerAuthorizer; address receiver; address receiverAuthorizer;
                address token; uint40 withdrawDelay; bytes32 salt;
            }
            struct Voucher { ChannelConfig channel; uint128 maxClaimableAmount; }
            struct VoucherClaim { Voucher voucher; bytes signature; uint128 totalClaimed; }

            event Claimed(bytes32 indexed id, address indexed sender, uint128 amount, uint128 total);
            event Refunded(bytes32 indexed id, address indexed sender, uint128 amount);
            event Settled(address indexed receiver, address indexed token, address indexed sender, uint128 amount);

            function multicall(bytes[] data) returns (bytes[] results);
            function deposit(ChannelConfig config, uint128 amount, address collector, bytes data);
            function claimWithSignature(VoucherClaim[] rows, bytes signature);
            function settle(address receiver, address token);
            function refundWithSignature(ChannelConfig config, uint128 amount, uint256 nonce, bytes signature);
            function initiateWithdraw(ChannelConfig config, uint128 amount);
            function finalizeWithdraw(ChannelConfig config);
            function channels(bytes32 id) view returns (uint128 balance, uint128 totalClaimed);
            function pendingWithdrawals(bytes32 id) view returns (uint128 amount, uint40 initiatedAt);
            function refundNonce(bytes32 id) view returns (uint256);
            function receivers(address receiver, address token) view returns (uint128 totalClaimed, uint128 totalSettled);
        }
    }

    pub mod signed {
        alloy_sol_types::sol! {
            struct Voucher { bytes32 channelId; uint128 maxClaimableAmount; }
            struct Refund { bytes32 channelId; uint256 nonce; uint128 amount; }
            struct ClaimEntry { bytes32 channelId; uint128 maxClaimableAmount; uint128 totalClaimed; }
            struct ClaimBatch { ClaimEntry[] claims; }
        }
    }
}

impl From<&channel::ChannelConfig> for ChannelConfig {
    fn from(config: &channel::ChannelConfig) -> Self {
        Self {
            payer: config.sender,
            payerAuthorizer: config.signer,
            receiver: config.receiver,
            receiverAuthorizer: config.operator,
            token: config.token,
            withdrawDelay: U40::from(config.challenge_secs),
            salt: config.salt,
        }
    }
}

fn digest(chain_id: u64, message: &impl SolStruct) -> B256 {
    let (name, version) = (Some("x402 Batch Settlement".into()), Some("1".into()));
    let domain = Eip712Domain::new(name, version, Some(U256::from(chain_id)), Some(ADDRESS), None);
    message.eip712_signing_hash(&domain)
}

pub(crate) fn channel_id(config: &channel::ChannelConfig) -> B256 {
    digest(config.chain_id, &ChannelConfig::from(config))
}

/// What a payer's session key signs to allow up to `ceiling` in all.
pub fn voucher_digest(chain_id: u64, id: B256, ceiling: u128) -> B256 {
    digest(chain_id, &abi::signed::Voucher { channelId: id, maxClaimableAmount: ceiling })
}

/// What the receiver's operator signs to give `amount` back.
pub fn refund_digest(chain_id: u64, id: B256, nonce: u64, amount: u128) -> B256 {
    digest(chain_id, &abi::signed::Refund { channelId: id, nonce: U256::from(nonce), amount })
}

/// What the receiver's operator signs to claim `rows`.
pub fn claim_digest(chain_id: u64, rows: &[VoucherClaim]) -> B256 {
    let entry = |row: &VoucherClaim| abi::signed::ClaimEntry {
        channelId: digest(chain_id, &row.voucher.channel),
        maxClaimableAmount: row.voucher.maxClaimableAmount,
        totalClaimed: row.totalClaimed,
    };
    digest(chain_id, &abi::signed::ClaimBatch { claims: rows.iter().map(entry).collect() })
}

/// One call that makes several of the contract's own, or fails as a whole.
pub fn together(calls: impl IntoIterator<Item = Bytes>) -> Call {
    let data: Vec<Bytes> = calls.into_iter().collect();
    match &data[..] {
        [only] => Call { to: ADDRESS, data: only.clone() },
        _ => Call::new(ADDRESS, &multicallCall { data }),
    }
}

/// The calldata of one of its functions.
pub fn calldata(function: &impl SolCall) -> Bytes {
    function.abi_encode().into()
}

/// The last number in each of its events that begins with `topics`.
pub fn amounts<'a>(logs: &'a [Log], topics: &'a [B256]) -> impl Iterator<Item = Amount> + 'a {
    let ours = logs.iter().filter(|log| log.address == ADDRESS && log.topics.starts_with(topics));
    ours.filter_map(|log| Some(Amount::new(U256::from_be_bytes(*log.data.last_chunk::<32>()?))))
}

/// Whether a transaction's `logs` raise what is claimed of a channel to `total` or more.
pub fn is_claimed_in(logs: &[Log], id: B256, total: Amount) -> bool {
    amounts(logs, &[Claimed::SIGNATURE_HASH, id]).any(|claimed| claimed >= total)
}
