//! The ways that a JSON-RPC request fails.

use farthing_core::Quoted;

use crate::reverts;

/// Why a request has no result. Only `Reverted` and `Refused` are answers: the rest say nothing
/// about what was asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RpcError {
    /// No node gave a usable answer. The request may still have reached one.
    #[error("{0}")]
    Unavailable(String),
    /// The node does not have the block yet, though another behind its balancer has shown it.
    #[error("the node is behind: {}", Quoted(.0))]
    Lagging(String),
    /// The node wants fewer requests.
    #[error("the node limits our requests: {}", Quoted(.0))]
    Limited(String),
    /// The node no longer keeps that block's state or events.
    #[error("the node does not keep that block: {}", Quoted(.0))]
    Pruned(String),
    /// The EVM ran the call, and it failed.
    #[error("{}", reverts::known(.0).map_or_else(|| Quoted(&reverts::in_words(.0)).to_string(), String::from))]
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
const LAGS: [&str; 7] = [
    "header not found",
    "block not found",
    "unknown block",
    "block is out of range",
    "blockoutofrange",
    "beyond current head",
    "indexing is in progress",
];
const LIMITS: [&str; 7] = [
    "rate limit",
    "rate-limit",
    "ratelimit",
    "request rate",
    "request limit",
    "too many requests",
    "per second capacity",
];
const PRUNINGS: [&str; 5] =
    ["missing trie node", "historical state", "state is not available", "pruned", "archive"];
const OUTAGES: [&str; 8] = [
    "no backend",
    "backend offline",
    "bad gateway",
    "timeout",
    "timed out",
    "unavailable",
    "internal error",
    "internal server error",
];

impl RpcError {
    /// Sorts a node's error object. Nodes agree on no codes, so the words decide. Only what is
    /// surely the EVM's verdict is a revert, since a revert counts against the payment.
    pub fn from_node(code: i64, message: String) -> Self {
        let words = message.to_ascii_lowercase();
        let says = |signs: &[&str]| signs.iter().any(|sign| words.contains(sign));
        match () {
            () if code == 3 || says(&EVM_VERDICTS) => Self::Reverted(message),
            () if says(&LAGS) => Self::Lagging(message),
            () if code == 429 || says(&LIMITS) => Self::Limited(message),
            () if says(&PRUNINGS) => Self::Pruned(message),
            () if says(&OUTAGES) => Self::Unavailable(Self::Refused { code, message }.to_string()),
            () => Self::Refused { code, message },
        }
    }

    /// Whether the same request may succeed a moment later.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Unavailable(_) | Self::Lagging(_) | Self::Limited(_))
    }
}
