//! The native buyer, which `farthing fetch`, `mcp`, `proxy` and the plugins' host share.
//!
//! [`Request::ask`] sends a request unpaid. If a [`Bill`] comes back, a [`Purse`] pays it: it
//! counts the payment in the ledger, signs it once, and sends it until it is answered. Each decision
//! on the way is the core payer's.
//!
//! It is part of the `farthing` binary and of `farthing-client`, and no library: anything here may
//! change.

mod address;
mod bill;
mod books;
mod buyer;
#[cfg(feature = "channels")]
pub mod channels;
mod courier;
#[cfg(feature = "channels")]
mod deployment;
mod driver;
mod marks;
mod outside;
mod paying;
mod pinned;
mod purse;
mod reply;
mod request;
mod spender;
mod wallet;

pub use address::is_public;
pub use bill::Bill;
pub use buyer::{Buyer, describe_span};
pub use courier::{Courier, Heard};
#[cfg(feature = "channels")]
pub use deployment::Deployment;
pub use outside::Outside;
pub use paying::Consent;
pub use pinned::Clients;
pub use purse::{Purse, Refused, refuse_public_key};
pub use reply::Reply;
pub use request::{Anywhere, Asked, Line, Reach, Request, origin};
pub use spender::Spender;
pub use wallet::Wallet;
