//! The settlers that are built in.

mod algorand;
mod delegated;
mod evm;

pub use algorand::Algorand;
pub use delegated::Delegating;
pub(crate) use evm::check_sponsorship;
pub use evm::{Defaults, Evm, Margin, in_dollars, margin};
