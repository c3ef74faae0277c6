//! x402's names for refusals. Its clients act on them, so a 402 gives these in place of our codes.

use alloc::{format, string::String};

use crate::Code;

const PREFIX: &str = "invalid_batch_settlement_evm_";

/// The name for one of our codes, if x402 has one.
pub fn of(code: Code) -> Option<String> {
    let name = match code {
        Code::InvalidVoucher => "cumulative_amount_mismatch",
        Code::ChannelBusy => "channel_busy",
        Code::UnknownChannel => "channel_not_found",
        Code::InvalidSignature => "voucher_signature",
        Code::InsufficientFunds => "insufficient_balance",
        Code::WrongPayee => "receiver_mismatch",
        Code::WrongToken => "token_mismatch",
        Code::WrongNetwork => "network_mismatch",
        Code::NothingToRefund => "refund_no_balance",
        _ => return None,
    };
    Some(format!("{PREFIX}{name}"))
}

/// A reason without the scheme's prefix.
pub(super) fn name(reason: &str) -> Option<&str> {
    reason.strip_prefix(PREFIX)
}
