//! One network's RPC endpoints, used in order of preference with failover.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use alloy_primitives::U64;
use async_trait::async_trait;
use farthing_core::Family;
use futures_util::future::join_all;
use reqwest::Url;
use serde_json::{Value, json};

use crate::{
    Mismatch, RpcError, Transport,
    dialects::{Line, NO_RESULT},
};

/// How long an endpoint that failed stays at the back of the line.
const REST: Duration = Duration::from_secs(15);
/// How often the endpoints' heights are compared, while requests flow.
const SURVEY_INTERVAL: Duration = Duration::from_secs(2);
/// How far an endpoint may trail the highest one.
const MAX_LAG_BLOCKS: u64 = 2;

/// Sends each request to the first endpoint that is neither resting nor lagging, then to the rest.
pub struct Endpoints {
    list: Arc<[Endpoint]>,
    last_survey: Mutex<Option<Instant>>,
}

struct Endpoint {
    line: Line,
    chain_id: u64,
    health: Mutex<Health>,
}

#[derive(Clone, Copy, Default)]
struct Health {
    is_right_chain: bool,
    is_lagging: bool,
    failed_at: Option<Instant>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Endpoints {
    /// Prepares the endpoints without contacting them.
    pub fn new(urls: &[Url], chain_id: u64, timeout: Duration) -> Result<Self, RpcError> {
        let endpoint = |url| Endpoint::new(url, chain_id, Family::of(chain_id), timeout);
        let list = urls.iter().map(endpoint).collect::<Result<_, RpcError>>()?;
        Ok(Self { list, last_survey: Mutex::default() })
    }

    /// One endpoint, with the id of whichever chain it is on.
    pub(crate) async fn discover(url: Url) -> Result<(u64, Self), RpcError> {
        let timeout = Duration::from_secs(30);
        let ask = async |family| Endpoint::new(&url, 0, family, timeout)?.ask_chain_id().await;
        let chain_id = match ask(Family::Ethereum).await {
            // It answers, in another language.
            Err(RpcError::Unavailable(why)) if why.ends_with(NO_RESULT) => {
                match ask(Family::Algorand).await {
                    Ok(chain_id) => chain_id,
                    Err(_) => ask(Family::Tron).await.map_err(|_| RpcError::Unavailable(why))?,
                }
            }
            other => other?,
        };
        Ok((chain_id, Self::new(std::slice::from_ref(&url), chain_id, timeout)?))
    }

    /// Asks every endpoint for its chain id. One that is down is returned, and checked when it is
    /// back; one on another chain is an error, and so is having none that answers.
    pub async fn check(&self) -> Result<Vec<RpcError>, Mismatch> {
        let mut down = Vec::new();
        for result in join_all(self.list.iter().map(Endpoint::check_chain)).await {
            match result {
                Ok(()) => {}
                Err(Mismatch::Rpc(error)) => down.push(error),
                Err(mismatch) => return Err(mismatch),
            }
        }
        match down.first() {
            Some(error) if down.len() == self.list.len() => Err(error.clone().into()),
            _ => Ok(down),
        }
    }

    /// A node that has stopped following the chain still answers, so only a comparison shows it.
    fn survey_if_due(&self) {
        let mut last = lock(&self.last_survey);
        if self.list.len() < 2 || last.is_some_and(|at| at.elapsed() < SURVEY_INTERVAL) {
            return;
        }
        *last = Some(Instant::now());
        let list = Arc::clone(&self.list);
        tokio::spawn(async move {
            let heights = join_all(list.iter().map(Endpoint::height)).await;
            let highest = heights.iter().flatten().max().copied().unwrap_or_default();
            for (endpoint, height) in list.iter().zip(heights) {
                let is_lagging = height.is_none_or(|height| highest - height > MAX_LAG_BLOCKS);
                if !std::mem::replace(&mut lock(&endpoint.health).is_lagging, is_lagging)
                    && is_lagging
                {
                    tracing::warn!(
                        endpoint = endpoint.line.origin(),
                        height,
                        highest,
                        "RPC endpoint lags"
                    );
                }
            }
        });
    }
}

#[async_trait]
impl Transport for Endpoints {
    fn family(&self) -> Family {
        self.list.first().map_or(Family::Ethereum, |endpoint| Family::of(endpoint.chain_id))
    }

    async fn request(&self, method: &'static str, params: Value) -> Result<Value, RpcError> {
        self.survey_if_due();
        let mut line: Vec<&Endpoint> = self.list.iter().collect();
        line.sort_by_cached_key(|endpoint| {
            let health = *lock(&endpoint.health);
            (health.failed_at.is_some_and(|at| at.elapsed() < REST), health.is_lagging)
        });
        let mut failure = RpcError::Unavailable("no RPC endpoint is configured".into());
        for endpoint in line {
            match endpoint.request(method, &params).await {
                answer @ (Ok(_) | Err(RpcError::Reverted(_))) => return answer,
                // Another node may hold the block, or allow what this one does not. If none does,
                // the first refusal says more than a silence.
                Err(_) if matches!(failure, RpcError::Refused { .. }) => {}
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }
}

impl Endpoint {
    fn new(url: &Url, chain_id: u64, family: Family, timeout: Duration) -> Result<Self, RpcError> {
        Ok(Self { line: Line::new(url, family, timeout)?, chain_id, health: Mutex::default() })
    }

    async fn height(&self) -> Option<u64> {
        let height = self.request("eth_blockNumber", &json!([])).await.ok()?;
        serde_json::from_value::<U64>(height).ok().map(|height| height.to())
    }

    async fn ask_chain_id(&self) -> Result<u64, RpcError> {
        let answer = self.line.request("eth_chainId", &json!([])).await?;
        Ok(serde_json::from_value::<U64>(answer).map_err(|why| self.line.unavailable(why))?.to())
    }

    async fn check_chain(&self) -> Result<(), Mismatch> {
        if lock(&self.health).is_right_chain {
            return Ok(());
        }
        let found = self.ask_chain_id().await?;
        if found != self.chain_id {
            let (endpoint, expected) = (self.line.origin(), self.chain_id);
            return Err(Mismatch::ChainId { endpoint, expected, found });
        }
        lock(&self.health).is_right_chain = true;
        Ok(())
    }

    async fn request(&self, method: &str, params: &Value) -> Result<Value, RpcError> {
        let result = match self.check_chain().await {
            Ok(()) => self.line.request(method, params).await,
            Err(mismatch) => Err(RpcError::Unavailable(mismatch.to_string())),
        };
        if let Err(RpcError::Unavailable(_)) = result {
            lock(&self.health).failed_at = Some(Instant::now());
        }
        result
    }
}
