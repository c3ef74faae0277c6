//! A seller's side of a negotiation. It writes nothing: a buyer keeps what was agreed.

use std::{sync::Arc, time::Duration};

use farthing_chain::keys::random;
use farthing_core::{
    Amount, Error, Quoted, Result, Seal, error, printable,
    trade::{Move, Negotiation, Side, Stance, Step, reduced},
    wire::{Agreement, Message, NegotiateAccept, NegotiatePropose},
};
use http::{
    Request, Uri,
    header::{CONTENT_LENGTH, CONTENT_TYPE},
};
use quick_cache::sync::Cache;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::{
    sync::Mutex,
    time::{Instant, timeout_at},
};

use crate::{
    Body, Clock, Paywall, Provider, RequestBody, Target, refusal::ledger_unavailable, rfc3339,
};

const MAX_TALKS: usize = 4096;
const MAX_ID_BYTES: usize = 128;
const ADVICE_WAIT: Duration = Duration::from_secs(5);
const MAX_ADVICE_BYTES: usize = 4096;

/// How a provider negotiates.
#[derive(Clone, Debug)]
pub struct Bargaining {
    /// The most that comes off a price, in millionths.
    pub discount_ppm: u32,
    /// The least deposit of a buyer's channel.
    pub min_deposit: Amount,
    /// How long an agreement holds.
    pub life_secs: u64,
    /// The provider's own path that decides each move, within those bounds.
    pub adviser: Option<Uri>,
}

struct Talk {
    provider: Arc<Provider>,
    operation: String,
    bargaining: Bargaining,
    deposit: Amount,
    stance: Stance,
    state: Negotiation,
    clock: Clock,
}

/// The latest negotiations, by peer and id.
pub(crate) struct Talks(Cache<(String, String), Arc<Mutex<Talk>>>);

impl Default for Talks {
    fn default() -> Self {
        Self(Cache::new(MAX_TALKS))
    }
}

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
enum Advice {
    Accept,
    Counter {
        price: Amount,
    },
    Reject {
        #[serde(default)]
        reason: String,
    },
}

impl Talk {
    fn describe(&self, peer: &str, id: &str) -> Value {
        let Self { provider, operation, deposit, stance, state, .. } = self;
        json!({
            "id": id,
            "peer": peer,
            "provider": provider.name,
            "operation": operation,
            "price": state.price,
            "round": state.rounds,
            "asking": stance.opening,
            "floor": stance.limit,
            "deposit": deposit,
            "expires_at": rfc3339(state.expires_at_secs * 1000),
            "state": match state.end {
                Some(Move::Accept) => "accepted",
                Some(_) => "rejected",
                None if self.clock.now_ms() / 1000 > state.expires_at_secs => "expired",
                None => "open",
            },
        })
    }

    async fn ask_adviser(
        &self,
        path: Uri,
        question: String,
    ) -> std::result::Result<Move, crate::BoxError> {
        let request = Request::post(path)
            .header("host", "localhost")
            .header(CONTENT_TYPE, "application/json");
        let request = request.header(CONTENT_LENGTH, question.len());
        let (body, deadline) =
            (RequestBody::new(Body::from(question), u64::MAX), Instant::now() + ADVICE_WAIT);
        let mut answer = self.provider.call(request.body(body)?, deadline, None).await?;
        timeout_at(deadline, answer.hold(MAX_ADVICE_BYTES + 1)).await??;
        let body = answer
            .whole()
            .filter(|body| answer.status.is_success() && body.len() <= MAX_ADVICE_BYTES);
        let step = match serde_json::from_slice(body.ok_or("its answer is no 2xx of up to 4 KiB")?)?
        {
            Advice::Accept => Move::Accept,
            Advice::Counter { price } => Move::Counter(price),
            Advice::Reject { reason } => Move::Reject(printable(&reason, 300)),
        };
        Ok(self
            .stance
            .allows(&self.state, &step)
            .then_some(step)
            .ok_or("its price is not between `floor` and `asking`")?)
    }

    async fn answer(&self, peer: &str, id: &str) -> Move {
        if let Some(path) = self.bargaining.adviser.clone() {
            match self.ask_adviser(path, self.describe(peer, id).to_string()).await {
                Ok(step) => return step,
                Err(why) => tracing::warn!(
                    provider = self.provider.name,
                    "the policy negotiates in its place: {why}"
                ),
            }
        }
        self.stance.answer(&self.state)
    }

    fn agreement(&self, seal: &Seal) -> Result<Agreement> {
        let Self { provider, bargaining, .. } = self;
        let network = &provider.paid_on.network;
        let agreement = Agreement {
            id: random().map_err(no_randomness)?.into(),
            provider: provider.name.clone(),
            operation: self.operation.clone(),
            chain_id: network.chain_id,
            token: network.token.address,
            price: self.state.price,
            min_deposit: bargaining.min_deposit,
            expires_at: self.clock.now_ms() / 1000 + bargaining.life_secs,
            service: provider.promises.sla.map(Into::into),
            mark: Default::default(),
        };
        Ok(agreement.sealed(seal))
    }
}

fn no_randomness(why: impl std::fmt::Display) -> Error {
    error!(ProviderBusy, "the gateway has no randomness: {why}")
}

impl Paywall {
    pub(crate) async fn seal(&self) -> Result<&Seal> {
        let read = async || {
            self.ledger
                .seal(random().map_err(no_randomness)?.into())
                .await
                .map_err(ledger_unavailable)
        };
        self.seal.get_or_try_init(read).await
    }

    /// The negotiations that this process remembers, and is not answering just now.
    pub fn negotiations(&self) -> Vec<Value> {
        let describe = |((peer, id), talk): ((String, String), Arc<Mutex<Talk>>)| {
            Some(talk.try_lock().ok()?.describe(&peer, &id))
        };
        self.talks.0.iter().filter_map(describe).collect()
    }

    fn begin_talk(&self, scheme: &str, proposal: &NegotiatePropose) -> Result<Talk> {
        let name = &proposal.service_type;
        let (provider, operation, base) = match &proposal.call {
            Some((method, path)) => {
                let method = method
                    .parse()
                    .map_err(|_| error!(InvalidRequest, "{} is no method", Quoted(method)))?;
                let (Target { provider, operation, price, is_withdrawn, .. }, _) =
                    self.find_route(&method, (None, path), Some(scheme))?;
                if is_withdrawn {
                    return Err(crate::catalogue::not_found(&method, path));
                }
                (provider, operation, price)
            }
            None => {
                let provider = self.provider(name).filter(|it| it.takes(scheme));
                let provider = provider
                    .ok_or_else(|| error!(NotFound, "no provider is named {}", Quoted(name)))?;
                match provider
                    .routes
                    .iter()
                    .filter(|route| route.price > Amount::ZERO)
                    .collect::<Vec<_>>()[..]
                {
                    [only] => (Arc::clone(&provider), only.operation(), only.price),
                    _ => {
                        return Err(error!(
                            InvalidRequest,
                            "name one of its priced routes in `call`"
                        ));
                    }
                }
            }
        };
        let refuse = |why: &str| error!(NoAgreement, "{operation} of {} {why}", provider.name);
        let bargaining =
            provider.bargaining.clone().ok_or_else(|| refuse("has no negotiable price"))?;
        if base == Amount::ZERO {
            return Err(refuse("is free"));
        }
        if proposal.channel_deposit < bargaining.min_deposit {
            let least = provider.paid_on.network.token.display(bargaining.min_deposit);
            return Err(refuse(&format!("is negotiable only with a deposit of {least}")));
        }
        let opening = provider
            .load
            .as_ref()
            .map_or(base, |load| load.quote(base, Step::default(), self.now_ms()));
        let stance = Stance {
            side: Side::Seller,
            opening,
            limit: reduced(opening, bargaining.discount_ppm),
        };
        let state =
            Negotiation::propose(proposal.proposed_price, proposal.timeout, self.now_ms() / 1000)?;
        Ok(Talk {
            provider,
            operation,
            bargaining,
            deposit: proposal.channel_deposit,
            stance,
            state,
            clock: self.settings.clock.clone(),
        })
    }

    /// Answers the move of a peer who would pay by `scheme`.
    pub async fn negotiate(&self, scheme: &str, peer: &str, message: Message) -> Result<Message> {
        let (id, theirs) = match (&message, Move::read(&message)) {
            (Message::NegotiatePropose(proposal), _) => (proposal.negotiation_id.as_str(), None),
            (_, Some((id, step))) => (id, Some(step)),
            _ => return Err(error!(UnsupportedMessage, "{} is no move", message.name())),
        };
        if id.len() > MAX_ID_BYTES {
            return Err(error!(
                RequestTooLarge,
                "a negotiation's id has at most {MAX_ID_BYTES} bytes"
            ));
        }
        let (key, now_secs) = ((peer.to_owned(), id.to_owned()), || self.now_ms() / 1000);
        let talk = match (self.talks.0.get(&key), &message) {
            (None, Message::NegotiatePropose(proposal)) => {
                match self.begin_talk(scheme, proposal) {
                    Ok(talk) => Arc::new(Mutex::new(talk)),
                    Err(why) => return Ok(Move::Reject(why.message).write(id.into(), now_secs())),
                }
            }
            (Some(talk), _) if theirs.is_some() => talk,
            (Some(_), _) => return Err(error!(NoAgreement, "the negotiation has begun already")),
            (None, _) => {
                return Err(error!(NoAgreement, "this peer has begun no such negotiation"));
            }
        };
        self.talks.0.insert(key, Arc::clone(&talk));
        let mut talk = talk.lock().await;
        theirs.map(|step| talk.state.take(Side::Buyer, &step, now_secs())).transpose()?;
        let ours = match talk.state.end.clone() {
            Some(end) => end,
            None => {
                let step = talk.answer(peer, id).await;
                talk.state.take(Side::Seller, &step, now_secs()).map(|()| step)?
            }
        };
        if ours != Move::Accept {
            return Ok(ours.write(id.into(), now_secs()));
        }
        let agreement = Some(talk.agreement(self.seal().await?)?);
        Ok(NegotiateAccept { negotiation_id: id.into(), timestamp: now_secs(), agreement }.into())
    }
}
