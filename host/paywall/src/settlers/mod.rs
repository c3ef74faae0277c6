//! The settlers that are built in.

mod channels_only;
mod evm;

pub use channels_only::ChannelsOnly;
pub(crate) use evm::check_sponsorship;
pub use evm::{Defaults, Evm, Margin, in_dollars, margin};
