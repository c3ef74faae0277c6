//! The ways that a ledger operation fails.

/// A result with the ledger's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Why an operation did not complete.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The database failed. If that was at the commit, the operation may have taken effect.
    #[error("the database failed: {0}")]
    Database(String),
    /// The database undid the transaction and asks for it to be run again.
    #[error("the database is contended: {0}")]
    Contended(String),
    /// A row is not what the ledger wrote, or an operation would break an invariant.
    #[error("the ledger is inconsistent: {0}")]
    Inconsistent(String),
    /// The operation does not apply to the payment as it stands. Nothing changed.
    #[error("{0}")]
    NotAllowed(String),
    /// A later release wrote the database. It is left untouched.
    #[error(
        "the database has format {found} and this release knows up to {known}; upgrade Farthing"
    )]
    TooNew {
        /// The database's version.
        found: u64,
        /// Ours.
        known: u64,
    },
}
