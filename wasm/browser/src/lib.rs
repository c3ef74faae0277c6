//! The core's payer, signer and receipt checks for JavaScript. `web/sdk` does the HTTP and nothing else.
//!
//! Every failure is thrown as a plain `{code, message, moneyMoved, paymentId}`.

mod attestation;
mod key;
mod payer;
