//! The core's payer for every HTTP rail, for JavaScript. `web/sdk` lends it HTTP, a node, a store and
//! a signer.
//!
//! Every failure is thrown as a plain `{code, message, moneyMoved, paymentId}`.

#![cfg_attr(target_arch = "wasm32", no_std)]

extern crate alloc;

mod buyer;
mod funds;
mod host;
mod sending;
mod spending;
