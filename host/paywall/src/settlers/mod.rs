//! The settlers that are built in.

mod algorand;
mod delegated;
mod relayed;

pub use algorand::Algorand;
pub use delegated::Delegating;
pub use relayed::{Defaults, Margin, Relayed, in_dollars, margin};
pub(crate) use relayed::{NO_WORKER_MS, check_sponsorship};
