//! The `batch-settlement` scheme: x402's vouchers, in the same ledger as libp2p's.

mod desk;
pub mod errands;

use std::sync::{Arc, Mutex, OnceLock};

use async_trait::async_trait;
use desk::can_pay;
pub use desk::{Batches, ChannelTerms};
use farthing_chain::{keys::random, lock};
use farthing_core::{
    AccountAddress, Amount, Code, Error, InvoiceState, PaymentId, Result, Sale, Terms,
    batch::{self, Holder, Payload, Purpose, State, reason},
    channel::Voucher,
    error,
    x402::header,
};
use farthing_ledger::{AccountId, Backing, Channel, Pledge, Presenter, Proof, now_ms};
use http::HeaderMap;
use serde_json::{Map, Value, json};

use crate::{
    Authorization, Credential, Explanation, Offering, OwnAnswer, Presented, Scheme, Scrutiny,
    Settings, Standing, protocols::set_encoded,
};

struct Signed {
    scheme: Arc<Batches>,
    id: PaymentId,
    /// The price that its credential accepts.
    accepted: Option<Amount>,
    /// The price that it was read for.
    price: Amount,
    payload: Payload,
    /// Set once its signature is checked.
    voucher: OnceLock<Voucher>,
    /// Its channel, just before it was reserved.
    channel: Mutex<Option<Channel>>,
}

/// A channel's `channelState`, from the ledger. `balance` is what may be charged in all.
fn channel_state(channel: &Channel) -> Value {
    let since_secs =
        channel.deadline_secs.map(|secs| secs.saturating_sub(channel.config.challenge_secs.into()));
    let state = State {
        balance: channel.inflow.deposit,
        claimed: channel.collected,
        leaving_since_secs: since_secs.unwrap_or(0),
        ..State::default()
    };
    let mut json = state.to_json(channel.id);
    // The ledger does not follow it, and no client needs it.
    json.as_object_mut().map(|members| members.remove("refundNonce"));
    json["chargedCumulativeAmount"] = json!(channel.inflow.charged);
    json
}

#[async_trait]
impl Scheme for Batches {
    fn name(&self) -> &'static str {
        batch::NAME
    }

    fn is_offered_to_others(&self) -> bool {
        true
    }

    fn costs_gas_per_call(&self) -> bool {
        false
    }

    fn can_take_less(&self) -> bool {
        true
    }

    async fn offer(&self, Offering { sale, .. }: &Offering<'_>) -> Option<Value> {
        Some(self.conditions(sale.terms.amount).await?.extra(&sale.terms.network.token))
    }

    fn read(
        self: Arc<Self>,
        credential: &Arc<dyn Credential>,
        sale: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let Some(json) = credential.payload()?.downcast_ref() else { return Ok(None) };
        credential.check_network(&sale.terms.network)?;
        let payload = Payload::from_json(json, sale.terms.network.chain_id)?;
        // A bearer signs the very same voucher again after a call that was not charged.
        let call = match payload.holder {
            Some(holder) => holder.call,
            None => random()
                .map_err(|why| error!(ProviderBusy, "the gateway has no randomness: {why}"))?
                .into(),
        };
        Ok(Some(Box::new(Signed {
            scheme: self,
            id: Holder::payment_id(payload.config.sender, call),
            accepted: credential.amount(),
            price: sale.terms.amount,
            payload,
            voucher: OnceLock::new(),
            channel: Mutex::default(),
        })))
    }
}

impl Signed {
    fn pledge(&self, terms: &Terms) -> Result<Pledge> {
        let voucher = match self.voucher.get() {
            Some(voucher) => voucher,
            None => {
                self.payload.verify(terms).map(|verified| self.voucher.get_or_init(|| verified))?
            }
        };
        let presenter =
            if self.payload.holder.is_some() { Presenter::Holder } else { Presenter::Bearer };
        Ok(Pledge {
            voucher: voucher.clone(),
            receipt: None,
            locks: None,
            presenter,
            expires_at_secs: u64::MAX,
        })
    }
}

#[async_trait]
impl Presented for Signed {
    fn id(&self) -> PaymentId {
        self.id
    }

    fn payer(&self) -> AccountAddress {
        self.payload.config.sender.into()
    }

    fn amount(&self) -> Option<Amount> {
        self.accepted
    }

    fn is_for(&self, terms: &Terms, _: &AccountAddress) -> bool {
        (self.accepted, self.payload.config.receiver) == (Some(terms.amount), terms.pay_to)
    }

    async fn prepare(&self, terms: &Terms, settings: &Settings) -> Result<Option<OwnAnswer>> {
        let (pledge, Payload { config, purpose, .. }) = (self.pledge(terms)?, &self.payload);
        match purpose {
            Purpose::Voucher => {}
            Purpose::Deposit(deposit) => {
                self.scheme.deposit((config, &pledge), deposit, terms, settings).await?;
            }
            Purpose::Refund(most) => {
                let (channel, amount, transaction) =
                    self.scheme.refund(config, pledge, *most, settings).await?;
                let receipt = json!({
                    "success": true,
                    "transaction": transaction,
                    "network": terms.network.caip2(),
                    "payer": self.payer().key().to_string(),
                    "amount": amount,
                    "extra": { "channelState": channel_state(&channel) },
                });
                let mut headers = HeaderMap::new();
                set_encoded(&mut headers, header::PAYMENT_RESPONSE, &receipt);
                return Ok(Some(OwnAnswer { headers, body: receipt }));
            }
        }
        Ok(None)
    }

    fn note_channel(&self, channel: Channel) {
        // Its state is shown only to someone who has one of its vouchers.
        if self.voucher.get().is_some_and(|verified| verified.channel_id == channel.id) {
            *lock(&self.channel) = Some(channel);
        }
    }

    async fn refresh_channel(&self, terms: &Terms) -> Result<bool> {
        let is_ready = lock(&self.channel).as_ref().is_some_and(|it| can_pay(it, terms.amount));
        // A deposit has just had its channel read.
        if is_ready || !matches!(self.payload.purpose, Purpose::Voucher) {
            return Ok(false);
        }
        self.scheme.refresh(&self.payload.config).await.map(|()| true)
    }

    async fn verify(&self, terms: &Terms, _: Scrutiny) -> Result<Authorization> {
        let pledge = self.pledge(terms)?;
        Ok(Authorization {
            account: AccountId::Channel(pledge.voucher.channel_id),
            proof: match pledge.presenter {
                Presenter::Bearer => Proof::Voucher(Box::new(pledge.voucher.clone())),
                _ => Proof::None,
            },
            backing: Backing::Channel(Box::new(pledge)),
            expires_at_secs: super::channel::expires_at_secs(&self.payload.config, now_ms()),
            per_block: u64::MAX,
            cap: None,
            is_ceiling: true,
            settles_first: false,
        })
    }

    fn receipt_details(&self, standing: &Standing, failure: Option<Code>) -> Map<String, Value> {
        let noted = lock(&self.channel).as_ref().filter(|_| failure.is_none()).map(channel_state);
        let Some(mut state) = noted else { return Map::new() };
        // A metered stream has no charge yet. A bearer is corrected at its next call.
        let is_free = matches!(standing.state, InvoiceState::Released | InvoiceState::Pending);
        // Only a bearer's own voucher is sure to be the total. A stored answer adds nothing to it.
        match self.payload.holder {
            None if standing.id == self.id && !is_free => {
                let unused = self.price.saturating_sub(standing.amount);
                state["chargedCumulativeAmount"] =
                    json!(self.payload.voucher.amount.saturating_sub(unused))
            }
            None => {}
            Some(_) => drop(state.as_object_mut().map(|it| it.remove("chargedCumulativeAmount"))),
        }
        let charged = if is_free { Amount::ZERO } else { standing.amount };
        Map::from_iter([("channelState".into(), state), ("chargedAmount".into(), json!(charged))])
    }

    /// A channel's state is shown only to someone who has one of its vouchers.
    async fn explain(&self, error: &Error) -> Explanation {
        let mut explanation =
            Explanation { reason: reason::of(error.code), ..Explanation::default() };
        let verified = self.voucher.get().filter(|_| error.code == Code::InvalidVoucher);
        let Some(voucher) = verified else { return explanation };
        if let Ok(Some(channel)) = self.scheme.context.ledger.channel(voucher.channel_id).await {
            explanation.details.insert("channelState".into(), channel_state(&channel));
            let state = |last: Voucher| json!({ "signedMaxClaimable": last.amount, "signature": last.signature });
            let covering =
                channel.inflow.voucher.filter(|last| last.amount >= channel.inflow.charged);
            explanation.details.extend(covering.map(|last| ("voucherState".into(), state(last))));
        }
        explanation
    }
}
