//! Reading accounts from algod, and sending it a group until the outcome is known.

use std::{sync::Arc, time::Duration};

use alloy_primitives::B256;
use base64::{Engine, engine::general_purpose::STANDARD};
use farthing_core::{
    Family, Result,
    algorand::{Account, Key},
    error, printable,
};
use serde::{Deserialize, Deserializer, de::DeserializeOwned};
use serde_json::Value;
use tokio::time::{Instant, sleep};

use super::{
    transaction::{Draft, Group, VALID_ROUNDS},
    unreadable,
};
use crate::{Endpoints, Priority, RpcError, Transport, dialects::Request, keys::random};

/// What holding an asset, or having made an application, adds to an account's minimum balance.
pub(super) const RENT: u64 = 100_000;
/// A node names the fee, and all of it is burnt.
const MAX_FEES: u64 = 1_000_000;
/// Longer than a transaction is valid.
const PATIENCE: Duration = Duration::from_secs(90);
const POLL: Duration = Duration::from_millis(500);

/// The nodes of an Algorand network.
#[derive(Clone)]
pub struct Algod {
    endpoints: Arc<Endpoints>,
    priority: Priority,
}

/// What algod is asked.
#[derive(Clone, Copy)]
pub enum Query<'a> {
    /// A path, with its query.
    Get(&'a str),
    /// A signed group.
    Send(&'a [u8]),
}

/// A block, which is final at once.
#[derive(Clone, Copy, Debug)]
pub struct Round {
    /// Its height.
    pub number: u64,
    /// Its time, in Unix seconds.
    pub time_secs: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Params {
    #[serde(deserialize_with = "hash")]
    pub genesis_hash: B256,
    pub last_round: u64,
    /// For each byte. It is zero unless the network is congested.
    pub fee: u64,
    pub min_fee: u64,
}

impl Params {
    pub const PATH: &str = "/v2/transactions/params";
}

pub(super) fn base64(value: &Value) -> Vec<u8> {
    STANDARD.decode(value.as_str().unwrap_or_default()).unwrap_or_default()
}

fn hash<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<B256, D::Error> {
    B256::try_from(&base64(&Value::deserialize(deserializer)?)[..])
        .map_err(serde::de::Error::custom)
}

/// A transaction that is in a block, and so final.
#[derive(Clone, Copy, Debug)]
pub struct Confirmed {
    /// Its id.
    pub id: B256,
    /// The block.
    pub round: u64,
    /// The application that it created, if any.
    pub application: Option<u64>,
}

impl Confirmed {
    /// Its id, as Algorand writes it.
    pub fn name(id: B256) -> String {
        farthing_core::algorand::transaction_name(id)
    }
}

fn algos(amount: u64) -> String {
    Family::Algorand.coin().display(amount.into())
}

impl Algod {
    pub(crate) fn new(endpoints: Arc<Endpoints>) -> Self {
        Self { endpoints, priority: Priority::Background }
    }

    /// The same nodes, for requests that a buyer waits on.
    pub fn for_buyers(&self) -> Self {
        Self { priority: Priority::Buyer, ..self.clone() }
    }

    /// The number that stands for its network.
    pub fn chain_id(&self) -> u64 {
        self.endpoints.chain_id()
    }

    /// The usual time between two rounds.
    pub fn round_time(&self) -> Duration {
        self.endpoints.block_time()
    }

    async fn ask<T: DeserializeOwned>(&self, query: Query<'_>) -> std::result::Result<T, RpcError> {
        let answer = self.endpoints.ask(Request::Algod(query), self.priority).await?;
        serde_json::from_value(answer)
            .map_err(|why| RpcError::Unavailable(format!("algod's answer cannot be read: {why}")))
    }

    pub(super) async fn get<T: DeserializeOwned>(&self, target: &str) -> Result<T> {
        self.ask(Query::Get(target)).await.map_err(unreadable)
    }

    /// The newest round.
    pub async fn round(&self) -> std::result::Result<Round, RpcError> {
        let number = self.ask::<Params>(Query::Get(Params::PATH)).await?.last_round;
        let block: Value =
            self.ask(Query::Get(&format!("/v2/blocks/{number}?header-only=true"))).await?;
        // The ledger stores signed integers.
        let time_secs =
            block["block"]["ts"].as_u64().filter(|secs| i64::try_from(number.max(*secs)).is_ok());
        let untimed = || RpcError::Unavailable("algod's newest block has no time".into());
        Ok(Round { number, time_secs: time_secs.ok_or_else(untimed)? })
    }

    /// An asset's decimals, unless the network has no such asset. Asset 0 is ALGO.
    pub async fn decimals(&self, asset: u64) -> std::result::Result<Option<u8>, RpcError> {
        if asset == 0 {
            return Ok(Some(Family::Algorand.coin().decimals));
        }
        let found: Value = self.ask(Query::Get(&format!("/v2/assets/{asset}"))).await?;
        Ok(found["params"]["decimals"].as_u64().and_then(|it| it.try_into().ok()))
    }

    /// The network's genesis hash.
    pub async fn genesis_hash(&self) -> Result<B256> {
        Ok(self.get::<Params>(Params::PATH).await?.genesis_hash)
    }

    /// An account's microalgos, and how many of them are above its minimum balance.
    pub async fn balance(&self, account: Account) -> Result<(u64, u64)> {
        let found: Value = self.get(&format!("/v2/accounts/{account}?exclude=all")).await?;
        let [held, least] =
            ["amount", "min-balance"].map(|key| found[key].as_u64().unwrap_or_default());
        Ok((held, held.saturating_sub(least)))
    }

    /// What an account has of an asset, unless it has not opted in to it.
    pub async fn holding(&self, account: Account, asset: u64) -> Result<Option<u64>> {
        let found: Value = self.get(&format!("/v2/accounts/{account}/assets/{asset}")).await?;
        Ok(found["asset-holding"]["amount"].as_u64())
    }

    /// Lets a key's account receive an asset, unless it can already.
    pub async fn opt_in(&self, key: &Key, asset: u64) -> Result<Option<Confirmed>> {
        if asset == 0 || self.holding(key.account(), asset).await?.is_some() {
            return Ok(None);
        }
        let draft = Draft { algos: RENT, ..Draft::transfer(asset, key.account(), 0) };
        self.send(key, vec![draft]).await.map(Some)
    }

    pub(super) async fn send(&self, key: &Key, drafts: Vec<Draft>) -> Result<Confirmed> {
        let (account, spent) =
            (key.account(), drafts.iter().fold(0u64, |sum, it| sum.saturating_add(it.algos)));
        let ((_, free), params) =
            tokio::try_join!(self.balance(account), self.get::<Params>(Params::PATH))?;
        let note = random::<8>()
            .map_err(|why| error!(SigningFailed, "the system gave no randomness: {why}"))?;
        let Group { bytes, id, fees } = Group::sign(drafts, key, &params, &note);
        if fees > MAX_FEES {
            let [fees, most] = [fees, MAX_FEES].map(algos);
            return Err(error!(OverLimit, "the node asks {fees} in fees, and the limit is {most}"));
        }
        if free < spent.saturating_add(fees) {
            let [free, needed] = [free, spent.saturating_add(fees)].map(algos);
            return Err(error!(
                InsufficientFunds,
                "{account} has {free} above its minimum balance, and this needs {needed} with its fees"
            ));
        }
        let sent = self.ask::<Value>(Query::Send(&bytes)).await;
        // One node may refuse it because another has taken it.
        if let Err(RpcError::Refused { message, .. }) = sent
            && self.pending(id).await.is_ok_and(|found| found.is_null())
        {
            return Err(error!(
                TransactionFailed,
                "the chain refuses it: {}",
                printable(&message, 300)
            ));
        }
        self.confirm(id, params.last_round.saturating_add(VALID_ROUNDS)).await
    }

    async fn pending(&self, id: B256) -> Result<Value> {
        self.get(&format!("/v2/transactions/pending/{}", Confirmed::name(id))).await
    }

    async fn confirm(&self, id: B256, last_valid: u64) -> Result<Confirmed> {
        let (name, started) = (Confirmed::name(id), Instant::now());
        while started.elapsed() < PATIENCE {
            // The round first, so that "not found" speaks for every block up to it.
            let round = self.get::<Params>(Params::PATH).await.map(|params| params.last_round);
            if let Ok(found) = self.pending(id).await {
                if let Some(round) = found["confirmed-round"].as_u64().filter(|round| *round > 0) {
                    return Ok(Confirmed {
                        id,
                        round,
                        application: found["application-index"].as_u64(),
                    });
                }
                if round.is_ok_and(|round| round > last_valid) {
                    let why =
                        printable(found["pool-error"].as_str().unwrap_or("no block took it"), 300);
                    return Err(error!(TransactionFailed, "transaction {name} has expired: {why}"));
                }
            }
            sleep(POLL).await;
        }
        Err(error!(
            ChainUnavailable,
            "the node has not said what became of transaction {name}; look for it before trying again"
        ))
    }
}
