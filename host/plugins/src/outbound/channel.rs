//! A guest's requests to `libp2p://PEER/…`, over a channel that its operator has opened. A plugin
//! can spend from a deposit, and never make one.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

use farthing_core::{
    B256, MoneyMoved, PaymentId, Price, Result, Terms,
    channel::{ChannelState, Tab},
    error,
    wire::Call,
};
use farthing_link::{Asked, Channel, PeerAddress, Reply, is_repriced};
use farthing_payer::{Request, channels};

use super::{MAX_BODY_BYTES, Outbound, Quote};
use crate::Origin;

const MAX_CHANNELS: usize = 32;

/// A plugin's channels, so that its runs share their connections.
#[derive(Default)]
pub(crate) struct Channels(Mutex<HashMap<B256, Arc<Channel>>>);

/// An answer that has been read to its end.
pub(crate) struct Called {
    pub reply: Reply,
    pub body: Vec<u8>,
    pub paid: Option<(PaymentId, Quote, MoneyMoved)>,
}

/// A call, and the channel that carries it.
struct Trip {
    channel: Arc<Channel>,
    call: Call,
    terms: Terms,
}

impl Trip {
    fn quote(&self, amount: farthing_core::Amount) -> Result<Quote> {
        Ok(Quote {
            price: self.channel.price(amount)?,
            terms: Terms { amount, ..self.terms.clone() },
        })
    }
}

async fn whole(mut reply: Reply, quote: Option<Quote>) -> Result<Called> {
    let body = reply.body(MAX_BODY_BYTES).await?;
    let paid = reply.payment.zip(quote).map(|((payment, moved), quote)| (payment.id, quote, moved));
    Ok(Called { body, reply, paid })
}

impl Outbound {
    /// The newest active channel with the URL's peer, preferring one that is known to pay its provider.
    async fn trip(&self, Request { method, url, headers, body }: Request) -> Result<Trip> {
        if self.tenancy().pretence.is_some() {
            return Err(error!(
                InvalidRequest,
                "a libp2p:// call needs a channel, and a trial has none"
            ));
        }
        let (origin, spender) = (Origin::of(&url), &self.tenancy().spender);
        self.permit.check_origin(&origin).map_err(|denial| self.deny(denial))?;
        let context = channels::context(&spender.ledger);
        let tabs = context.store.tabs().await.map_err(|why| {
            tracing::error!("{why}");
            error!(LedgerUnavailable, "the host cannot use its database")
        })?;
        let path = url[url::Position::BeforePath..url::Position::AfterQuery].into();
        let call = channels::call(&method, path, &headers, body);
        let provider = call.provider().to_owned();
        let usable = tabs.iter().filter_map(|tab| {
            let Tab { config, peer, state, .. } = tab;
            let is_with_peer = peer
                .parse()
                .is_ok_and(|at: PeerAddress| url.host_str() == Some(&at.peer.to_string()));
            let mut networks = spender.chains.iter().map(|(network, _)| network);
            let network = networks.find(|network| {
                (network.chain_id, network.token.address) == (config.chain_id, config.token)
            })?;
            (is_with_peer && *state == ChannelState::Active).then_some((tab, network))
        });
        let Some((tab, network)) = usable.min_by_key(|(tab, _)| !tab.providers.contains(&provider))
        else {
            return Err(self.deny(error!(
                NotGranted,
                "{} has no active channel with {origin}; to open one, run `farthing channel open` with this configuration",
                spender.name
            )));
        };
        let (id, open) = (tab.config.id(), || {
            self.permit.channels.0.lock().unwrap_or_else(PoisonError::into_inner)
        });
        let known =
            open().get(&id).filter(|channel| channel.address.to_string() == tab.peer).cloned();
        let channel = match known {
            Some(channel) => channel,
            None => {
                let channel = Arc::new(Channel::load(&context, id).await?);
                let mut open = open();
                if open.len() >= MAX_CHANNELS {
                    open.clear();
                }
                open.insert(id, Arc::clone(&channel));
                channel
            }
        };
        let terms = Terms {
            network: network.clone(),
            pay_to: tab.config.receiver,
            amount: Default::default(),
        };
        Ok(Trip { channel, call, terms })
    }

    pub async fn send_over(&self, request: Request) -> Result<Called> {
        let trip = self.trip(request).await?;
        trip.channel.forget_price(&trip.call);
        match trip.channel.ask(&trip.call).await? {
            Asked::Answered(reply) => whole(*reply, None).await,
            Asked::Priced(amount) => {
                Err(error!(PaymentRequired, "the call costs {}", trip.quote(amount)?.price))
            }
        }
    }

    pub async fn quote_over(&self, request: Request) -> Result<Option<Quote>> {
        let trip = self.trip(request).await?;
        trip.channel.forget_price(&trip.call);
        match trip.channel.ask(&trip.call).await? {
            Asked::Answered(_) => Ok(None),
            Asked::Priced(amount) => trip.quote(amount).map(Some),
        }
    }

    pub async fn fetch_over(&self, request: Request, max: Option<Price>) -> Result<Called> {
        let (trip, mut may_retry) = (self.trip(request).await?, true);
        let Trip { channel, call, .. } = &trip;
        loop {
            let quote = match channel.ask(call).await? {
                Asked::Answered(reply) => return whole(*reply, None).await,
                Asked::Priced(amount) => trip.quote(amount)?,
            };
            let purse =
                self.purse_for(&quote, max.clone()).inspect_err(|_| channel.forget_price(call))?;
            let bought = purse.pay_over(channel, call, quote.terms.amount).await;
            match bought.map_err(|refused| self.explain(refused, |error| error)) {
                Ok(reply) => {
                    if let Some((payment, moved)) = reply.payment {
                        let (id, headers) = (payment.id.to_string(), &reply.headers);
                        let header =
                            |name: &str| Some(&headers.iter().find(|(key, _)| key == name)?.1[..]);
                        self.keep(
                            (payment.id, moved),
                            (channel.config.sender, &id, payment.amount),
                            header,
                        )
                        .await;
                    }
                    let called = whole(reply, Some(quote)).await?;
                    if called.reply.metered.is_some() {
                        purse.note_reply(&called.reply).await;
                    }
                    return Ok(called);
                }
                Err(error) if is_repriced(&error) && std::mem::take(&mut may_retry) => {}
                Err(error) => return Err(error),
            }
        }
    }
}
