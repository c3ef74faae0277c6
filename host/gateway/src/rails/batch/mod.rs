//! The `batch-settlement` rail: x402's vouchers, on the same books as libp2p's.

mod desk;
pub(crate) mod errands;

use std::sync::{Arc, OnceLock};

use alloy_primitives::Address;
use async_trait::async_trait;
pub use desk::{Batches, ChannelTerms};
use farthing_chain::keys::random;
use farthing_core::{
    Amount, Code, Error, InvoiceState, PaymentId, Result, Sale, Terms,
    batch::{self, Holder, Payload, Purpose, State, reason},
    channel::Voucher,
    error,
    x402::{self, Version, header, identifier},
};
use farthing_ledger::{BEARER, Backing, Channel, HOLDER, Pledge, channel_account, now_ms};
use http::HeaderMap;
use serde_json::{Value, json};

use super::{
    Envelope, Offering, Offers, OwnAnswer, Presented, Rail, Scrutiny, Standing, Verified, Wording,
    set_encoded,
};
use crate::Settings;

struct Payment {
    rail: Arc<Batches>,
    id: PaymentId,
    envelope: x402::Payment,
    payload: Payload,
    identifier: Option<String>,
    price: Amount,
    /// Set once its signature is checked.
    voucher: OnceLock<Voucher>,
    /// Its channel, just before it was reserved.
    channel: OnceLock<Channel>,
}

/// A channel's `channelState`, from the books. `balance` is what may be charged in all.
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
    // The books do not follow it, and no client needs it.
    json.as_object_mut().map(|members| members.remove("refundNonce"));
    json["chargedCumulativeAmount"] = json!(channel.inflow.charged);
    json
}

#[async_trait]
impl Rail for Batches {
    fn name(&self) -> &'static str {
        batch::NAME
    }

    fn headers(&self) -> &'static [&'static str] {
        &[header::PAYMENT_REQUIRED, header::PAYMENT_SIGNATURE, header::PAYMENT_RESPONSE]
    }

    fn versions(&self) -> &'static [Version] {
        &[Version::V2]
    }

    async fn offer(
        &self,
        Offering { sale, validity_secs, .. }: &Offering<'_>,
        offers: &mut Offers,
    ) {
        let conditions = self.conditions(sale.terms.amount).await;
        offers
            .v2
            .extend(conditions.map(|conditions| conditions.offer(&sale.terms, *validity_secs)));
    }

    fn read(
        self: Arc<Self>,
        envelope: &Envelope<'_>,
        sale: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let envelope = match &envelope.x402 {
            Some(Ok(payment)) if payment.scheme == batch::NAME => payment.clone(),
            _ => return Ok(None),
        };
        envelope.check_network(&sale.terms.network)?;
        let payload = Payload::from_json(&envelope.payload, sale.terms.network.chain_id)?;
        // A bearer signs the very same voucher again after a call that was not charged.
        let call = match payload.holder {
            Some(holder) => holder.call,
            None => random()
                .map_err(|why| error!(ProviderBusy, "the gateway has no randomness: {why}"))?
                .into(),
        };
        Ok(Some(Box::new(Payment {
            rail: self,
            id: Holder::payment_id(payload.config.sender, call),
            identifier: identifier::read(&envelope.extensions)?.map(String::from),
            envelope,
            payload,
            price: sale.terms.amount,
            voucher: OnceLock::new(),
            channel: OnceLock::new(),
        })))
    }
}

impl Payment {
    fn pledge(&self, terms: &Terms) -> Result<Pledge> {
        let voucher = match self.voucher.get() {
            Some(voucher) => voucher,
            None => {
                self.payload.verify(terms).map(|verified| self.voucher.get_or_init(|| verified))?
            }
        };
        let peer = if self.payload.holder.is_some() { HOLDER } else { BEARER }.into();
        Ok(Pledge {
            voucher: voucher.clone(),
            receipt: None,
            locks: None,
            peer,
            expires_at_secs: u64::MAX,
        })
    }
}

#[async_trait]
impl Presented for Payment {
    fn rail(&self) -> &'static str {
        batch::NAME
    }

    fn id(&self) -> PaymentId {
        self.id
    }

    fn payer(&self) -> Address {
        self.payload.config.sender
    }

    fn amount(&self) -> Option<Amount> {
        self.envelope.amount
    }

    fn identifier(&self) -> Option<&str> {
        self.identifier.as_deref()
    }

    async fn prepare(&self, terms: &Terms, settings: &Settings) -> Result<Option<OwnAnswer>> {
        let (pledge, Payload { config, purpose, .. }) = (self.pledge(terms)?, &self.payload);
        let channel = match purpose {
            Purpose::Voucher => {
                self.rail.channel_for((pledge.voucher.channel_id, config), terms.amount).await?
            }
            Purpose::Deposit(deposit) => {
                self.rail.deposit((config, &pledge), deposit, terms, settings).await?
            }
            Purpose::Refund(most) => {
                let (channel, amount, transaction) =
                    self.rail.refund(config, pledge, *most, settings).await?;
                let receipt = json!({
                    "success": true,
                    "transaction": transaction,
                    "network": self.envelope.network,
                    "payer": self.payer().to_string(),
                    "amount": amount,
                    "extra": { "channelState": channel_state(&channel) },
                });
                let mut headers = HeaderMap::new();
                set_encoded(&mut headers, header::PAYMENT_RESPONSE, &receipt);
                return Ok(Some(OwnAnswer { headers, body: receipt }));
            }
        };
        self.channel.get_or_init(|| channel);
        Ok(None)
    }

    async fn verify(&self, terms: &Terms, _: Scrutiny) -> Result<Verified> {
        let pledge = self.pledge(terms)?;
        Ok(Verified {
            account: channel_account(pledge.voucher.channel_id),
            proof: if pledge.peer == BEARER {
                json!(pledge.voucher).to_string()
            } else {
                String::new()
            },
            backing: Backing::Channel(Box::new(pledge)),
            expires_at_secs: super::channel::expires_at_secs(&self.payload.config, now_ms()),
            per_block: u64::MAX,
            cap: None,
        })
    }

    fn write_receipt(&self, standing: &Standing, failure: Option<Code>, headers: &mut HeaderMap) {
        let mut receipt = standing.receipt(self.envelope.network.clone(), self.payer(), failure);
        if let Some(channel) = self.channel.get().filter(|_| failure.is_none()) {
            let mut state = channel_state(channel);
            let is_credited = standing.state == InvoiceState::Released;
            // Only a bearer's own voucher is sure to be the total. A stored answer adds nothing to it.
            let total = &mut state["chargedCumulativeAmount"];
            match self.payload.holder {
                None if standing.id == self.id && !is_credited => {
                    *total = json!(self.payload.voucher.amount)
                }
                None => {}
                Some(_) => drop(
                    state.as_object_mut().map(|members| members.remove("chargedCumulativeAmount")),
                ),
            }
            (receipt.extra["channelState"], receipt.extra["chargedAmount"]) =
                (state, json!(if is_credited { Amount::ZERO } else { self.price }));
        }
        set_encoded(headers, header::PAYMENT_RESPONSE, &receipt);
    }

    /// A channel's state is shown only to someone who has one of its vouchers.
    async fn restate(&self, error: &Error) -> Wording {
        let mut wording = Wording { reason: reason::of(error.code), ..Wording::default() };
        let verified = self.voucher.get().filter(|_| error.code == Code::InvalidVoucher);
        let Some(voucher) = verified else { return wording };
        if let Ok(Some(channel)) = self.rail.venue.ledger.channel(voucher.channel_id).await {
            wording.extra.insert("channelState".into(), channel_state(&channel));
            let state = |last: Voucher| json!({ "signedMaxClaimable": last.amount, "signature": last.signature });
            let covering =
                channel.inflow.voucher.filter(|last| last.amount >= channel.inflow.charged);
            wording.extra.extend(covering.map(|last| ("voucherState".into(), state(last))));
        }
        wording
    }
}
