//! A channel's six states.

use alloc::format;

use crate::{Result, error, named_enum};

named_enum! {
    /// Where a channel stands.
    pub enum ChannelState {
        /// Its terms are chosen, and the receiver has not accepted it.
        Proposed = "proposed",
        /// The receiver has seen the deposit, which lacks its confirmations.
        Open = "open",
        /// It takes vouchers.
        Active = "active",
        /// It takes no more, and is being settled.
        Closing = "closing",
        /// A close on the chain gives the receiver less than it is owed.
        Disputed = "disputed",
        /// The chain has decided both shares for good.
        Settled = "settled",
    }
}

named_enum! {
    /// What moves a channel on.
    pub enum Step {
        /// The receiver accepts it.
        Accept = "accept",
        /// Its deposit is confirmed.
        Activate = "activate",
        /// A voucher comes.
        ApplyVoucher = "apply_voucher",
        /// Either side begins to close it.
        RequestClose = "request_close",
        /// The two sides disagree.
        Dispute = "dispute",
        /// The chain decides.
        Settle = "settle",
    }
}

impl ChannelState {
    /// The state after `step`, if this one allows it.
    pub fn after(self, step: Step) -> Result<Self> {
        use ChannelState::*;
        Ok(match (self, step) {
            (Proposed, Step::Accept) => Open,
            (Open, Step::Activate) | (Active, Step::ApplyVoucher) => Active,
            (Active, Step::RequestClose) => Closing,
            (Active | Closing, Step::Dispute) => Disputed,
            (Closing | Disputed, Step::Settle) => Settled,
            (Proposed | Open, _) => {
                return Err(error!(
                    ChannelNotActive,
                    "the channel is {self}: its deposit is not confirmed yet"
                ));
            }
            _ => return Err(error!(ChannelNotActive, "the channel is {self}")),
        })
    }

    /// Takes the steps that lead to `target`, for someone who learns of several at once. A channel
    /// never goes back.
    #[must_use]
    pub fn advanced_to(self, target: Self) -> Self {
        let mut state = self;
        for step in Step::ALL {
            let is_wanted = *step != Step::Dispute || target == Self::Disputed;
            if state < target && is_wanted {
                state = state.after(*step).unwrap_or(state);
            }
        }
        state
    }
}
