//! Paying on a `batch-settlement` channel, and funding it when that is allowed.

use alloc::{boxed::Box, format, string::String};

use alloy_primitives::{Address, B256, U256, keccak256};

use super::{
    Age, Commitment, Means, Policy,
    channel::{BatchChannel, LEASE_SECS, Route},
    following::{POLL_MS, await_deposit, refresh, tidy},
    means::{self, read},
    state::PayerState,
};
use crate::{
    Amount, MoneyMoved, Result,
    batch::{self, Conditions, Correction, Deposit, Holder, Purpose, contract},
    channel::ChannelConfig,
    error,
    evm::token,
    payer::{Offer, SignedPayment, envelope::seal},
    x402::{Challenge, identifier},
};

/// How long a call has the sole right to deposit before its wallet has signed.
const SIGNING_SECS: u64 = 3;

/// One call's place on its channel, from its planning until its outcome is in the books.
pub struct Ticket {
    pub(super) commitment: Commitment,
    conditions: Conditions,
    challenge: Challenge,
    route: Route,
    policy: Policy,
    call: B256,
    /// By how much it may still raise the ceiling.
    unraised: Amount,
    /// Until when it has the sole right to deposit, or zero.
    lock_secs: u64,
    may_correct: bool,
}

enum Turn {
    Begun(Box<BatchChannel>, Amount, Amount),
    Wait,
    Short,
}

impl Ticket {
    /// Fails unless the channel has room, or may be given some.
    pub(super) async fn plan(
        means: &impl Means,
        (offer, conditions, challenge): (&Offer, Conditions, &Challenge),
        (origin, method, url): (&str, &str, &str),
        policy: &Policy,
    ) -> Result<Self> {
        let (Conditions { receiver_authorizer, withdraw_delay, overlap, .. }, terms) =
            (conditions, &offer.terms);
        let (chain_id, token) = (terms.network.chain_id, terms.network.token.address);
        let asked = (chain_id, token, terms.pay_to, receiver_authorizer, withdraw_delay, overlap);
        let call = means.entropy()?;
        let ticket = Self {
            commitment: Commitment {
                id: Holder::payment_id(means.payer(), call),
                offer: offer.clone(),
                // With the origin, or any site could ask for the vouchers of another's channel.
                nonce: keccak256(crate::json::write(&serde_json::json!([
                    policy.owner,
                    origin,
                    asked
                ]))),
                expires_at_secs: u64::MAX,
                lookup: None,
            },
            conditions,
            challenge: challenge.clone(),
            route: Route { method: method.into(), url: url.into(), entry: offer.entry.clone() },
            policy: policy.clone(),
            call,
            unraised: terms.amount,
            lock_secs: 0,
            may_correct: true,
        };
        // A call that is dropped while it waits here has not been counted against any budget.
        await_deposit(means, &terms.network, ticket.channel()).await?;
        ticket.needed_deposit(means).await?;
        Ok(ticket)
    }

    /// Its channel's name in the books.
    pub fn channel(&self) -> B256 {
        self.commitment.nonce
    }

    fn price(&self) -> Amount {
        self.commitment.offer.terms.amount
    }

    async fn stored(&self, means: &impl Means) -> Result<Option<BatchChannel>> {
        let key = self.channel();
        PayerState::edit(means, |payer_state| Ok(payer_state.channel(key).cloned())).await
    }

    /// What must be deposited first, if anything.
    async fn needed_deposit(&self, means: &impl Means) -> Result<Option<Amount>> {
        let (network, price) = (&self.commitment.offer.terms.network, self.price());
        let mut channel = self.stored(means).await?;
        if let Some(short) = channel.as_ref().filter(|channel| channel.tab.available() < price) {
            let state = refresh(means, short, Age::Fresh).await?;
            if state.leaving_since_secs > 0 {
                return Err(error!(ChannelNotActive, "the wallet is leaving its channel"));
            }
            channel = self.stored(means).await?;
        }
        if channel.is_some_and(|channel| channel.tab.available() >= price) {
            return Ok(None);
        }
        let allowed =
            self.policy.deposit.as_ref().ok_or_else(|| {
                error!(NoAcceptableOffer, "it needs a deposit, and none is allowed")
            })?;
        let (amount, least) =
            (allowed.in_units(&network.token)?, price.max(self.conditions.min_deposit));
        if amount < least {
            let least = network.token.display(least);
            return Err(error!(
                NoAcceptableOffer,
                "it needs a deposit of {least}, and {allowed} is allowed"
            ));
        }
        if PayerState::edit(means, |payer_state| self.check_count(payer_state)).await.is_err() {
            tidy(means, network).await?;
            PayerState::edit(means, |payer_state| self.check_count(payer_state)).await?;
        }
        let (chain_id, account) = (network.chain_id, means.payer());
        if means::node(means, chain_id, Age::Recent).code(contract::ADDRESS).await?.is_empty() {
            return Err(error!(NoAcceptableOffer, "{} lacks x402's contract", network.name));
        }
        let held = read(
            means,
            (chain_id, network.token.address),
            token::balanceOfCall { account },
            Age::Fresh,
        );
        let held = Amount::new(held.await?);
        if held < amount {
            let held = network.token.display(held);
            return Err(error!(
                InsufficientFunds,
                "the wallet has {held}, and the deposit is {allowed}"
            ));
        }
        Ok(Some(amount))
    }

    fn check_count(&self, payer_state: &PayerState) -> Result<()> {
        let others = || payer_state.channels.iter().filter(|channel| channel.key != self.channel());
        let open = others()
            .filter(|channel| channel.owner == self.policy.owner && channel.is_open())
            .count();
        if open < self.policy.max_deposits && others().count() < PayerState::MAX_CHANNELS {
            return Ok(());
        }
        Err(error!(
            NoAcceptableOffer,
            "no more channels are allowed beside the {open} that hold money; take a refund"
        ))
    }

    /// Takes the call's turn on the channel, and signs its voucher. It gives nothing if the channel
    /// is no longer ready.
    pub(super) async fn sign(&mut self, means: &impl Means) -> Result<Option<SignedPayment>> {
        let give_up_secs = means.now_secs() + 2 * LEASE_SECS;
        while means.now_secs() < give_up_secs {
            let (mut purpose, mut turn) = (Purpose::Voucher, self.take_turn(means, false).await?);
            if matches!(turn, Turn::Short) {
                let Ok(needed) = self.needed_deposit(means).await else { break };
                let Some(amount) = needed else { continue };
                let Some(deposit) = self.deposit(means, amount).await? else { continue };
                (purpose, turn) = (Purpose::Deposit(deposit), self.take_turn(means, true).await?);
            }
            let Turn::Begun(channel, voucher, raised) = turn else {
                means.sleep(POLL_MS).await?;
                continue;
            };
            self.unraised = self.unraised.saturating_sub(raised);
            let Commitment { id, offer, expires_at_secs, .. } = &self.commitment;
            let payload = channel.payload(self.call, voucher, purpose)?.to_json();
            return Ok(Some(seal(
                *id,
                offer,
                &self.challenge,
                payload,
                &identifier::derive(self.call),
                *expires_at_secs,
            )));
        }
        Ok(None)
    }

    async fn take_turn(&self, means: &impl Means, deposits: bool) -> Result<Turn> {
        let now_secs = means.now_secs();
        PayerState::edit(means, |payer_state| {
            let Some(channel) = payer_state.channel(self.channel()) else { return Ok(Turn::Short) };
            channel.lapse(now_secs);
            // A voucher that counts a deposit would be refused if it overtook that.
            if channel.is_taken() || (!deposits && channel.depositing_until_secs > now_secs) {
                return Ok(Turn::Wait);
            }
            if !deposits && channel.tab.available() < self.price() {
                return Ok(Turn::Short);
            }
            let (voucher, raised) =
                channel.begin(self.call, self.price(), self.unraised, now_secs)?;
            Ok(Turn::Begun(Box::new(channel.clone()), voucher, raised))
        })
        .await
    }

    /// Has the wallet sign a deposit, unless another call has got in first. The channel's keys are
    /// stored before that. Until it is signed, the right to deposit is brief, since a page that is
    /// closed during the wallet's prompt cannot give it back.
    async fn deposit(&mut self, means: &impl Means, amount: Amount) -> Result<Option<Deposit>> {
        let (now_secs, new) = (means.now_secs(), self.new_channel(means)?);
        let until_secs = now_secs + self.commitment.offer.validity_secs;
        let locked = PayerState::edit(means, |payer_state| {
            self.check_count(payer_state)?;
            if payer_state.channel(new.key).is_none() {
                payer_state.channels.push(new.clone());
            }
            let is_free = |channel: &&mut BatchChannel| {
                channel.tab.available() < self.price()
                    && !channel.is_taken()
                    && channel.depositing_until_secs <= now_secs
            };
            Ok(payer_state.channel(new.key).filter(is_free).map(|channel| {
                let before = channel.offered_until_secs;
                channel.offered_until_secs = before.max(until_secs);
                (channel.depositing_until_secs, channel.route) =
                    (now_secs + SIGNING_SECS, self.route.clone());
                (channel.tab.config, channel.next_salt(), before)
            }))
        });
        let (config, salt, before) = match locked.await {
            Ok(Some(locked)) => locked,
            Err(error) if error.code != crate::Code::NoAcceptableOffer => return Err(error),
            _ => return Ok(None),
        };
        let deposit =
            Deposit { amount, salt, valid_before: U256::from(until_secs), ..Deposit::default() };
        let typed = deposit.typed(&config, &self.commitment.offer.terms.network);
        let (signed, signed_secs) = (means::sign(means, typed).await, means.now_secs());
        let is_locked = PayerState::edit(means, |payer_state| {
            // The first call to have a signature goes ahead of those that still wait for one. One that
            // has none undoes nothing once another has taken over, whose deposit may be made by now.
            let is_ours = |channel: &&mut BatchChannel| match signed {
                _ if (channel.tab.config, channel.next_salt()) != (config, salt) => false,
                Ok(_) => channel.depositing_until_secs <= signed_secs + SIGNING_SECS,
                Err(_) => channel.depositing_until_secs == now_secs + SIGNING_SECS,
            };
            let Some(channel) = payer_state.channel(new.key).filter(is_ours) else {
                return Ok(false);
            };
            if signed.is_ok() {
                channel.depositing_until_secs = signed_secs + LEASE_SECS;
                channel.offered_until_secs = channel.offered_until_secs.max(until_secs);
                return Ok(true);
            }
            (channel.depositing_until_secs, channel.offered_until_secs) = (0, before);
            payer_state.channels.retain(|it| it.tab.config != new.tab.config || it.is_open());
            Ok(false)
        })
        .await?;
        let signature = signed?;
        self.lock_secs = if is_locked { signed_secs + LEASE_SECS } else { 0 };
        Ok(is_locked.then_some(Deposit { signature, ..deposit }))
    }

    fn new_channel(&self, means: &impl Means) -> Result<BatchChannel> {
        let (terms, conditions) = (&self.commitment.offer.terms, &self.conditions);
        let config = ChannelConfig {
            algorand: None,
            chain_id: terms.network.chain_id,
            contract: batch::contract::ADDRESS,
            sender: means.payer(),
            signer: Address::ZERO,
            receiver: terms.pay_to,
            operator: conditions.receiver_authorizer,
            token: terms.network.token.address,
            challenge_secs: conditions.withdraw_delay,
            salt: B256::ZERO,
        };
        let (name, secrets): ((B256, String), _) =
            ((self.channel(), self.policy.owner.clone()), [means.entropy()?, means.entropy()?]);
        BatchChannel::new(name, config, secrets, conditions.overlap, self.route.clone())
    }

    /// Whether the seller has refused a payment with a count of its own, and a second may follow.
    pub(in crate::payer) fn is_corrected(&self, refused: &SignedPayment) -> bool {
        self.may_correct && refused.fresh_challenge().and_then(Correction::find).is_some()
    }

    /// After a refusal, the payment to send in place of `refused`, if the seller has corrected our
    /// count. The two together raise the ceiling by no more than the price.
    pub async fn correct(
        &mut self,
        means: &impl Means,
        refused: &SignedPayment,
    ) -> Result<Option<SignedPayment>> {
        let correction = refused.fresh_challenge().and_then(Correction::find);
        let Some(correction) = correction.filter(|_| self.may_correct) else { return Ok(None) };
        self.may_correct = false;
        self.end(means, false, |channel| {
            if let Correction::Count(charged) = correction {
                channel.take_count(charged.unwrap_or_default());
            }
        })
        .await?;
        if let Some(channel) = self.stored(means).await? {
            refresh(means, &channel, Age::Fresh).await?;
        }
        let id = self.commitment.id;
        self.sign(means).await.map_err(|error| error.about(id, MoneyMoved::Maybe))
    }

    /// Puts the call's outcome in the books. Returns how much of its price it took from the credit
    /// that earlier calls left by not being charged.
    pub async fn conclude(mut self, means: &impl Means, moved: MoneyMoved) -> Result<Amount> {
        self.end(means, moved != MoneyMoved::No, |_| ()).await.map(|()| self.unraised)
    }

    async fn end(
        &mut self,
        means: &impl Means,
        is_charged: bool,
        then: impl Fn(&mut BatchChannel) + Sync,
    ) -> Result<()> {
        let lock_secs = core::mem::take(&mut self.lock_secs);
        let (key, call) = (self.channel(), self.call);
        PayerState::edit(means, |payer_state| {
            let Some(channel) = payer_state.channel(key) else { return Ok(()) };
            channel.end(call, is_charged);
            channel.unlock(lock_secs);
            then(channel);
            Ok(())
        })
        .await
    }
}
