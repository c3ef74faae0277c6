//! What the chain last showed of each payer, so that a returning one costs no RPC call.

use std::{sync::Arc, time::Duration};

use alloy_primitives::Address;
use alloy_sol_types::SolCall;
use farthing_chain::{Call, Chain, Head, RpcError, Tag};
use farthing_core::{Amount, Code, Error, error, exact::Window};
use farthing_ledger::{Funds, now_ms};
use quick_cache::sync::Cache;
use tokio::sync::Mutex;

use crate::refusal::chain_unavailable;

const REMEMBERED: usize = 50_000;

/// One reading of a payer's funds, and of whatever else its scheme needs.
#[derive(Clone, Copy, Debug)]
pub struct Reading<T> {
    pub funds: Funds,
    pub more: T,
    /// Whether it has code, an EIP-7702 delegation included.
    pub has_code: bool,
    pub head: Head,
    /// Whether one of its payments has passed a simulation since. That shows what a balance
    /// cannot, such as a blacklisted payer or a paused token.
    pub is_proven: bool,
}

impl<T> Reading<T> {
    /// `window`, lengthened by how far the chain's clock was ahead of ours.
    pub fn on_chain_time(&self, window: Window) -> Window {
        let lead_secs = self.head.timestamp.saturating_sub(self.funds.observed_at_ms / 1000);
        Window { until_secs: window.until_secs + lead_secs, ..window }
    }

    /// Fails if the chain would refuse a payment with this expiry before it could settle.
    pub fn check_expiry(&self, expires_at_secs: u64, window: Window) -> Result<(), Error> {
        (expires_at_secs >= self.on_chain_time(window).until_secs).then_some(()).ok_or_else(|| {
            error!(
                PaymentExpired,
                "the chain's clock is at {}, too late to settle it", self.head.timestamp
            )
        })
    }
}

struct Slot<T> {
    reading: Option<Reading<T>>,
    /// The last reading that failed, and when it did.
    failure: Option<(u64, RpcError)>,
}

/// A payer and a payee, since a simulation speaks for both.
pub type Pair = (Address, Address);

pub struct Readings<T> {
    chain: Chain,
    ttl_ms: u64,
    known: Cache<Pair, Arc<Mutex<Slot<T>>>>,
}

impl<T: Copy> Readings<T> {
    pub fn new(chain: Chain, ttl: Duration) -> Self {
        Self { chain, ttl_ms: ttl.as_millis() as u64, known: Cache::new(REMEMBERED) }
    }

    fn slot(&self, pair: Pair) -> Arc<Mutex<Slot<T>>> {
        let empty = || Ok(Arc::new(Mutex::new(Slot { reading: None, failure: None })));
        let Ok(slot) = self.known.get_or_insert_with::<_, std::convert::Infallible>(&pair, empty);
        slot
    }

    /// A reading from no earlier than `fresh_since_ms`, of what `asked` at `source` gives. Concurrent
    /// callers share one. If the chain is asked, it is also given the `trial` of a payment.
    pub async fn get<C: SolCall>(
        &self,
        (pair, fresh_since_ms): (Pair, u64),
        (source, asked): (Address, C),
        interpret: impl FnOnce(C::Return) -> (Amount, T),
        trial: impl FnOnce() -> Option<(Call, u64)>,
    ) -> Result<Reading<T>, Error> {
        let (asked_ms, slot) = (now_ms(), self.slot(pair));
        let oldest_ms = fresh_since_ms.max((asked_ms + 1).saturating_sub(self.ttl_ms));
        let mut slot = slot.lock().await;
        let reading = match &*slot {
            Slot { reading: Some(reading), .. } if reading.funds.observed_at_ms >= oldest_ms => {
                Ok(*reading)
            }
            // Those who waited share a failure too, or each would wait through its own in turn.
            Slot { failure: Some((at_ms, error)), .. } if *at_ms > asked_ms => Err(error.clone()),
            _ => {
                let (observed_at_ms, query) = (now_ms(), Call::new(source, &asked));
                let reading = self.chain.inspect(pair.0, &query, trial()).await.and_then(|seen| {
                    let unread = |_| {
                        RpcError::Reverted(format!("{source} does not answer {}", C::SIGNATURE))
                    };
                    let (balance, more) =
                        interpret(C::abi_decode_returns(&seen.output).map_err(unread)?);
                    let funds = Funds { balance, block: seen.head.number, observed_at_ms };
                    let (has_code, head, is_proven) = (seen.has_code, seen.head, seen.has_passed);
                    Ok(Reading { funds, more, has_code, head, is_proven })
                });
                *slot = Slot {
                    reading: reading.clone().ok(),
                    failure: reading.clone().err().map(|error| (now_ms(), error)),
                };
                reading
            }
        };
        reading.map_err(chain_unavailable)
    }

    /// Runs a payment's `simulation`, unless another payment of the pair passes its own first.
    /// With `is_needed`, it is run in any case, and waits for no other.
    pub async fn prove(
        &self,
        pair: Pair,
        is_needed: bool,
        simulation: impl Future<Output = Result<Option<RpcError>, Error>>,
    ) -> Result<Option<RpcError>, Error> {
        let (asked_ms, slot) = (now_ms(), self.slot(pair));
        let (revert, mut slot) = if is_needed {
            (simulation.await?, slot.lock().await)
        } else {
            let mut slot = slot.lock().await;
            match &*slot {
                Slot { reading: Some(Reading { is_proven: true, .. }), .. } => return Ok(None),
                Slot { failure: Some((at_ms, error)), .. } if *at_ms > asked_ms => {
                    return Err(chain_unavailable(error.clone()));
                }
                _ => {}
            }
            let outcome = simulation.await;
            if let Some(outage) =
                outcome.as_ref().err().filter(|it| it.code == Code::ChainUnavailable)
            {
                slot.failure = Some((now_ms(), RpcError::Unavailable(outage.message.clone())));
            }
            (outcome?, slot)
        };
        slot.reading.iter_mut().for_each(|reading| reading.is_proven |= revert.is_none());
        Ok(revert)
    }
}

/// Runs a call that would need at most `most` gas. Gives the revert, if there is one.
pub async fn simulate(
    chain: &Chain,
    call: &Call,
    most: u64,
    at: Tag,
) -> Result<Option<RpcError>, Error> {
    match chain.estimate_gas(call, Some(most), at).await {
        Ok(gas) if gas <= most => Ok(None),
        Ok(gas) => Err(error!(
            PaymentUnsettleable,
            "the payment needs {gas} gas, over this gateway's limit of {most}"
        )),
        Err(revert @ RpcError::Reverted(_)) => Ok(Some(revert)),
        Err(failure) => Err(chain_unavailable(failure)),
    }
}
