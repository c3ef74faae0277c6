//! The ways that a plugin fails.

use std::time::Duration;

/// Why a plugin did not load, or did not answer.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The sandbox or the component cannot be set up.
    #[error("{0}")]
    Load(String),
    /// It asked for more memory than it may have, and did not survive the refusal.
    #[error("the plugin went over its memory limit of {} MiB", .0 >> 20)]
    Memory(usize),
    /// It ran for longer than it may.
    #[error("the plugin ran for over {} s", .0.as_secs())]
    Time(Duration),
    /// It trapped, or broke the `wasi:http` protocol.
    #[error("the plugin failed: {0}")]
    Failed(String),
}
