//! The protocols that are built in.

mod bond;
mod invoice;
mod x402;

use std::sync::Arc;

pub use bond::BondHeaders;
pub use invoice::InvoiceHeaders;
pub use x402::X402;
pub(crate) use x402::set_encoded;

use crate::Protocol;

/// All of them. An intent comes in one of x402's headers, so x402 reads last.
pub fn built_in() -> Arc<[Arc<dyn Protocol>]> {
    Arc::new([
        Arc::new(InvoiceHeaders) as _,
        Arc::new(BondHeaders) as _,
        Arc::new(X402::default()) as _,
    ])
}
