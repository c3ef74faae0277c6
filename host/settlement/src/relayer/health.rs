//! Telling the gateways, through the ledger, whether payments can settle and at what cost.

use alloy_primitives::{U256, keccak256};
use farthing_chain::Head;
use farthing_core::{Amount, transaction::with_margin};
use farthing_ledger::GasQuote;

use super::Relayer;
use crate::{Error, Result, gas::payment_gas};

/// A probe is three requests, and a free plan has room for about a thousand an hour.
pub(super) const PROBE_MS: u64 = 60_000;
/// The pause after a failure doubles from a second up to this.
const MAX_PAUSE_MS: u64 = 30_000;
/// How long RPC must keep failing before that counts as a problem.
const RPC_PATIENCE_MS: u64 = 3000;
/// A chain that shows the same head for this long, and for ten blocks' time, has stopped.
const HALT_MS: u64 = 45_000;

#[derive(Default)]
pub(super) struct Health {
    next_probe_ms: u64,
    /// Until when queued jobs are left alone, after a round that failed.
    paused_until_ms: u64,
    failures: u32,
    failing_since_ms: Option<u64>,
    signer_failed: bool,
    lacks_gas: bool,
    has_reported: bool,
    /// Whether the node mines on demand, once a still head has made that matter.
    mines_on_demand: Option<bool>,
}

impl Health {
    pub fn is_probe_due(&self, now_ms: u64) -> bool {
        now_ms >= self.next_probe_ms
    }

    pub fn is_paused(&self, now_ms: u64) -> bool {
        now_ms < self.paused_until_ms
    }
}

/// Whether two quotes differ by more than a fiftieth in anything.
fn is_news(old: &GasQuote, new: &GasQuote) -> bool {
    let parts = |it: &GasQuote| {
        let price = it.coin_price.unwrap_or_default();
        [it.wei_per_gas, it.data_fee_wei, price, it.spendable_wei, it.slot_gas.into()]
            .map(Amount::units)
    };
    parts(old)
        .into_iter()
        .zip(parts(new))
        .any(|(old, new)| old.abs_diff(new) > old / U256::from(50))
}

impl Relayer {
    /// Checks, while idle, that a payment could be sent.
    pub(super) async fn probe(&mut self, now_ms: u64) -> Result<()> {
        self.purse.forget();
        // While only gas is lacking, the balance is all that is asked for each time.
        let is_recent =
            |(_, at_ms): &(Head, u64)| self.health.lacks_gas && now_ms < at_ms + self.memory_ms();
        let head = match self.summit.filter(is_recent) {
            Some((head, _)) => head,
            None => {
                self.tip = None;
                self.head(now_ms).await?
            }
        };
        self.review(&head, now_ms).await?;
        // Custodians charge for each signature, so only one that has failed is asked.
        if self.health.signer_failed {
            self.signer.sign(keccak256("farthing health check")).await?;
        }
        Ok(())
    }

    /// Brings the quote up to date, and fails unless one more payment could settle.
    pub(super) async fn review(&mut self, head: &Head, now_ms: u64) -> Result<()> {
        let fees = self.market_fees(head, now_ms).await?;
        let gas = with_margin(payment_gas(self.context.network.family(), &self.meter.last()));
        let (needed, floor) = (self.most_wei(gas, fees, 1), self.floor_wei(fees).await?);
        let spendable = self.balance(needed + floor, now_ms).await?.saturating_sub(floor);
        self.meter.quote(&self.context, (head, fees.priority), spendable, now_ms).await;
        self.health.lacks_gas = spendable < needed;
        if self.health.lacks_gas {
            return Err(self.out_of_gas());
        }
        self.check_blocks(head, now_ms).await
    }

    async fn check_blocks(&mut self, head: &Head, now_ms: u64) -> Result<()> {
        let chain = &self.context.chain;
        let patience_ms = HALT_MS.max(10 * chain.block_time().as_millis() as u64);
        if now_ms < self.grew_at_ms + patience_ms {
            return Ok(());
        }
        if self.health.mines_on_demand.is_none() {
            self.health.mines_on_demand = Some(chain.is_development_node().await);
        }
        match self.health.mines_on_demand {
            Some(true) => Ok(()),
            _ => Err(Error::Blocked(format!(
                "the chain has made no block after {}, or every node has fallen behind; check the \
                 nodes in `rpc`, and the network's status",
                head.number
            ))),
        }
    }

    /// Sets the next probe, and after a failure a pause that grows.
    fn pace_after(&mut self, outcome: &Result<()>, now_ms: u64) {
        // An operator who has set `poll_ms` does not count requests.
        let most_ms =
            |usual: u64| self.settings.poll_ms.map_or(usual, |ms| (ms * 20).clamp(1000, usual));
        let health = &mut self.health;
        if outcome.is_ok() {
            (health.failures, health.paused_until_ms) = (0, 0);
            health.next_probe_ms =
                now_ms + self.settings.poll_ms.map_or(PROBE_MS, |_| PROBE_MS / 4);
            return;
        }
        let until_ms = now_ms + (1000 << health.failures.min(8)).min(most_ms(MAX_PAUSE_MS));
        (health.next_probe_ms, health.paused_until_ms) = (until_ms, until_ms);
        health.failures += 1;
        self.purse.forget();
        if let Err(Error::Rpc(_)) = outcome {
            self.next_look_ms = self.next_look_ms.max(until_ms);
        }
    }

    /// Records how a round went, if that is news.
    pub(super) async fn report(&mut self, outcome: &Result<()>, now_ms: u64) -> Result<()> {
        if let Err(Error::Ledger(_)) = outcome {
            return Ok(());
        }
        self.pace_after(outcome, now_ms);
        let health = &mut self.health;
        let problem = match outcome {
            Ok(()) => {
                (health.failing_since_ms, health.signer_failed) = (None, false);
                None
            }
            Err(Error::Rpc(_))
                if now_ms < *health.failing_since_ms.get_or_insert(now_ms) + RPC_PATIENCE_MS =>
            {
                return Ok(());
            }
            Err(error) => {
                health.signer_failed |= matches!(error, Error::Signer(_));
                Some(error.to_string())
            }
        };
        let recorded = self.context.ledger.relayer_status(self.chain_id()).await?;
        let mut is_ours = recorded.address == Some(self.signer.address());
        // Leading also records our key, which a new worker does even with nothing to settle.
        let is_new_key = !std::mem::replace(&mut self.health.has_reported, true) && !is_ours;
        let leads = (recorded.problem != problem || is_new_key) && self.lead(now_ms).await?;
        is_ours |= leads;
        let quote = self.meter.last();
        if is_ours
            && quote != GasQuote::default()
            && recorded.quote.is_none_or(|old| is_news(&old, &quote))
        {
            self.context.ledger.set_quote(self.chain_id(), quote).await?;
        }
        if leads {
            self.context.ledger.set_problem(self.chain_id(), problem.clone(), now_ms).await?;
        }
        // Another worker may have a node, a key or a balance that works.
        if problem.is_some() { self.resign().await } else { Ok(()) }
    }
}
