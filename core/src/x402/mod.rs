//! The x402 wire format, versions 1 and 2, apart from any scheme.

mod challenge;
pub mod header;
pub mod identifier;
pub mod lenient;
mod payment;
mod receipt;

pub use challenge::{Challenge, Requirements, Resource};
pub use payment::Payment;
pub use receipt::Receipt;

/// A version of x402.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// The challenge is the 402's body, and networks have names.
    V1,
    /// The challenge is a header, and networks have CAIP-2 ids.
    V2,
}

impl Version {
    /// The value of `x402Version`.
    pub fn number(self) -> u8 {
        match self {
            Self::V1 => 1,
            Self::V2 => 2,
        }
    }

    fn from_number(number: u64) -> Option<Self> {
        [Self::V1, Self::V2].into_iter().find(|version| u64::from(version.number()) == number)
    }

    /// The request header that carries a payment.
    pub fn payment_header(self) -> &'static str {
        match self {
            Self::V1 => header::X_PAYMENT,
            Self::V2 => header::PAYMENT_SIGNATURE,
        }
    }

    /// The response header that carries a receipt.
    pub fn receipt_header(self) -> &'static str {
        match self {
            Self::V1 => header::X_PAYMENT_RESPONSE,
            Self::V2 => header::PAYMENT_RESPONSE,
        }
    }

    /// What this version calls a chain, if it has a name for it.
    pub fn network_id(self, chain_id: u64) -> Option<alloc::string::String> {
        #[cfg(feature = "solana")]
        if let Some(cluster) = crate::solana::Cluster::of(chain_id) {
            return Some(if self == Self::V1 { cluster.name } else { cluster.caip2 }.into());
        }
        match self {
            Self::V1 => {
                V1_NETWORKS.iter().find(|(id, _)| *id == chain_id).map(|(_, name)| (*name).into())
            }
            Self::V2 => Some(alloc::format!("eip155:{chain_id}")),
        }
    }

    /// Whether a seller who speaks this version means that chain by `network`.
    pub fn names(self, chain_id: u64, network: &str) -> bool {
        self.network_id(chain_id).is_some_and(|id| id == network)
            || (self == Self::V1 && LATER_V1_NETWORKS.contains(&(chain_id, network)))
    }
}

/// The official v1 client throws on any name that it lacks, so only names that it has are here.
const V1_NETWORKS: [(u64, &str); 6] = [
    (8453, "base"),
    (84532, "base-sepolia"),
    (43114, "avalanche"),
    (43113, "avalanche-fuji"),
    (137, "polygon"),
    (80002, "polygon-amoy"),
];

/// The names that later clients know as well. They are read, and never written.
const LATER_V1_NETWORKS: [(u64, &str); 18] = [
    (1, "ethereum"),
    (14, "flare"),
    (143, "monad"),
    (988, "stable"),
    (1328, "sei-testnet"),
    (1329, "sei"),
    (1514, "story"),
    (2201, "stable-testnet"),
    (2741, "abstract"),
    (3338, "peaq"),
    (4326, "megaeth"),
    (4689, "iotex"),
    (10143, "monad-testnet"),
    (11124, "abstract-testnet"),
    (41923, "educhain"),
    (42220, "celo"),
    (11155111, "sepolia"),
    (324705682, "skale-base-sepolia"),
];
