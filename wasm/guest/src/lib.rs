//! The SDK for Farthing plugins: paying, streaming, negotiating, the marketplace, a private store, and the log.
//!
//! ```no_run
//! use farthing_guest::{Agent, pay::{self, Request}};
//!
//! struct Weather;
//!
//! impl Agent for Weather {
//!     fn run(input: Vec<u8>) -> Result<Vec<u8>, String> {
//!         let url = String::from_utf8_lossy(&input);
//!         Ok(pay::fetch(&Request::get(&url), Some("0.01 USDC"))?.body)
//!     }
//! }
//!
//! farthing_guest::export_agent!(Weather);
//! ```

#[doc(hidden)]
#[allow(missing_docs, unsafe_code, reason = "generated")]
pub mod bindings {
    wit_bindgen::generate!({ world: "host", path: "wit", additional_derives: [PartialEq, Eq] });

    // Apart from the imports, so that a provider's component is not asked for this export.
    pub mod agent {
        wit_bindgen::generate!({
            inline: "package farthing:sdk; world exports { export farthing:plugin/agent@0.1.0; }",
            path: "wit",
            generate_all,
            pub_export_macro: true,
            default_bindings_module: "::farthing_guest::bindings::agent",
        });
    }
}

pub use bindings::{
    agent::exports::farthing::plugin::agent::Guest as Agent,
    farthing::plugin::{
        catalog, log, market, negotiation, pay, store, streaming,
        types::{Failure, MoneyMoved},
    },
};

/// Signing and checking seller receipts, feedbackAuth and listings, with a key of the plugin's own.
#[cfg(feature = "signing")]
pub mod signing {
    pub use farthing_core::{Address, Amount, B256, Bytes, Error, SecretKey, U256, market::*};
}

/// Makes a type that implements [`Agent`] the component's agent.
#[macro_export]
macro_rules! export_agent {
    ($agent:ident) => {
        #[cfg(target_arch = "wasm32")]
        #[allow(unsafe_code, reason = "generated")]
        const _: () = {
            $crate::bindings::agent::export!($agent);
        };
    };
}

/// Writes a formatted line to the operator's log.
#[macro_export]
macro_rules! info {
    ($($message:tt)+) => { $crate::log::write($crate::log::Level::Info, &format!($($message)+)) };
}

impl pay::Request {
    /// A GET.
    pub fn get(url: &str) -> Self {
        Self { method: "GET".into(), url: url.into(), headers: Vec::new(), body: Vec::new() }
    }

    /// A POST of `body`.
    pub fn post(url: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { method: "POST".into(), body: body.into(), ..Self::get(url) }
    }

    /// Adds a header.
    #[must_use]
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }
}

impl market::Query {
    /// The 20 best listings that have these words.
    pub fn text(words: &str) -> Self {
        let (text, sort) = (words.into(), market::Order::Rank);
        Self { text, category: None, agent: None, max_price: None, sort, limit: 20, offset: 0 }
    }
}

impl pay::Response {
    /// The first value of a header.
    pub fn header(&self, name: &str) -> Option<&str> {
        let found = self.headers.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str())
    }
}

/// Lets `?` end an agent with a failure's code and message.
impl From<Failure> for String {
    fn from(failure: Failure) -> Self {
        format!("{}: {}", failure.code, failure.message)
    }
}
