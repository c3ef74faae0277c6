//! The core's payer and signer for JavaScript. `web/sdk` does the HTTP and nothing else.
//!
//! Every failure is thrown as a plain `{code, message, moneyMoved, paymentId}`.

#![cfg_attr(target_arch = "wasm32", no_std)]

extern crate alloc;

#[cfg(target_arch = "wasm32")]
mod exclusion;
mod key;
mod payer;
mod permit;
