//! The native buyer, which `farthing fetch` and the plugins' host share.
//!
//! [`Request::ask`] sends a request unpaid. If a [`Bill`] comes back, a [`Purse`] pays it: it
//! counts the payment in the ledger, signs it once, and sends it until it is answered. Each decision
//! on the way is the core payer's.

mod address;
mod bill;
pub mod channels;
mod deployment;
mod marks;
mod paying;
mod pinned;
mod purse;
mod reply;
mod request;
mod spender;
mod wallet;

pub use address::is_public;
pub use bill::Bill;
pub use deployment::Deployment;
pub use pinned::Clients;
pub use purse::{Purse, Refused, refuse_public_key};
pub use reply::Reply;
pub use request::{Anywhere, Asked, Line, Reach, Request, origin};
pub use spender::Spender;
pub use wallet::Wallet;
