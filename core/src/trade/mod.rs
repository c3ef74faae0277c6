//! Coming to terms with a peer, and holding it to them.

mod agreement;
mod dispute;
mod negotiation;
mod policy;
mod pricing;

pub use agreement::{Outcome, ServiceRecord};
use alloy_primitives::U256;
pub use dispute::{Dispute, Grievance};
pub use negotiation::{Move, Negotiation, Side, Stance};
pub use policy::Policy;
pub use pricing::{DynamicPrice, Step};

use crate::Amount;

/// The request header that names the wallet to quote a price for.
pub const X_PAYER: &str = "x-payer";
/// The answer's header with the price of the next such call, where that can change.
pub const X_NEXT_PRICE: &str = "x-next-price";

const MILLION: u64 = 1_000_000;

/// `amount` times `part` over `whole`, rounded up.
fn share(amount: Amount, part: u64, whole: u64) -> Amount {
    Amount::new(amount.units().saturating_mul(U256::from(part)).div_ceil(U256::from(whole)))
}

/// A price less so many millionths. It is rounded up, and is never zero.
pub fn reduced(price: Amount, ppm: u32) -> Amount {
    share(price, MILLION.saturating_sub(ppm.into()), MILLION).max(1.into())
}
