//! A key, its nodes and its books in the ledger, as the core's payer needs them.

use std::{io, path::PathBuf, sync::Arc, time::Duration};

use farthing_chain::{
    Chain, Tag,
    contracts::Token,
    keys::{Signer, random},
};
use farthing_core::{
    Address, B256, Bytes, Network, Result, U256, error,
    payer::rails::{Age, Change, Mark, Means},
    solana::{self, Cluster},
};
use farthing_ledger::{Ledger, Record, now_ms};
use quick_cache::sync::Cache;
use serde_json::Value;
use tokio::sync::Mutex;

use crate::{Spender, marks};

const ANSWERS_KEPT: usize = 256;

/// What the runs of one spender have in common.
#[derive(Clone)]
pub(crate) struct Shared {
    /// The nodes' recent answers, each with its time.
    answers: Arc<Cache<String, (u64, Value)>>,
    /// Edits take turns here, so that only other processes' can make one start over.
    editing: Arc<Mutex<()>>,
}

impl Default for Shared {
    fn default() -> Self {
        Self { answers: Arc::new(Cache::new(ANSWERS_KEPT)), editing: Arc::default() }
    }
}

/// A paying wallet.
#[derive(Clone)]
pub struct Wallet {
    pub(crate) signer: Arc<dyn Signer>,
    ledger: Ledger,
    chains: Vec<(Network, Chain)>,
    shared: Shared,
}

impl Wallet {
    /// `signer`'s wallet, with `spender`'s ledger and chains.
    pub fn new(spender: &Spender, signer: Arc<dyn Signer>) -> Self {
        let Spender { ledger, chains, shared, .. } = spender.clone();
        Self { signer, ledger, chains, shared }
    }

    /// Where its mark is, unless the ledger is no file.
    fn marks_folder(&self) -> Option<PathBuf> {
        self.ledger.file().map(|database| marks::folder(database, self.signer.address()))
    }

    pub(crate) fn chain(&self, chain_id: u64) -> Result<&(Network, Chain)> {
        let found = self.chains.iter().find(|(network, _)| network.chain_id == chain_id);
        found.ok_or_else(|| {
            let chain =
                Cluster::of(chain_id).map_or(format!("chain {chain_id}"), |it| it.name.into());
            error!(ChainUnavailable, "it needs a node of {chain}; name one with --rpc or --config")
        })
    }
}

/// The caller may be a plugin, and the cause may name the operator's database or nodes.
fn discreet(
    code: farthing_core::Code,
    what: &str,
    why: impl std::fmt::Display,
) -> farthing_core::Error {
    tracing::warn!("{what}: {why}");
    farthing_core::Error::new(code, what)
}

async fn on_disk<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.unwrap_or_else(|why| Err(io::Error::other(why))).map_err(|why| {
        let what = "the wallet's mark beside the database cannot be used";
        discreet(farthing_core::Code::LedgerUnavailable, what, why)
    })
}

impl Means for Wallet {
    fn payer(&self) -> Address {
        self.signer.address()
    }

    fn now_secs(&self) -> u64 {
        now_ms() / 1000
    }

    fn entropy(&self) -> Result<B256> {
        random()
            .map(B256::from)
            .map_err(|why| error!(SigningFailed, "the system gave no randomness: {why}"))
    }

    async fn ask(
        &self,
        chain_id: u64,
        method: &'static str,
        params: Value,
        age: Age,
    ) -> Result<Value> {
        let (question, asked_ms) = (format!("{chain_id} {method} {params}"), now_ms());
        let known = self.shared.answers.get(&question).filter(|_| age == Age::Recent);
        if let Some((_, answer)) =
            known.filter(|(at_ms, _)| asked_ms.abs_diff(*at_ms) < Age::RECENT_MS)
        {
            return Ok(answer);
        }
        let answer = self.chain(chain_id)?.1.request::<Value>(method, params).await;
        let answer = answer.map_err(|why| {
            discreet(
                farthing_core::Code::ChainUnavailable,
                &format!("the node did not answer {method}"),
                why,
            )
        })?;
        self.shared.answers.insert(question, (asked_ms, answer.clone()));
        Ok(answer)
    }

    /// One node often stands for every network, and is on only one of them. So a failure is not logged.
    async fn balance(&self, network: &Network) -> Option<U256> {
        let call = Token::balanceOfCall { account: self.payer() };
        self.chain(network.chain_id)
            .ok()?
            .1
            .read(network.token.address, call, Tag::Latest)
            .await
            .ok()
    }

    async fn edit(&self, change: &mut Change<'_>) -> Result<()> {
        let unavailable = |why| {
            discreet(
                farthing_core::Code::LedgerUnavailable,
                "nothing is signed that cannot be recorded first",
                why,
            )
        };
        let (record, _turn) = (Record::PayerState(self.payer()), self.shared.editing.lock().await);
        loop {
            let old = self.ledger.record(record).await.map_err(unavailable)?;
            let Some(new) = change(old.as_deref())? else { return Ok(()) };
            if self.ledger.swap_record(record, old, new).await.map_err(unavailable)? {
                return Ok(());
            }
        }
    }

    async fn mark(&self) -> Result<Mark> {
        let Some(folder) = self.marks_folder() else { return Ok(Mark::Unkept) };
        on_disk(move || marks::read(&folder)).await
    }

    async fn set_mark(&self, count: u64) -> Result<()> {
        let Some(folder) = self.marks_folder() else { return Ok(()) };
        let entropy = self.entropy()?;
        on_disk(move || marks::raise(&folder, count, entropy)).await
    }

    async fn sign(&self, digest: B256, _: Value) -> Result<Bytes> {
        let signature = self.signer.sign(digest).await;
        let failed =
            |why| discreet(farthing_core::Code::SigningFailed, "the wallet did not sign", why);
        Ok(signature.map_err(failed)?.to_bytes().into())
    }

    fn solana_key(&self) -> Result<solana::Key> {
        self.signer.solana()
    }

    async fn sleep(&self, ms: u32) -> Result<()> {
        tokio::time::sleep(Duration::from_millis(ms.into())).await;
        Ok(())
    }
}
