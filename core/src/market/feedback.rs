//! An owner's permission to rate its agent, and the rating.

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::{Address, B256, Bytes, U256};
use alloy_sol_types::{Eip712Domain, SolCall, SolValue};
use serde::{Deserialize, Serialize};

use super::{Signed, Statement, contracts::Reputation, statement::MAX_SIGNATURE_BYTES};
use crate::{Quoted, Result, amount::decimal, checksummed, eip712::TypedData, error};

const FIELDS_BYTES: usize = 160;
const MAX_URI_BYTES: usize = 1024;

mod typed {
    use crate::{amount::decimal, checksummed};

    alloy_sol_types::sol! {
        #[derive(serde::Serialize)]
        struct FeedbackAuth {
            #[serde(with = "decimal")] uint256 agentId;
            #[serde(serialize_with = "checksummed")] address clientAddress;
            #[serde(with = "decimal")] uint256 indexLimit;
            #[serde(with = "decimal")] uint256 expiry;
            #[serde(with = "decimal")] uint256 chainId;
        }
    }
}

/// Lets a client give feedback until it has given `index_limit` in all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FeedbackAuth {
    /// The chain.
    pub chain_id: u64,
    /// The contract that takes it.
    #[serde(serialize_with = "checksummed")]
    pub reputation: Address,
    /// Who may be rated.
    #[serde(with = "decimal")]
    pub agent_id: U256,
    /// By whom.
    #[serde(serialize_with = "checksummed")]
    pub client_address: Address,
    /// How often in all.
    #[serde(with = "decimal")]
    pub index_limit: U256,
    /// The last second at which it counts.
    #[serde(with = "decimal")]
    pub expiry: U256,
}

/// What a client says of an agent.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Feedback {
    /// From 0 to 100.
    pub score: u32,
    /// Up to two, of up to 32 bytes each.
    #[serde(default)]
    pub tags: Vec<String>,
    /// Where more can be read.
    #[serde(default)]
    pub file_uri: String,
    /// That file's hash.
    #[serde(default)]
    pub file_hash: B256,
}

impl FeedbackAuth {
    fn fields(&self) -> typed::FeedbackAuth {
        typed::FeedbackAuth {
            agentId: self.agent_id,
            clientAddress: self.client_address,
            indexLimit: self.index_limit,
            expiry: self.expiry,
            chainId: U256::from(self.chain_id),
        }
    }

    fn typed(&self) -> TypedData<typed::FeedbackAuth> {
        let (name, chain_id) = ("StrategyReputation".into(), U256::from(self.chain_id));
        let contract = Some(self.reputation);
        let domain =
            Eip712Domain::new(Some(name), Some("1".into()), Some(chain_id), contract, None);
        TypedData { domain, message: self.fields() }
    }

    /// The argument of `eth_signTypedData_v4`.
    pub fn typed_data(&self) -> serde_json::Value {
        self.typed().to_json()
    }

    /// Reads what [`Signed::to_blob`] writes, for the registry `reputation`.
    pub fn from_blob(blob: &[u8], reputation: Address) -> Result<Signed<Self>> {
        let invalid = || {
            let length = blob.len();
            error!(
                InvalidAttestation,
                "{length} bytes are no feedbackAuth: five words and a signature"
            )
        };
        let parts = blob.split_at_checked(FIELDS_BYTES);
        let (fields, signature) =
            parts.filter(|(_, rest)| rest.len() <= MAX_SIGNATURE_BYTES).ok_or_else(invalid)?;
        let fields = typed::FeedbackAuth::abi_decode_validate(fields).map_err(|_| invalid())?;
        let auth = Self {
            chain_id: fields.chainId.try_into().map_err(|_| invalid())?,
            reputation,
            agent_id: fields.agentId,
            client_address: fields.clientAddress,
            index_limit: fields.indexLimit,
            expiry: fields.expiry,
        };
        Ok(auth.with_signature(Bytes::copy_from_slice(signature)))
    }
}

impl Statement for FeedbackAuth {
    const NAME: &str = "feedbackAuth";

    fn digest(&self) -> B256 {
        self.typed().digest()
    }
}

impl Signed<FeedbackAuth> {
    /// The ABI encoding of its five fields, and then the signature.
    pub fn to_blob(&self) -> Bytes {
        [&self.statement.fields().abi_encode()[..], &self.signature].concat().into()
    }

    /// The calldata that gives `feedback`. Its client must send it.
    pub fn calldata(&self, feedback: &Feedback) -> Result<Bytes> {
        let (score, [tag1, tag2]) = feedback.checked()?;
        let word = |tag: &str| B256::right_padding_from(tag.as_bytes());
        let call = Reputation::giveFeedbackCall {
            agentId: self.statement.agent_id,
            score,
            tag1: word(tag1),
            tag2: word(tag2),
            fileuri: feedback.file_uri.clone(),
            filehash: feedback.file_hash,
            feedbackAuth: self.to_blob(),
        };
        Ok(call.abi_encode().into())
    }
}

impl Feedback {
    /// Its score and its two tags, if all of it is within the limits.
    pub fn checked(&self) -> Result<(u8, [&str; 2])> {
        let Self { score, tags, file_uri, .. } = self;
        let score = u8::try_from(*score).ok().filter(|score| *score <= 100);
        let score = score
            .ok_or_else(|| error!(InvalidOption, "a score is from 0 to 100, not {}", self.score))?;
        if let Some(long) = tags.iter().find(|tag| tag.len() > 32) {
            return Err(error!(InvalidOption, "the tag {} is over 32 bytes", Quoted(long)));
        }
        if tags.len() > 2 || file_uri.len() > MAX_URI_BYTES {
            return Err(error!(
                InvalidOption,
                "feedback has at most two tags, and a URI of {MAX_URI_BYTES} bytes"
            ));
        }
        Ok((score, [0, 1].map(|place| tags.get(place).map_or("", String::as_str))))
    }
}
