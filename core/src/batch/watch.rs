//! What the chain shows of a channel, and what a receiver makes of it.

use alloc::vec::Vec;

use alloy_primitives::B256;
use alloy_sol_types::SolCall;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::contract::{self, calldata, channelsCall, pendingWithdrawalsCall, refundNonceCall};
use crate::{Amount, channel::Inflow};

/// A channel in one block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct State {
    /// All that was deposited and has not gone back. It includes what was claimed.
    pub balance: Amount,
    /// What the receiver has claimed.
    pub claimed: Amount,
    /// What the payer is taking out alone.
    pub leaving: Amount,
    /// Since when, or zero.
    pub leaving_since_secs: u64,
    /// How many refunds there have been.
    pub refund_nonce: u64,
}

/// A refund that the receiver has agreed to. Once signed it is good until its nonce is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refund {
    /// How much.
    pub amount: Amount,
    /// The contract's nonce for it.
    pub nonce: u64,
}

/// A channel now, and where it is final.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sighting {
    /// In the newest block.
    pub newest: State,
    /// That block.
    pub block: u64,
    /// In the newest block that has its confirmations.
    pub confirmed: State,
    /// That block.
    pub confirmed_block: u64,
}

impl State {
    /// The one call that reads these channels.
    pub fn query(ids: &[B256]) -> contract::multicallCall {
        let views = |&id: &B256| {
            [
                calldata(&channelsCall { id }),
                calldata(&pendingWithdrawalsCall { id }),
                calldata(&refundNonceCall { id }),
            ]
        };
        contract::multicallCall { data: ids.iter().flat_map(views).collect() }
    }

    /// Reads that call's results, for `count` channels.
    pub fn from_results(results: &[alloy_primitives::Bytes], count: usize) -> Option<Vec<Self>> {
        let read = |[funds, exit, nonce]: &[alloy_primitives::Bytes; 3]| {
            let funds = channelsCall::abi_decode_returns(funds).ok()?;
            let exit = pendingWithdrawalsCall::abi_decode_returns(exit).ok()?;
            Some(Self {
                balance: Amount::from_u128(funds.balance),
                claimed: Amount::from_u128(funds.totalClaimed),
                leaving: Amount::from_u128(exit.amount),
                leaving_since_secs: exit.initiatedAt.to(),
                refund_nonce: refundNonceCall::abi_decode_returns(nonce).ok()?.saturating_to(),
            })
        };
        (results.len() == 3 * count).then(|| results.as_chunks().0.iter().map(read).collect())?
    }

    /// What the receiver has not claimed.
    pub fn unclaimed(&self) -> Amount {
        self.balance.saturating_sub(self.claimed)
    }

    /// What will still be there after the payer's exit and `refund`. A refund counts towards
    /// an exit, but one that is completed first leaves the refund whole.
    pub fn staying(&self, refund: Option<Refund>) -> Amount {
        let due = refund.filter(|refund| self.refund_nonce <= refund.nonce);
        self.balance
            .saturating_sub(self.leaving)
            .saturating_sub(due.map(|due| due.amount).unwrap_or_default())
    }

    /// It as x402's `channelState`.
    pub fn to_json(&self, id: B256) -> Value {
        json!({
            "channelId": id,
            "balance": self.balance,
            "totalClaimed": self.claimed,
            "withdrawRequestedAt": self.leaving_since_secs,
            "refundNonce": Amount::from(self.refund_nonce),
        })
    }
}

impl Sighting {
    /// What may be charged in all. Good news needs its confirmations, and bad news does not.
    pub fn deposit(&self, refund: Option<Refund>) -> Amount {
        self.newest.staying(refund).min(self.confirmed.staying(refund))
    }

    /// The most that the contract would book of what is charged, or has booked.
    pub fn claimable(&self, inflow: &Inflow) -> Amount {
        inflow.ceiling().min(self.newest.balance).max(self.newest.claimed).min(inflow.charged)
    }

    /// Whether `refund` could be signed, and all that is owed still be claimed.
    pub fn can_spare(&self, refund: Refund, inflow: &Inflow) -> bool {
        let owed = inflow.charged.saturating_add(inflow.held);
        refund.nonce == self.newest.refund_nonce
            && owed <= self.newest.staying(Some(refund)).max(self.confirmed.claimed)
    }

    /// Whether nothing is left to claim or to give back.
    pub fn is_empty(&self) -> bool {
        [self.newest, self.confirmed].iter().all(|state| state.unclaimed() == Amount::ZERO)
    }
}
