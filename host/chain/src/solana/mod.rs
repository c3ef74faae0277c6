//! Asking Solana's nodes.

mod finding;
mod history;

use std::time::Duration;

use base64::{Engine, engine::general_purpose::STANDARD};
use farthing_core::{
    Network, printable,
    solana::{
        Address, BLOCK_MS, Blockhash, FAST_BLOCK_MS, Mint, TokenProgram, Transaction, token_balance,
    },
};
pub use finding::{Fate, Status};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{Chain, Mismatch, RpcError};

type Result<T> = std::result::Result<T, RpcError>;

/// The nodes of one cluster. Unless a method says otherwise, it reads the newest confirmed block.
#[derive(Clone)]
pub struct Node(Chain);

/// An answer, and the slot that it holds for.
#[derive(Clone, Copy, Debug)]
pub struct At<T> {
    /// The slot.
    pub slot: u64,
    /// The answer.
    pub value: T,
}

/// An account that exists.
#[derive(Clone, Debug)]
pub struct Account {
    /// The program that keeps it.
    pub owner: Address,
    /// Its SOL.
    pub lamports: u64,
    /// What that program has stored.
    pub data: Vec<u8>,
}

impl Account {
    /// What it holds, if it is a token account.
    pub fn tokens(&self) -> Option<u64> {
        token_balance(self.owner, &self.data)
    }
}

/// A block's hash that a transaction can name.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Latest {
    /// The hash.
    pub blockhash: Blockhash,
    /// The last block that takes it.
    pub last_valid_block_height: u64,
}

/// Why a transaction would fail.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The chain has run its message already.
    Repeated,
    /// One of its instructions fails, for this reason.
    Instruction(String),
    /// It is not run at all, as when its fee payer is empty or the node lacks its blockhash.
    Unrun(String),
}

impl Failure {
    /// The error is one of the runtime's, and the last lines of the log say more.
    fn read(error: &Value, logs: &Value) -> Option<Self> {
        let lines = logs.as_array().into_iter().flatten().filter_map(Value::as_str);
        let said = lines.filter_map(|line| line.strip_prefix("Program log: Error: ")).next_back();
        let words = printable(&said.map_or_else(|| error.to_string(), String::from), 200);
        match error {
            Value::Null => None,
            _ if error == "AlreadyProcessed" => Some(Self::Repeated),
            _ if error.get("InstructionError").is_some() => Some(Self::Instruction(words)),
            _ => Some(Self::Unrun(words)),
        }
    }
}

impl From<Chain> for Node {
    /// Only its transport is used.
    fn from(chain: Chain) -> Self {
        Self(chain)
    }
}

impl Node {
    /// The key of its cluster.
    pub fn chain_id(&self) -> u64 {
        self.0.id()
    }

    /// The same nodes, for requests that a buyer waits on.
    #[must_use]
    pub fn for_buyers(&self) -> Self {
        Self(self.0.for_buyers())
    }

    /// Any method.
    pub async fn request<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: Value,
    ) -> Result<T> {
        self.0.request(method, params).await
    }

    async fn at<T: DeserializeOwned>(&self, method: &'static str, params: Value) -> Result<At<T>> {
        #[derive(Deserialize)]
        struct Context {
            slot: u64,
        }
        #[derive(Deserialize)]
        struct Answer<T> {
            context: Context,
            value: T,
        }
        let Answer { context, value } = self.request(method, params).await?;
        Ok(At { slot: context.slot, value })
    }

    /// The newest final slot.
    pub async fn final_slot(&self) -> Result<u64> {
        self.request("getSlot", json!([{ "commitment": "finalized" }])).await
    }

    /// The time of the block in `slot`, in Unix seconds.
    pub async fn time_secs(&self, slot: u64) -> Result<u64> {
        self.request("getBlockTime", json!([slot])).await
    }

    /// The time between two slots lately. It is never taken to be longer than the chain aims at.
    pub async fn block_time(&self) -> Result<Duration> {
        let samples: Value = self.request("getRecentPerformanceSamples", json!([1])).await?;
        let [slots, secs] = ["numSlots", "samplePeriodSecs"].map(|name| samples[0][name].as_u64());
        let measured =
            slots.zip(secs).and_then(|(slots, secs)| secs.saturating_mul(1000).checked_div(slots));
        Ok(Duration::from_millis(measured.unwrap_or(FAST_BLOCK_MS).clamp(BLOCK_MS / 4, BLOCK_MS)))
    }

    /// The newest block's hash.
    pub async fn latest(&self) -> Result<At<Latest>> {
        self.at("getLatestBlockhash", json!([{ "commitment": "confirmed" }])).await
    }

    /// Whether the newest block of that `commitment` takes `blockhash`. One that is too new for it does not count.
    pub async fn takes(&self, blockhash: Blockhash, commitment: &str) -> Result<At<bool>> {
        self.at("isBlockhashValid", json!([blockhash, { "commitment": commitment }])).await
    }

    /// Some accounts, all in one block.
    pub async fn accounts<const N: usize>(
        &self,
        addresses: [Address; N],
    ) -> Result<At<[Option<Account>; N]>> {
        #[derive(Deserialize)]
        struct Encoded {
            owner: Address,
            lamports: u64,
            data: (String, String),
        }
        let params = json!([&addresses[..], { "encoding": "base64", "commitment": "confirmed" }]);
        let At { slot, value } =
            self.at::<Vec<Option<Encoded>>>("getMultipleAccounts", params).await?;
        let decode = |Encoded { owner, lamports, data }| {
            Some(Account { owner, lamports, data: STANDARD.decode(data.0).ok()? })
        };
        let all =
            value.into_iter().map(|found| found.map_or(Some(None), |it| decode(it).map(Some)));
        let all = Option::<Vec<_>>::from_iter(all).and_then(|it| it.try_into().ok());
        let unreadable = || RpcError::Unavailable("the node's accounts cannot be read".into());
        Ok(At { slot, value: all.ok_or_else(unreadable)? })
    }

    /// What `owner` has of `mint`, unless it has no associated account for that, and its lamports.
    pub async fn holdings(&self, owner: Address, mint: Address) -> Result<(Option<u64>, u64)> {
        let [one, other] = TokenProgram::ALL.map(|program| program.account(owner, mint));
        let [wallet, accounts @ ..] = self.accounts([owner, one, other]).await?.value;
        let tokens = accounts.iter().flatten().find_map(Account::tokens);
        Ok((tokens, wallet.map_or(0, |it| it.lamports)))
    }

    /// Runs a transaction whose signatures are not checked, and says why it fails if it does.
    pub async fn simulate(&self, transaction: &Transaction) -> Result<Option<Failure>> {
        let options =
            json!({ "encoding": "base64", "commitment": "confirmed", "sigVerify": false });
        let At { value, .. } =
            self.at::<Value>("simulateTransaction", json!([transaction.encode(), options])).await?;
        let silent = || RpcError::Unavailable("the node's simulation has no outcome".into());
        Ok(Failure::read(value.get("err").ok_or_else(silent)?, &value["logs"]))
    }

    /// Hands over a transaction. That proves nothing: a node accepts one that it will drop.
    pub async fn send(&self, transaction: &Transaction) -> Result<()> {
        let options = json!({ "encoding": "base64", "skipPreflight": true });
        self.request::<Value>("sendTransaction", json!([transaction.encode(), options]))
            .await
            .map(drop)
    }

    /// Checks that `mint` is the token that `network` describes, and that a transfer of it arrives whole.
    pub async fn check_mint(
        &self,
        mint: Address,
        network: &Network,
    ) -> std::result::Result<Mint, Mismatch> {
        let [found] = self.accounts([mint]).await?.value;
        let unfit = |why| Mismatch::Mint(mint.to_string(), why);
        match found.and_then(|it| Mint::read(it.owner, &it.data)) {
            None => Err(unfit("is no mint on this network")),
            Some(Mint { has_transfer_fee: true, .. }) => Err(unfit(
                "keeps a fee of each transfer, so a seller would get less than its price",
            )),
            Some(Mint { has_transfer_hook: true, .. }) => {
                Err(unfit("has a transfer hook, whose accounts x402's clients leave out"))
            }
            Some(Mint { decimals: found, .. }) if found != network.token.decimals => {
                Err(Mismatch::Decimals { expected: network.token.decimals, found })
            }
            Some(found) => Ok(found),
        }
    }
}
