//! The payment kernel. Every paid call takes the same steps, whatever carries it: quote, authorize,
//! hold, run the provider, and then capture an amount or void the payment.
//!
//! The steps are in [`Paywall::sell`]. They know no way to pay by name, and meet each through one of
//! four traits:
//!
//! | Trait | Does | Built in |
//! |---|---|---|
//! | [`Protocol`] | Writes offers, reads credentials, writes receipts | [`protocols`] |
//! | [`Scheme`] | Makes an offer, and verifies a payment | [`schemes`] |
//! | [`Meter`] | Turns an answer into an amount, or into a void. A [`UsageMeter`] counts what it used | [`meters`] |
//! | [`Settler`] | Says whether a payment could settle, and what keeps it from that | [`settlers`] |
//!
//! To sell the routes of an axum server, turn on the feature `axum` and start with `Seller`.

mod about;
mod access_log;
mod answer;
mod catalogue;
mod clock;
mod gauging;
mod headers;
mod health;
mod hook;
mod limits;
mod listed;
mod load;
pub mod meters;
mod metrics;
mod mount;
mod negotiating;
mod path;
mod paywall;
pub mod protocols;
mod provider;
mod refusal;
mod request_body;
mod routes;
mod sale;
pub mod schemes;
mod seams;
mod settings;
pub mod settlers;
mod status;
mod token;
mod trial;
mod waivers;
#[cfg(feature = "axum")]
pub mod web;
mod whole_body;

pub use about::{About, Description, Shape};
pub use answer::Stalled;
pub use async_trait::async_trait;
pub use axum_core::{BoxError, body::Body, response::Response};
pub use catalogue::Target;
pub use clock::Clock;
pub use farthing_chain::{self, keys::Signer};
pub use farthing_core::{self, Address, Amount, SecretKey};
pub use farthing_ledger;
pub use health::{Condition, Monitor};
pub use hook::{Hook, Verdict};
pub use limits::{AddressLimit, Limits};
pub use load::Load;
pub use metrics::Metrics;
pub use mount::{Mount, Prefix};
pub use negotiating::Bargaining;
pub use paywall::Paywall;
pub use provider::{Backend, BackendKind, Carriage, Endorser, Paid, Provider, Purchase};
pub use refusal::{Members, Refusal, RefusalParts, chain_unavailable, discreet};
pub use request_body::RequestBody;
pub use routes::{Route, Routes};
pub use sale::{Call, Capture, Client, Held, Hold, Order, Outcome, SignedPayment, Sold, Tender};
pub use seams::{
    meter::{AnswerHead, Gauge, Meter, MeteredRequest, Metering, Plan, Reading, Usage, UsageMeter},
    protocol::{Challenge, Credential, Protocol, Quote, Receipt, Standing, Wording},
    scheme::{Authorization, Explanation, Offer, Offering, OwnAnswer, Presented, Scheme, Scrutiny},
    settler::{Examination, Settler},
};
pub use settings::{NetworkSettings, Settings};
pub use status::{PaymentStatus, Remedy, perhaps_archived, rfc3339};
pub use token::Token;
pub use trial::Sample;
pub use waivers::{ApiKey, ApiKeys, FreeQuota};
pub use whole_body::WholeBody;

#[cfg(feature = "axum")]
pub use self::web::{PaywallLayer, Seller, SellerSettings};
