//! One network's RPC endpoints, used in order of preference, with retries and failover.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use async_trait::async_trait;
use farthing_core::{Family, solana::Cluster};
use futures_util::future::join_all;
use reqwest::Url;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep, timeout};

use crate::{
    Chain, Mismatch, Priority, RpcError, Timing, Transport,
    algorand::{Params, Query},
    dialects::{Line, Request},
    lock,
    pace::Pace,
    throttle::Throttle,
};

/// How long an endpoint that failed stays at the back of the line.
const REST: Duration = Duration::from_secs(15);
/// How often the endpoints' heights are compared, while requests flow.
const SURVEY_INTERVAL: Duration = Duration::from_secs(10);
/// How far an endpoint may trail the highest one. Two blocks are always allowed.
const MAX_LAG: Duration = Duration::from_secs(4);
/// The pauses before a request that met a lagging node or an outage is sent again.
const RETRY_PAUSES_MS: [u64; 6] = [50, 100, 200, 400, 800, 1200];
/// An attempt that took this long to fail is not repeated.
const RETRY_TIME: Duration = Duration::from_secs(4);
/// How long a request waits for its turns at a node that limits us.
const QUEUE_TIME: Duration = Duration::from_secs(30);
/// An endpoint that has given no answer for this long is down. Retries would only add to its load.
const DOWN_AFTER: Duration = Duration::from_secs(5);
const GET_LOGS: &str = "eth_getLogs";

/// Sends each request to the first endpoint that is neither resting nor lagging, then to the rest.
pub struct Endpoints {
    chain_id: u64,
    list: Arc<[Endpoint]>,
    pace: Arc<Pace>,
    last_survey: Mutex<Option<Instant>>,
}

struct Endpoint {
    line: Line,
    chain_id: u64,
    throttle: Throttle,
    health: Mutex<Health>,
}

#[derive(Clone, Copy, Default)]
struct Health {
    is_right_chain: bool,
    is_lagging: bool,
    /// Its height at the last survey.
    height: u64,
    failed_at: Option<Instant>,
    /// The first failure since its last answer.
    failing_since: Option<Instant>,
}

impl From<Arc<Endpoints>> for Chain {
    fn from(endpoints: Arc<Endpoints>) -> Self {
        let pace = Arc::clone(&endpoints.pace);
        Self::paced(endpoints, pace)
    }
}

impl Endpoints {
    /// Prepares the endpoints without contacting them.
    pub fn new(urls: &[Url], chain_id: u64, timeout: Duration) -> Result<Self, RpcError> {
        let endpoint = |url| Endpoint::new(url, chain_id, timeout);
        let list = urls.iter().map(endpoint).collect::<Result<_, RpcError>>()?;
        let pace = Arc::new(Pace::new(Timing::of(chain_id)));
        Ok(Self { chain_id, list, pace, last_survey: Mutex::default() })
    }

    /// The same, with other assumptions than the usual ones for the chain.
    #[must_use]
    pub fn with_timing(self, timing: Timing) -> Self {
        Self { pace: Arc::new(Pace::new(timing)), ..self }
    }

    /// One endpoint, of whichever chain it is on.
    pub(crate) async fn discover(url: Url) -> Result<Self, RpcError> {
        let timeout = Duration::from_secs(30);
        let ask = async |family| Line::new(&url, family, timeout)?.chain_id().await;
        let line = Line::new(&url, Family::Ethereum, timeout)?;
        let chain_id = match line.try_json_rpc("eth_chainId", &json!([])).await {
            Ok(Ok(answer)) => line.number(answer)?,
            Err(why @ RpcError::Refused { .. }) => {
                line.cluster().await.ok().flatten().ok_or(why)?.chain_id
            }
            Err(why) => return Err(why),
            // It answers, in another language.
            Ok(Err(why)) => match ask(Family::Algorand).await {
                Ok(chain_id) => chain_id,
                Err(_) => ask(Family::Tron).await.map_err(|_| why)?,
            },
        };
        Self::new(std::slice::from_ref(&url), chain_id, timeout)
    }

    /// Asks every endpoint for its chain id. One that is down is returned, and checked when it is
    /// back; one on another chain is an error, and so is having none that answers.
    pub async fn check(&self) -> Result<Vec<RpcError>, Mismatch> {
        let (started, mut down) = (Instant::now(), Vec::new());
        let check = async |endpoint: &Endpoint| {
            for pause_ms in RETRY_PAUSES_MS {
                match endpoint.check_chain().await {
                    Err(Mismatch::Rpc(_)) if started.elapsed() < RETRY_TIME / 4 => {}
                    outcome => return outcome,
                }
                sleep(Duration::from_millis(pause_ms)).await;
            }
            endpoint.check_chain().await
        };
        for result in join_all(self.list.iter().map(check)).await {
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
        let (list, most) = (Arc::clone(&self.list), self.pace.blocks_in(MAX_LAG).max(2));
        tokio::spawn(async move {
            let heights = join_all(list.iter().map(Endpoint::height)).await;
            let highest = heights.iter().flatten().max().copied().unwrap_or_default();
            // However slow the chain is, a node has had time for what another showed last time.
            let earlier = list.iter().map(|endpoint| lock(&endpoint.health).height).max();
            let least = highest.saturating_sub(most).max(earlier.unwrap_or(0).min(highest));
            for (endpoint, height) in list.iter().zip(heights) {
                let is_lagging = height.is_none_or(|height| height < least);
                lock(&endpoint.health).height = height.unwrap_or(0);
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

    /// Asks each endpoint once, until one answers.
    async fn ask_each(&self, request: Request<'_>, priority: Priority) -> Result<Value, RpcError> {
        let mut line: Vec<&Endpoint> = self.list.iter().collect();
        line.sort_by_cached_key(|endpoint| {
            let health = *lock(&endpoint.health);
            (health.failed_at.is_some_and(|at| at.elapsed() < REST), health.is_lagging)
        });
        let mut failure = RpcError::Unavailable("no RPC endpoint is configured".into());
        for endpoint in line {
            match endpoint.request(request, priority).await {
                answer @ (Ok(_) | Err(RpcError::Reverted(_))) => return answer,
                // Another node may hold the block, or allow what this one does not. If none does,
                // the first refusal says more than a silence.
                Err(_) if matches!(failure, RpcError::Refused { .. }) => {}
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    pub(crate) fn block_time(&self) -> Duration {
        self.pace.block_time()
    }

    /// Every request that Farthing makes is safe to repeat, a broadcast included.
    pub(crate) async fn ask(
        &self,
        request: Request<'_>,
        priority: Priority,
    ) -> Result<Value, RpcError> {
        self.survey_if_due();
        let (started, mut pauses_ms) = (Instant::now(), RETRY_PAUSES_MS.into_iter());
        let mut limits = 0;
        loop {
            let asked_at = Instant::now();
            let error = match self.ask_each(request, priority).await {
                Err(error) if error.is_passing() => error,
                outcome => return outcome,
            };
            let pause_ms = match error {
                _ if self.list.iter().all(Endpoint::is_down) => None,
                // Those who send on these chains look for what became of an attempt themselves.
                RpcError::Unavailable(_) if !Family::of(self.chain_id).has_relayer() => None,
                // Some nodes say this to every request for events.
                RpcError::Limited(_) if request.is(GET_LOGS) => {
                    limits += 1;
                    (limits < 3).then_some(300 * limits)
                }
                // The throttle makes the pause.
                RpcError::Limited(_) => (started.elapsed() < QUEUE_TIME).then_some(0),
                _ => pauses_ms.next().filter(|_| asked_at.elapsed() < RETRY_TIME),
            };
            sleep(Duration::from_millis(pause_ms.ok_or(error)?)).await;
        }
    }
}

#[async_trait]
impl Transport for Endpoints {
    fn chain_id(&self) -> u64 {
        self.chain_id
    }

    async fn request(
        &self,
        method: &'static str,
        params: Value,
        priority: Priority,
    ) -> Result<Value, RpcError> {
        self.ask(Request::JsonRpc(method, &params), priority).await
    }
}

impl Endpoint {
    fn new(url: &Url, chain_id: u64, timeout: Duration) -> Result<Self, RpcError> {
        let line = Line::new(url, Family::of(chain_id), timeout)?;
        Ok(Self { line, chain_id, throttle: Throttle::default(), health: Mutex::default() })
    }

    fn is_down(&self) -> bool {
        lock(&self.health).failing_since.is_some_and(|since| since.elapsed() >= DOWN_AFTER)
    }

    async fn height(&self) -> Option<u64> {
        match Family::of(self.chain_id) {
            Family::Algorand => {
                let asked = Request::Algod(Query::Get(Params::PATH));
                self.request(asked, Priority::Background).await.ok()?["last-round"].as_u64()
            }
            _ if Cluster::of(self.chain_id).is_some() => {
                let confirmed = json!([{ "commitment": "confirmed" }]);
                let asked = Request::JsonRpc("getSlot", &confirmed);
                self.request(asked, Priority::Background).await.ok()?.as_u64()
            }
            _ => {
                let none = json!([]);
                let asked = Request::JsonRpc("eth_blockNumber", &none);
                self.line.number(self.request(asked, Priority::Background).await.ok()?).ok()
            }
        }
    }

    async fn check_chain(&self) -> Result<(), Mismatch> {
        if lock(&self.health).is_right_chain {
            return Ok(());
        }
        let (endpoint, expected) = (self.line.origin(), self.chain_id);
        if let Some(cluster) = Cluster::of(expected) {
            if self.line.cluster().await? != Some(cluster) {
                return Err(Mismatch::Cluster { endpoint, expected: cluster.name });
            }
        } else if let found = self.line.chain_id().await?
            && found != expected
        {
            return Err(Mismatch::ChainId { endpoint, expected, found });
        }
        lock(&self.health).is_right_chain = true;
        Ok(())
    }

    async fn request(&self, request: Request<'_>, priority: Priority) -> Result<Value, RpcError> {
        let patience = if self.is_down() { RETRY_TIME } else { QUEUE_TIME };
        let crowded = |_| RpcError::Limited(format!("{} has no room for more", self.line.origin()));
        timeout(patience, self.throttle.turn(priority)).await.map_err(crowded)?;
        let sent_at = Instant::now();
        let result = match self.check_chain().await {
            Ok(()) => self.line.request(request).await,
            Err(Mismatch::Rpc(error)) => Err(error),
            Err(mismatch) => Err(RpcError::Unavailable(mismatch.to_string())),
        };
        let mut health = lock(&self.health);
        match &result {
            // A node that gives no events may be sound in all else.
            Err(RpcError::Limited(_)) if request.is(GET_LOGS) => {}
            Err(error @ (RpcError::Limited(_) | RpcError::Unavailable(_))) => {
                let goes_on = health.failed_at.is_some_and(|at| at.elapsed() < REST);
                health.failed_at = Some(Instant::now());
                health.failing_since =
                    health.failing_since.filter(|_| goes_on).or(health.failed_at);
                if let RpcError::Limited(_) = error {
                    self.throttle.note_limit(sent_at);
                }
            }
            _ => {
                health.failing_since = None;
                self.throttle.note_answer();
            }
        }
        match (result, request) {
            (
                Ok(Value::Null),
                Request::JsonRpc("eth_getBlockByNumber" | "eth_getBlockReceipts", params),
            ) => Err(RpcError::Lagging(format!("it has no block {}", params[0]))),
            (result, _) => result,
        }
    }
}
