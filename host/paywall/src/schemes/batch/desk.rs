//! Taking `batch-settlement` channels on, funding them and refunding them.

use std::time::Duration;

use alloy_primitives::{Address, B256, U256};
use farthing_chain::{Head, Tag};
use farthing_core::{
    Amount, InvoiceState, Rate, Result, Terms,
    batch::{Conditions, Deposit, Sighting, WITHDRAW_DELAY_SECS},
    channel::{ChannelConfig, ChannelState, Inflow},
    error,
};
use farthing_ledger::{Channel, Payment, Pledge, Presenter, RateLimit, RefundRequest, now_ms};
use farthing_settlement::{
    NetworkContext,
    rails::batch::{Effect, Task, sight},
};
use tokio::{
    sync::Mutex,
    time::{Instant, sleep},
};

use super::errands;
use crate::{
    Settings,
    refusal::{chain_unavailable, ledger_unavailable},
    schemes::SchemeSettings,
    settlers::check_sponsorship,
};

/// How long the watchtower's key is offered without asking the ledger again.
const OPERATOR_TTL: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(50);
/// A deposit that is worth its gas pays for at least so many calls.
const CALLS_PER_DEPOSIT: u64 = 10;

/// The channels that a seller takes.
#[derive(Clone, Copy, Debug)]
pub struct ChannelTerms {
    /// How long a payer's exit must wait.
    pub challenge_secs: u32,
    /// The smallest deposit.
    pub min_deposit: Amount,
}

/// Whether the deposit that the ledger knows of covers one more call at `price`.
pub(super) fn can_pay(channel: &Channel, price: Amount) -> bool {
    channel.inflow.state == ChannelState::Active && channel.inflow.unspent() >= price
}

/// The `batch-settlement` scheme of one network.
pub struct Batches {
    pub(super) context: NetworkContext,
    settings: SchemeSettings,
    terms: ChannelTerms,
    operator: Mutex<Option<(Instant, Option<Address>)>>,
}

impl Batches {
    /// The contract has a shortest delay of its own, to which `terms` are raised.
    pub fn new(
        context: &NetworkContext,
        settings: SchemeSettings,
        mut terms: ChannelTerms,
    ) -> Self {
        terms.challenge_secs = terms.challenge_secs.max(*WITHDRAW_DELAY_SECS.start());
        Self { context: context.clone(), settings, terms, operator: Mutex::default() }
    }

    async fn operators(&self) -> Result<Vec<Address>> {
        let NetworkContext { ledger, network, .. } = &self.context;
        ledger
            .watchtowers(network.chain_id, self.terms.challenge_secs, now_ms())
            .await
            .map_err(ledger_unavailable)
    }

    /// What is offered at `price`, as long as a watchtower is there to claim it.
    pub(super) async fn conditions(&self, price: Amount) -> Option<Conditions> {
        let mut known = self.operator.lock().await;
        if known.is_none_or(|(at, _)| at.elapsed() > OPERATOR_TTL) {
            // The same one for as long as it lives, or each buyer would open a channel with each.
            // A ledger that cannot be read says nothing against it.
            let last = known.and_then(|(_, key)| key);
            let alive = self.operators().await.unwrap_or_else(|_| last.into_iter().collect());
            *known = Some((
                Instant::now(),
                last.filter(|key| alive.contains(key)).or(alive.first().copied()),
            ));
        }
        let worthwhile = Amount::new(price.units().saturating_mul(U256::from(CALLS_PER_DEPOSIT)));
        Some(Conditions {
            receiver_authorizer: known.and_then(|(_, key)| key)?,
            withdraw_delay: self.terms.challenge_secs,
            min_deposit: self.terms.min_deposit.max(worthwhile),
            overlap: true,
        })
    }

    async fn check_terms(&self, config: &ChannelConfig) -> Result<()> {
        let (ChannelConfig { operator, challenge_secs, .. }, least) =
            (config, self.terms.challenge_secs);
        if !(least..=*WITHDRAW_DELAY_SECS.end()).contains(challenge_secs) {
            return Err(error!(
                PaymentUnsettleable,
                "the channel's `withdrawDelay` is {challenge_secs}, and the offer's {least}"
            ));
        }
        self.operators().await?.contains(operator).then_some(()).ok_or_else(|| {
            error!(
                PaymentUnsettleable,
                "no watchtower here has the key {operator}; use the offer's `receiverAuthorizer`"
            )
        })
    }

    async fn look(&self, id: B256) -> Result<(Head, Sighting)> {
        let chain = &self.context.chain;
        let head = chain.head().await.map_err(chain_unavailable)?;
        let seen = sight(chain, self.context.confirmations(), &head, &[id])
            .await
            .map_err(chain_unavailable)?;
        Ok((head, seen.first().copied().unwrap_or_default()))
    }

    async fn known(&self, id: B256) -> Result<Option<Channel>> {
        self.context.ledger.channel(id).await.map_err(ledger_unavailable)
    }

    /// Records a sighting. A channel gets a row only once it holds a confirmed deposit on our terms.
    async fn record(&self, config: &ChannelConfig, sighting: Sighting) -> Result<Channel> {
        if self.known(config.id()).await?.is_none() {
            let (least, held) = (self.terms.min_deposit, sighting.confirmed.unclaimed());
            if held == Amount::ZERO || sighting.confirmed.balance < least {
                let token = &self.context.network.token;
                let (held, least) = (token.display(held), token.display(least));
                return Err(error!(
                    UnknownChannel,
                    "the channel holds {held} that is confirmed; deposit at least {least}"
                ));
            }
            self.check_terms(config).await?;
        }
        self.context.ledger.see_batch(*config, sighting, now_ms()).await.map_err(ledger_unavailable)
    }

    /// Records what the chain shows of a channel now.
    pub(super) async fn refresh(&self, config: &ChannelConfig) -> Result<()> {
        self.record(config, self.look(config.id()).await?.1).await.map(drop)
    }

    /// Makes a deposit, and waits for its confirmations. It is made once, however often it comes.
    pub(super) async fn deposit(
        &self,
        (config, pledge): (&ChannelConfig, &Pledge),
        deposit: &Deposit,
        terms: &Terms,
        settings: &Settings,
    ) -> Result<()> {
        let (context, task) = (&self.context, errands::deposit_task(config, deposit)?);
        let deadline = Instant::now() + settings.inclusion_wait;
        if !errands::is_queued(context, &task.effect).await? {
            match self.queue_deposit((config, pledge), (deposit, &task), terms, settings).await {
                Ok(true) => {}
                // Another call with the same deposit has queued it, while this one read the chain.
                _ if errands::is_queued(context, &task.effect).await? => {}
                Ok(false) => {
                    let known = self.known(config.id()).await?;
                    let is_ready = known.is_some_and(|it| can_pay(&it, terms.amount));
                    return if is_ready { Ok(()) } else { self.refresh(config).await };
                }
                Err(refusal) => return Err(refusal),
            }
        }
        let has_ended = |errand: &Payment| {
            matches!(errand.state, InvoiceState::Settled | InvoiceState::Released)
        };
        match errands::wait(context, task.effect.id(config.chain_id), deadline, has_ended).await? {
            Some(errand) if errand.state == InvoiceState::Released => {
                Err(errands::failure(&errand))
            }
            Some(errand) if errand.state == InvoiceState::Settled => {
                self.catch_up(config, &errand, deadline).await.map(drop)
            }
            _ => Err(error!(
                SettlementTimeout,
                "the deposit is not confirmed yet, and the call was not made; once it is, the channel has it"
            )),
        }
    }

    /// Checks a deposit and queues it. Returns false if the chain has it already.
    async fn queue_deposit(
        &self,
        (config, pledge): (&ChannelConfig, &Pledge),
        (deposit, task): (&Deposit, &Task),
        terms: &Terms,
        settings: &Settings,
    ) -> Result<bool> {
        let context = &self.context;
        if task.effect.is_done(&context.chain, Tag::Latest).await.map_err(chain_unavailable)? {
            return Ok(false);
        }
        self.check_terms(config).await?;
        let (head, sighting) = self.look(config.id()).await?;
        let earned = self.foresee(pledge, deposit.amount, terms.amount, &sighting).await?;
        let SchemeSettings { settle_margin, max_gas_per_payment, .. } = self.settings;
        let rules = (self.terms.min_deposit, settle_margin, max_gas_per_payment);
        errands::check_deposit(context, (config.sender, deposit, task), rules, &head).await?;
        let is_free = match earned {
            Some(once) => errands::queue(context, task, (vec![once], true), &head).await.is_ok(),
            None => false,
        };
        if !is_free {
            let gasless = settings.limits.on_gasless(config.sender);
            errands::queue(context, task, (gasless, false), &head).await?;
        }
        Ok(true)
    }

    /// Fails if a voucher would be refused even after its deposit, so that no money is locked for
    /// nothing. A channel that has spent its last deposit has paid for the gas of one more, and
    /// this gives the limit that allows that one.
    async fn foresee(
        &self,
        pledge: &Pledge,
        added: Amount,
        price: Amount,
        sighting: &Sighting,
    ) -> Result<Option<RateLimit>> {
        let known = self.known(pledge.voucher.channel_id).await?;
        known.iter().try_for_each(|channel| channel.check_presenter(&pledge.presenter))?;
        if known.as_ref().is_some_and(|channel| channel.inflow.state == ChannelState::Closing) {
            return Err(error!(
                ChannelNotActive,
                "the seller is closing the channel; deposit once it is refunded"
            ));
        }
        let live = known.filter(|channel| channel.inflow.state == ChannelState::Active);
        let staying = sighting.newest.staying(live.as_ref().and_then(|channel| channel.refund));
        let (charged, held) =
            live.as_ref().map(|it| (it.inflow.charged, it.inflow.held)).unwrap_or_default();
        let mut after = Inflow {
            state: ChannelState::Active,
            deposit: staying.saturating_add(added),
            voucher: live.and_then(|channel| channel.inflow.voucher),
            charged: charged.max(sighting.newest.claimed),
            held,
            stakes: Default::default(),
        };
        match pledge.presenter {
            Presenter::Bearer => after.admit_next(&pledge.voucher, price)?,
            _ => after.admit_ceiling(&pledge.voucher, price)?,
        }
        let least = self.terms.min_deposit.max(price);
        let is_earned = charged >= least && after.unspent() < added.saturating_add(price);
        Ok(charged.units().checked_div(least.units()).filter(|_| is_earned).map(|spent| {
            RateLimit {
                subject: format!("deposit {spent} of channel {}", pledge.voucher.channel_id),
                rate: Rate { limit: 1, window_ms: 24 * 3600 * 1000 },
            }
        }))
    }

    /// Records a channel as of a block that has `errand` for good. A node can be behind the worker's.
    async fn catch_up(
        &self,
        config: &ChannelConfig,
        errand: &Payment,
        deadline: Instant,
    ) -> Result<Channel> {
        loop {
            let (_, sighting) = self.look(config.id()).await?;
            if Some(sighting.confirmed_block) >= errand.block || Instant::now() >= deadline {
                return self.record(config, sighting).await;
            }
            sleep(20 * POLL).await;
        }
    }

    /// Gives back up to `most`. Returns the channel afterwards, the sum and the transaction.
    pub(super) async fn refund(
        &self,
        config: &ChannelConfig,
        pledge: Pledge,
        most: Option<Amount>,
        settings: &Settings,
    ) -> Result<(Channel, Amount, B256)> {
        let (context, id, deadline) =
            (&self.context, config.id(), Instant::now() + settings.inclusion_wait);
        let (_, sighting) = self.look(id).await?;
        let known = self.record(config, sighting).await?;
        if known.refund.is_none() {
            check_sponsorship(context, false).await?;
        }
        let owed = known.inflow.charged;
        let request = RefundRequest {
            pledge: Some(pledge),
            most,
            limits: settings.limits.on_gasless(config.sender),
        };
        let refund = context
            .ledger
            .agree_to_refund(id, request, sighting, now_ms())
            .await
            .map_err(ledger_unavailable)??;

        let is_made = |errand: &Payment| errand.state == InvoiceState::Settled;
        let errand = errands::wait(
            context,
            Effect::Refund(id, refund.nonce).id(config.chain_id),
            deadline,
            is_made,
        );
        let errand = errand.await?.filter(is_made).ok_or_else(|| {
            error!(
                SettlementTimeout,
                "the refund is agreed, and not confirmed yet; it is made without another request"
            )
        })?;
        // A client that forgets the channel now will take the chain's count for ours.
        while Instant::now() < deadline
            && self
                .known(id)
                .await?
                .is_some_and(|it| it.collected < owed && it.collection.is_some())
        {
            sleep(POLL).await;
        }
        Ok((
            self.catch_up(config, &errand, deadline).await?,
            refund.amount,
            errand.tx_hash().unwrap_or_default(),
        ))
    }
}
