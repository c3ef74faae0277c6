//! Paying on a `batch-settlement` channel, and funding it when that is allowed.

use alloc::{
    boxed::Box,
    format,
    string::{String, ToString},
};

use alloy_primitives::{Address, B256, U256, keccak256};

use super::{
    Age, Commitment, Means, Policy,
    following::{POLL_MS, await_deposit, refresh, tidy},
    means::{self, read},
    state::PayerState,
    tab::{LEASE_SECS, Route, Tab},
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
    Begun(Box<Tab>, Amount, Amount),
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
                nonce: keccak256(serde_json::json!([policy.owner, origin, asked]).to_string()),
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

    async fn tab(&self, means: &impl Means) -> Result<Option<Tab>> {
        let key = self.channel();
        PayerState::edit(means, |payer_state| Ok(payer_state.tab(key).cloned())).await
    }

    /// What must be deposited first, if anything.
    async fn needed_deposit(&self, means: &impl Means) -> Result<Option<Amount>> {
        let (network, price) = (&self.commitment.offer.terms.network, self.price());
        let mut tab = self.tab(means).await?;
        if let Some(short) = tab.as_ref().filter(|tab| tab.room() < price) {
            let state = refresh(means, short, Age::Fresh).await?;
            if state.leaving_since_secs > 0 {
                return Err(error!(ChannelNotActive, "the wallet is leaving its channel"));
            }
            tab = self.tab(means).await?;
        }
        if tab.is_some_and(|tab| tab.room() >= price) {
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
        if means::code(means, chain_id, contract::ADDRESS, Age::Recent).await?.is_empty() {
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
        let others = || payer_state.tabs.iter().filter(|tab| tab.key != self.channel());
        let open = others().filter(|tab| tab.owner == self.policy.owner && tab.is_open()).count();
        if open < self.policy.max_deposits && others().count() < PayerState::MAX_TABS {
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
            let Turn::Begun(tab, voucher, raised) = turn else {
                means.sleep(POLL_MS).await?;
                continue;
            };
            self.unraised = self.unraised.saturating_sub(raised);
            let Commitment { id, offer, expires_at_secs, .. } = &self.commitment;
            let payload = tab.payload(self.call, voucher, purpose)?.to_json();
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
            let Some(tab) = payer_state.tab(self.channel()) else { return Ok(Turn::Short) };
            tab.lapse(now_secs);
            // A voucher that counts a deposit would be refused if it overtook that.
            if tab.is_taken() || (!deposits && tab.depositing_until_secs > now_secs) {
                return Ok(Turn::Wait);
            }
            if !deposits && tab.room() < self.price() {
                return Ok(Turn::Short);
            }
            let (voucher, raised) = tab.begin(self.call, self.price(), self.unraised, now_secs)?;
            Ok(Turn::Begun(Box::new(tab.clone()), voucher, raised))
        })
        .await
    }

    /// Has the wallet sign a deposit, unless another call has got in first. The channel's keys are
    /// stored before that.
    async fn deposit(&mut self, means: &impl Means, amount: Amount) -> Result<Option<Deposit>> {
        let (now_secs, new) = (means.now_secs(), self.new_tab(means)?);
        let until_secs = now_secs + self.commitment.offer.validity_secs;
        let locked = PayerState::edit(means, |payer_state| {
            self.check_count(payer_state)?;
            if payer_state.tab(new.key).is_none() {
                payer_state.tabs.push(new.clone());
            }
            let is_free = |tab: &&mut Tab| {
                tab.room() < self.price()
                    && !tab.is_taken()
                    && tab.depositing_until_secs <= now_secs
            };
            Ok(payer_state.tab(new.key).filter(is_free).map(|tab| {
                let before = tab.offered_until_secs;
                tab.offered_until_secs = before.max(until_secs);
                (tab.depositing_until_secs, tab.route) =
                    (now_secs + LEASE_SECS, self.route.clone());
                (tab.config, tab.next_salt(), before)
            }))
        });
        let (config, salt, before) = match locked.await {
            Ok(Some(locked)) => locked,
            Err(error) if error.code != crate::Code::NoAcceptableOffer => return Err(error),
            _ => return Ok(None),
        };
        let deposit =
            Deposit { amount, salt, valid_before: U256::from(until_secs), ..Deposit::default() };
        match means::sign(means, deposit.typed(&config, &self.commitment.offer.terms.network)).await
        {
            Ok(signature) => {
                self.lock_secs = now_secs + LEASE_SECS;
                Ok(Some(Deposit { signature, ..deposit }))
            }
            Err(error) => {
                let undo = |payer_state: &mut PayerState| {
                    let ours = payer_state
                        .tab(new.key)
                        .filter(|tab| tab.depositing_until_secs == now_secs + LEASE_SECS);
                    if let Some(tab) = ours {
                        (tab.depositing_until_secs, tab.offered_until_secs) = (0, before);
                    }
                    payer_state.tabs.retain(|tab| tab.config != new.config || tab.is_open());
                    Ok(())
                };
                PayerState::edit(means, undo).await.and(Err(error))
            }
        }
    }

    fn new_tab(&self, means: &impl Means) -> Result<Tab> {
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
        Tab::new(name, config, secrets, conditions.overlap, self.route.clone())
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
        self.end(means, false, |tab| {
            if let Correction::Count(charged) = correction {
                tab.take_count(charged.unwrap_or_default());
            }
        })
        .await?;
        if let Some(tab) = self.tab(means).await? {
            refresh(means, &tab, Age::Fresh).await?;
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
        then: impl Fn(&mut Tab) + Sync,
    ) -> Result<()> {
        let lock_secs = core::mem::take(&mut self.lock_secs);
        let (key, call) = (self.channel(), self.call);
        PayerState::edit(means, |payer_state| {
            let Some(tab) = payer_state.tab(key) else { return Ok(()) };
            tab.end(call, is_charged);
            tab.unlock(lock_secs);
            then(tab);
            Ok(())
        })
        .await
    }
}
