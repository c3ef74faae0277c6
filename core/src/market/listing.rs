//! Changing a listing, by transaction or by a signature that anyone can send.

use alloc::{format, string::String};

use alloy_primitives::{Address, B256, Bytes, U256};
use alloy_sol_types::{Eip712Domain, SolCall};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Market, Reader, Signed, Statement, contracts::Marketplace};
use crate::{Amount, Result, checksummed, eip712::TypedData, error};

mod typed {
    use crate::{amount::decimal, checksummed};

    alloy_sol_types::sol! {
        #[derive(serde::Serialize)]
        struct CreateListing {
            #[serde(with = "decimal")] uint256 agentId;
            string category; string name; string metadataURI; string endpoint;
            #[serde(serialize_with = "checksummed")] address paymentToken;
            #[serde(with = "decimal")] uint256 pricePerRequest;
            #[serde(with = "decimal")] uint256 nonce;
            #[serde(with = "decimal")] uint256 deadline;
        }
        #[derive(serde::Serialize)]
        struct UpdateListing {
            #[serde(with = "decimal")] uint256 listingId;
            string category; string name; string metadataURI; string endpoint;
            #[serde(serialize_with = "checksummed")] address paymentToken;
            #[serde(with = "decimal")] uint256 pricePerRequest;
            #[serde(with = "decimal")] uint256 nonce;
            #[serde(with = "decimal")] uint256 deadline;
        }
        #[derive(serde::Serialize)]
        struct SetListingActive {
            #[serde(with = "decimal")] uint256 listingId;
            bool active;
            #[serde(with = "decimal")] uint256 nonce;
            #[serde(with = "decimal")] uint256 deadline;
        }
    }
}

/// What a seller says of a listing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Details {
    /// One of the marketplace's.
    pub category: String,
    /// A title.
    pub name: String,
    /// Where its schema or a sample is.
    #[serde(rename = "metadataURI", default)]
    pub metadata_uri: String,
    /// The URL that sells it.
    pub endpoint: String,
    /// The token.
    #[serde(serialize_with = "checksummed")]
    pub payment_token: Address,
    /// The price, in the token's smallest unit.
    pub price_per_request: Amount,
}

/// What an agent's owner can do to its listings.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "camelCase", rename_all_fields = "camelCase")]
#[allow(missing_docs, reason = "the fields' names say it")]
pub enum Change {
    /// Adds one.
    Create { agent_id: u32, details: Details },
    /// Replaces the details of an active one.
    Update { listing_id: u32, details: Details },
    /// Takes one off sale.
    Pause { listing_id: u32 },
    /// Puts it back.
    Resume { listing_id: u32 },
}

/// A change that its signer need not send.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ListingOrder {
    /// The chain.
    pub chain_id: u64,
    /// The contract that takes it.
    #[serde(serialize_with = "checksummed")]
    pub marketplace: Address,
    /// What it does.
    #[serde(flatten)]
    pub change: Change,
    /// The agent's next.
    pub nonce: u64,
    /// The last second at which it counts.
    pub deadline: u64,
}

impl Details {
    /// They, as the contract takes them, if it would.
    fn checked(&self) -> Result<Marketplace::Details> {
        let Self { category, name, metadata_uri, endpoint, payment_token, .. } = self.clone();
        for (field, text, least, most) in [
            ("category", &category, 1, 64),
            ("name", &name, 1, 128),
            ("metadata URI", &metadata_uri, 0, 1024),
            ("endpoint", &endpoint, 1, 512),
        ] {
            let length = text.len();
            if !(least..=most).contains(&length) {
                return Err(error!(
                    InvalidOption,
                    "a listing's {field} has {least} to {most} bytes, not {length}"
                ));
            }
        }
        if !["https://", "http://", "libp2p://"].iter().any(|start| endpoint.starts_with(start)) {
            return Err(error!(
                InvalidOption,
                "a listing's endpoint starts with https://, http:// or libp2p://"
            ));
        }
        let price = self.price_per_request.units().try_into().ok().filter(|price| *price > 0);
        let price = price.filter(|_| !payment_token.is_zero()).ok_or_else(|| {
            error!(InvalidAmount, "a listing costs from 1 to 2^128 - 1 units of a token")
        })?;
        Ok(Marketplace::Details {
            category,
            name,
            metadataURI: metadata_uri,
            endpoint,
            paymentToken: payment_token,
            pricePerRequest: price,
        })
    }
}

impl Change {
    /// The agent whose owner may make it.
    pub async fn agent_id(&self, market: &Market, chain: &impl Reader) -> Result<u32> {
        match *self {
            Self::Create { agent_id, .. } => Ok(agent_id),
            Self::Update { listing_id, .. }
            | Self::Pause { listing_id }
            | Self::Resume { listing_id } => Ok(market.listing(listing_id, chain).await?.agentId),
        }
    }

    /// The calldata for the owner's own transaction. It fails for details that break a limit.
    pub fn calldata(&self) -> Result<Bytes> {
        use Marketplace::*;
        let id = |id: &u32| U256::from(*id);
        Ok(Bytes::from(match self {
            Self::Create { agent_id, details } => {
                createListingCall { agentId: id(agent_id), details: details.checked()? }
                    .abi_encode()
            }
            Self::Update { listing_id, details } => {
                updateListingCall { listingId: id(listing_id), details: details.checked()? }
                    .abi_encode()
            }
            Self::Pause { listing_id } => {
                deactivateListingCall { listingId: id(listing_id) }.abi_encode()
            }
            Self::Resume { listing_id } => {
                reactivateListingCall { listingId: id(listing_id) }.abi_encode()
            }
        }))
    }
}

impl ListingOrder {
    /// The order that would make `change` next.
    pub async fn next(
        change: Change,
        market: &Market,
        chain: &impl Reader,
        deadline: u64,
    ) -> Result<Self> {
        change.calldata()?;
        let nonce = market.nonce_of(change.agent_id(market, chain).await?, chain).await?;
        let Market { chain_id, marketplace, .. } = *market;
        Ok(Self { chain_id, marketplace, change, nonce, deadline })
    }

    /// The argument of `eth_signTypedData_v4`.
    pub fn typed_data(&self) -> Value {
        self.forms().1
    }

    fn forms(&self) -> (B256, Value) {
        let (name, chain_id) = ("AgentMarketplace".into(), U256::from(self.chain_id));
        let contract = Some(self.marketplace);
        let domain =
            Eip712Domain::new(Some(name), Some("1".into()), Some(chain_id), contract, None);
        let (nonce, deadline) = (U256::from(self.nonce), U256::from(self.deadline));
        macro_rules! forms {
            ($kind:ident, $key:ident: $id:expr, $details:ident) => {
                forms!(typed::$kind {
                    $key: U256::from($id),
                    category: $details.category,
                    name: $details.name,
                    metadataURI: $details.metadata_uri,
                    endpoint: $details.endpoint,
                    paymentToken: $details.payment_token,
                    pricePerRequest: $details.price_per_request.units(),
                    nonce,
                    deadline,
                })
            };
            ($message:expr) => {{
                let typed = TypedData { domain, message: $message };
                (typed.digest(), typed.to_json())
            }};
        }
        match self.change.clone() {
            Change::Create { agent_id, details } => {
                forms!(CreateListing, agentId: agent_id, details)
            }
            Change::Update { listing_id, details } => {
                forms!(UpdateListing, listingId: listing_id, details)
            }
            Change::Pause { listing_id } | Change::Resume { listing_id } => {
                let active = matches!(self.change, Change::Resume { .. });
                forms!(typed::SetListingActive {
                    listingId: U256::from(listing_id),
                    active,
                    nonce,
                    deadline
                })
            }
        }
    }
}

impl Statement for ListingOrder {
    const NAME: &str = "listing order";

    fn digest(&self) -> B256 {
        self.forms().0
    }
}

impl Signed<ListingOrder> {
    /// The calldata that carries it out. It fails for details that break a limit.
    pub fn calldata(&self) -> Result<Bytes> {
        use Marketplace::*;
        let (deadline, signature) = (U256::from(self.statement.deadline), self.signature.clone());
        let id = |id: &u32| U256::from(*id);
        Ok(Bytes::from(match &self.statement.change {
            Change::Create { agent_id, details } => {
                let details = details.checked()?;
                createListingBySigCall { agentId: id(agent_id), details, deadline, signature }
                    .abi_encode()
            }
            Change::Update { listing_id, details } => {
                let details = details.checked()?;
                updateListingBySigCall { listingId: id(listing_id), details, deadline, signature }
                    .abi_encode()
            }
            change @ (Change::Pause { listing_id } | Change::Resume { listing_id }) => {
                let active = matches!(change, Change::Resume { .. });
                setListingActiveBySigCall { listingId: id(listing_id), active, deadline, signature }
                    .abi_encode()
            }
        }))
    }

    /// Checks that `market` would take it from whoever owns its agent now.
    pub async fn check(self, market: &Market, chain: &impl Reader, now_secs: u64) -> Result<Self> {
        let ListingOrder { chain_id, marketplace, ref change, nonce, deadline } = self.statement;
        if (chain_id, marketplace) != (market.chain_id, market.marketplace) {
            return Err(error!(
                WrongNetwork,
                "the order is for the marketplace {marketplace} on chain {chain_id}"
            ));
        }
        if now_secs > deadline {
            let late_secs = now_secs - deadline;
            return Err(error!(InvalidAttestation, "the order expired {late_secs} s ago"));
        }
        change.calldata()?;
        let agent_id = change.agent_id(market, chain).await?;
        let next = market.nonce_of(agent_id, chain).await?;
        if nonce != next {
            return Err(error!(
                InvalidAttestation,
                "the order has the nonce {nonce}, and agent {agent_id}'s next is {next}"
            ));
        }
        self.verify_on(market.owner_of(agent_id, chain).await?, chain).await
    }
}
