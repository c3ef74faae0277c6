//! A transaction that a contract refused, as against one that failed otherwise.

use farthing_chain::reverts;
use farthing_core::{Error, error, evm::SendError};

/// Why a transaction did not do its work.
#[derive(Debug)]
pub enum Failure {
    /// A contract refused it in a trial, so nothing was sent. The message names no node.
    Refused(Error),
    /// Anything else.
    Other(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<SendError> for Failure {
    fn from(error: SendError) -> Self {
        match error {
            SendError::Reverted(words) => Self::Refused(refusal(&words)),
            SendError::Failed(error) => Self::Other(error),
        }
    }
}

impl From<Failure> for Error {
    fn from((Failure::Refused(error) | Failure::Other(error)): Failure) -> Self {
        error
    }
}

/// The error for a call that reverted.
fn refusal(words: &str) -> Error {
    match reverts::known(words) {
        Some(reason) => error!(TransactionFailed, "{reason}; nothing was sent"),
        None => SendError::Reverted(words.into()).into(),
    }
}
