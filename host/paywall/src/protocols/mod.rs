//! The protocols that are built in.

mod bond;
mod invoice;
mod mpp;
mod x402;

use std::sync::Arc;

pub use bond::BondHeaders;
pub use invoice::InvoiceHeaders;
pub use mpp::Mpp;
pub use x402::X402;
pub(crate) use x402::set_encoded;

use crate::Protocol;

/// Those that a provider speaks unless it says otherwise.
pub fn built_in() -> Arc<[Arc<dyn Protocol>]> {
    with([Arc::new(X402::default()) as _])
}

/// These, after the formats of the `invoice` and `bond` rails. An intent comes in one of x402's
/// headers, so those read first.
pub fn with(chosen: impl IntoIterator<Item = Arc<dyn Protocol>>) -> Arc<[Arc<dyn Protocol>]> {
    [Arc::new(InvoiceHeaders) as _, Arc::new(BondHeaders) as _].into_iter().chain(chosen).collect()
}
