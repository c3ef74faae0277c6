//! ERC-8004's own registries, by their present interface. Ids start at 0, and anyone but an agent's
//! owner may give feedback, with no authorization.

use alloy_primitives::address;
use farthing_chain::{Call, Chain, Tag};
use farthing_core::{
    Address, Amount, B256, Result, U256, error,
    market::{Feedback, owner_of},
};
use farthing_ledger::market::Profile;
use serde::Serialize;

use crate::{Account, Sources, reading::uri_of, unreadable};

/// A summary loops over all of its clients' feedback, so it is asked for no more of them.
const MAX_CLIENTS: usize = 200;

alloy_sol_types::sol! {
    #[allow(clippy::too_many_arguments, reason = "the standard's")]
    function giveFeedback(
        uint256 agentId, int128 value, uint8 valueDecimals, string tag1, string tag2,
        string endpoint, string feedbackURI, bytes32 feedbackHash
    );
    function getClients(uint256 agentId) view returns (address[]);
    function getSummary(uint256 agentId, address[] clientAddresses, string tag1, string tag2)
        view returns (uint64 count, int128 value, uint8 decimals);
}

/// A chain's pair of registries.
pub struct Registries {
    /// The chain's id.
    pub chain_id: u64,
    /// The agents.
    pub identity: Address,
    /// Their feedback.
    pub reputation: Address,
}

/// What the registries say of an agent.
#[derive(Serialize)]
pub struct Card {
    /// Its owner.
    #[serde(serialize_with = "farthing_core::checksummed")]
    pub owner: Address,
    /// Where its metadata is.
    pub uri: String,
    /// What that says.
    pub profile: Profile,
    /// How many wallets have given it feedback.
    pub clients: usize,
    /// How many of them the summary covers.
    pub clients_counted: usize,
    /// How much feedback those have given.
    pub ratings: u64,
    /// Its average, as a decimal number.
    pub rating: Option<String>,
}

impl Registries {
    /// The registries at these addresses, or else where they are on main or test networks.
    pub async fn find(
        (chain_id, chain): (u64, &Chain),
        identity: Option<Address>,
        reputation: Option<Address>,
    ) -> Result<Self> {
        let usual = match chain_id {
            84532 | 421614 | 11155111 => [
                address!("0x8004A818BFB912233c491871b3d84c89A494BD9e"),
                address!("0x8004B663056A597Dffe9eCcC1965A193B7388713"),
            ],
            _ => [
                address!("0x8004A169FB4a3325136EB29fA0ceB6D2e539a432"),
                address!("0x8004BAa17C55a88189AE136b182e5fdA19dE9b63"),
            ],
        };
        let [identity, reputation] = [identity.unwrap_or(usual[0]), reputation.unwrap_or(usual[1])];
        for (what, address) in [("identity", identity), ("reputation", reputation)] {
            if !chain.has_code(address, Tag::Latest).await.map_err(unreadable)? {
                return Err(error!(
                    NotFound,
                    "chain {chain_id} has no ERC-8004 {what} registry at {address}; name its own with --{what}"
                ));
            }
        }
        Ok(Self { chain_id, identity, reputation })
    }

    /// Reads an agent. The summary is of the feedback with `tag` from `clients`, or else from the
    /// latest 200 wallets that gave any. Those cost nothing to make.
    pub async fn card(
        &self,
        chain: &Chain,
        id: u64,
        clients: Vec<Address>,
        tag: String,
        sources: &Sources,
    ) -> Result<Card> {
        let agent_id = U256::from(id);
        let owner = owner_of(self.identity, agent_id, &chain.node()).await?;
        let uri = uri_of(chain, self.identity, agent_id, Tag::Latest).await?;
        let read =
            sources.profile(&Default::default(), &uri, (self.chain_id, self.identity, id)).await;
        let mut profile =
            read.unwrap_or_else(|why| Profile { problem: Some(why), ..Profile::default() });
        profile.bridge.take_if(|bridge| bridge.wallet != owner);
        let all = chain.read(self.reputation, getClientsCall { agentId: agent_id }, Tag::Latest);
        let all = all.await.map_err(unreadable)?;
        let counted = match clients.is_empty() {
            true => all[all.len().saturating_sub(MAX_CLIENTS)..].to_vec(),
            false => clients,
        };
        let mut card = Card {
            owner,
            uri,
            profile,
            clients: all.len(),
            clients_counted: counted.len(),
            ratings: 0,
            rating: None,
        };
        // It reverts on an empty list.
        if !counted.is_empty() {
            let call = getSummaryCall {
                agentId: agent_id,
                clientAddresses: counted,
                tag1: tag,
                tag2: String::new(),
            };
            let summary =
                chain.read(self.reputation, call, Tag::Latest).await.map_err(unreadable)?;
            let digits =
                Amount::from_u128(summary.value.unsigned_abs()).to_decimal(summary.decimals);
            let sign = if summary.value < 0 { "-" } else { "" };
            (card.ratings, card.rating) =
                (summary.count, (summary.count > 0).then(|| format!("{sign}{digits}")));
        }
        Ok(card)
    }

    /// Gives a score, about the agent's `endpoint` if that is not empty.
    pub async fn rate(
        &self,
        account: &Account,
        id: u64,
        feedback: &Feedback,
        endpoint: String,
    ) -> Result<B256> {
        let (agent_id, (score, [tag1, tag2])) = (U256::from(id), feedback.checked()?);
        owner_of(self.identity, agent_id, &account.chain.node()).await?;
        let call = giveFeedbackCall {
            agentId: agent_id,
            value: score.into(),
            valueDecimals: 0,
            tag1: tag1.into(),
            tag2: tag2.into(),
            endpoint,
            feedbackURI: feedback.file_uri.clone(),
            feedbackHash: feedback.file_hash,
        };
        Ok(account.send(Call::new(self.reputation, &call)).await?.transaction_hash)
    }
}
