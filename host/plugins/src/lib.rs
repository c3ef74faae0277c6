//! The sandbox that runs plugins, a fresh instance for each request or run.
//!
//! A provider is a standard `wasi:http` component, and an agent turns input into output. Either has
//! no files, environment or sockets. It reaches the network and the wallet only through the host,
//! within the overlap of what its manifest requests and what its operator grants.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

mod agent;
mod answer;
mod author;
mod cache;
mod compiler;
mod digest;
mod engine;
mod guest;
mod imports;
mod inspect;
mod instance;
mod limits;
mod logs;
mod outbound;
mod permit;
mod provider;
mod sandbox;
mod sections;
mod toml_fault;

use std::sync::Arc;

pub use agent::{Agent, Run};
pub use answer::AnswerBody;
pub use author::{Author, RegisteredAgent};
pub use compiler::{CompileLimits, compile_standard_input};
pub use digest::Digest;
pub use engine::AddressSpace;
use farthing_chain::keys::Signer;
use farthing_payer::Spender;
pub use inspect::{Inspection, Kind, WIT_VERSION};
pub use limits::Limits;
pub use outbound::{Pretence, PretendPurchase};
pub use permit::{Grants, Manifest, Origin, Requests, Secret, Selection, TokenName};
pub use provider::Plugin;
pub use sandbox::Sandbox;
pub use sections::with_manifest;
pub use toml_fault::toml_fault;

/// What the operator says about one plugin. It stays the same when the plugin's file changes.
pub struct Tenancy {
    /// Its name in logs and in the ledger, which also owns its store, and its networks.
    pub spender: Spender,
    /// The table that holds its grants, such as `agents.research.grants`, for denials to name.
    pub table: String,
    /// What it may use.
    pub limits: Limits,
    /// What it may do.
    pub grants: Grants,
    /// The marketplace that it can search.
    pub marketplace: Option<Arc<farthing_market::Marketplace>>,
    /// The key that pays for it, which it never sees.
    pub wallet: Option<Arc<dyn Signer>>,
    /// What stands in for that key, in a trial.
    pub pretence: Option<Arc<Pretence>>,
}
