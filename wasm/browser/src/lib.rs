//! The core's payer and signer for JavaScript. `web/sdk` does the HTTP and nothing else.
//!
//! Every failure is thrown as a plain `{code, message, moneyMoved, paymentId}`.

mod key;
mod payer;
