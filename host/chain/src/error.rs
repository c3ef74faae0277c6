//! The ways that a JSON-RPC request fails.

use farthing_core::Quoted;

/// Why a request has no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RpcError {
    /// No node gave a usable answer. The request may still have reached one.
    #[error("{0}")]
    Unavailable(String),
    /// The EVM ran the call, and it failed.
    #[error("{}", Quoted(.0))]
    Reverted(String),
    /// The node refused the request for another reason.
    #[error("the node answered {} (code {code})", Quoted(.message))]
    Refused {
        /// The JSON-RPC error code.
        code: i64,
        /// The node's words.
        message: String,
    },
}

impl RpcError {
    /// Sorts a node's error object. Nodes agree on no codes, so the words decide. Only what is
    /// surely the EVM's verdict is a revert, since a revert counts against the payment.
    pub fn from_node(code: i64, message: String) -> Self {
        const EVM_VERDICTS: [&str; 8] = [
            "message execution failed",
            "revert",
            "out of gas",
            "gas required exceeds",
            "evm error",
            "invalid opcode",
            "invalid jump",
            "vm execution error",
        ];
        let words = message.to_ascii_lowercase();
        if code == 3 || EVM_VERDICTS.iter().any(|verdict| words.contains(verdict)) {
            return Self::Reverted(message);
        }
        Self::Refused { code, message }
    }
}
