//! The ways that a round of settlement fails. None loses a job: the next round starts afresh.

use farthing_chain::{RpcError, keys::SignerError};

/// A result with settlement's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Why a round stopped early.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The chain could not be asked.
    #[error(transparent)]
    Rpc(#[from] RpcError),
    /// The ledger could not be read or written.
    #[error(transparent)]
    Ledger(#[from] farthing_ledger::Error),
    /// The key did not sign.
    #[error(transparent)]
    Signer(#[from] SignerError),
    /// Something stands in the way that only time or the operator can remove.
    #[error("{0}")]
    Blocked(String),
}
