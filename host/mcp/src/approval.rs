//! Asking the person before a dear call. The question goes to the client, and never to the model.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
    time::Duration,
};

use farthing_core::{Error, Price, Result, error, payer::Offer, printable};
use rmcp::{
    RoleServer,
    model::{CallToolRequestParams, ElicitationAction},
    service::RequestContext,
};
use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;

use crate::results::nonce;

const PATIENCE: Duration = Duration::from_secs(600);
/// Past this many unanswered questions, the oldest is forgotten.
const MAX_OPEN: usize = 64;
const KEY: &str = "payment";

/// A payment that the person is asked about.
pub struct Question {
    pub price: Price,
    pay_to: String,
    network: String,
    what: String,
}

/// What one attempt at a call may pay without asking.
pub struct Gate {
    threshold: Option<Price>,
    approved: Option<Question>,
    pub cancelled: CancellationToken,
    question: OnceLock<Question>,
}

impl Gate {
    pub fn new(
        threshold: Option<Price>,
        approved: Option<Question>,
        cancelled: CancellationToken,
    ) -> Self {
        Self { threshold, approved, cancelled, question: OnceLock::new() }
    }

    /// Fails unless the offer for `what` may be signed.
    pub fn consent(&self, what: &str, offer @ Offer { price, terms, .. }: &Offer) -> Result<()> {
        if self.cancelled.is_cancelled() {
            return Err(error!(
                InvalidRequest,
                "the call was cancelled before anything was signed"
            ));
        }
        let asked = Question {
            price: price.clone(),
            pay_to: offer.pay_to(),
            network: terms.network.name.to_string(),
            what: printable(what, 400),
        };
        let covers = |it: &Question| {
            (&it.pay_to, &it.network) == (&asked.pay_to, &asked.network)
                && price.scaled() <= it.price.scaled()
        };
        match &self.approved {
            _ if self.threshold.as_ref().is_none_or(|it| price.scaled() <= it.scaled()) => Ok(()),
            Some(approved) if covers(approved) => Ok(()),
            Some(_) => {
                Err(error!(NotAllowed, "the seller changed its offer after the user had agreed"))
            }
            None => {
                drop(self.question.set(asked));
                Err(error!(NotAllowed, "the user must agree to this price"))
            }
        }
    }

    /// Runs a purchase until the client cancels. A seller that is left takes nothing, where one that is
    /// waited for would charge for an answer that nobody reads.
    pub async fn until_cancelled<T>(&self, buying: impl Future<Output = Result<T>>) -> Result<T> {
        let bought = self.cancelled.run_until_cancelled(buying).await;
        bought.unwrap_or_else(|| Err(error!(InvalidRequest, "the call was cancelled")))
    }

    /// What stopped the attempt, if that can be asked.
    pub fn into_question(self) -> Option<Question> {
        self.question.into_inner()
    }
}

impl Question {
    fn params(&self) -> Value {
        let Self { price, pay_to, network, what } = self;
        let message = format!("Pay up to {price} to {pay_to} on {network}?\n\nIt is for {what}");
        json!({ "mode": "form", "message": message, "requestedSchema": { "type": "object", "properties": {} } })
    }

    fn declined(&self) -> Error {
        error!(
            NotAllowed,
            "the user did not agree to pay {}; do not try again unless asked to", self.price
        )
    }
}

/// Fails if the client cannot ask its user.
pub fn check_client(context: &RequestContext<RoleServer>, question: &Question) -> Result<()> {
    let elicitation = context.client_capabilities().and_then(|it| it.elicitation);
    elicitation.filter(|it| it.form.is_some() || it.url.is_none()).map(drop).ok_or_else(|| {
        error!(NotAllowed, "the call costs {}, which needs the user's consent, and this MCP client cannot ask; only the user can raise --ask-above", question.price)
    })
}

/// Asks in the middle of a call, as the versions before 2026-07-28 do.
pub async fn ask(context: &RequestContext<RoleServer>, question: Question) -> Result<Question> {
    let params = serde_json::from_value(question.params()).map_err(|_| question.declined())?;
    let asking = context.peer.create_elicitation_with_timeout(params, Some(PATIENCE));
    match context.ct.run_until_cancelled(asking).await {
        Some(Ok(answer)) if answer.action == ElicitationAction::Accept => Ok(question),
        _ => Err(question.declined()),
    }
}

/// The questions that later versions answer by calling again. Each has its handle and its call.
#[derive(Default)]
pub struct Approvals(Mutex<VecDeque<(String, String, Question)>>);

impl Approvals {
    fn open(&self) -> MutexGuard<'_, VecDeque<(String, String, Question)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The result that puts a question.
    pub fn put(&self, question: Question, call: String) -> Result<Value> {
        let (handle, mut open) = (nonce()?, self.open());
        let request = json!({ "method": "elicitation/create", "params": question.params() });
        let result = json!({ "resultType": "input_required", "inputRequests": { KEY: request }, "requestState": handle });
        open.truncate(MAX_OPEN - 1);
        open.push_front((handle, call, question));
        Ok(result)
    }

    /// What the person has agreed to for this very call. An answer counts once.
    pub fn answered(
        &self,
        request: &CallToolRequestParams,
        call: &str,
    ) -> Result<Option<Question>> {
        let mut open = self.open();
        let place = open
            .iter()
            .position(|it| request.request_state.as_ref() == Some(&it.0) && it.1 == call);
        let Some((.., question)) = place.and_then(|place| open.remove(place)) else {
            return Ok(None);
        };
        match request.input_responses.as_ref().and_then(|it| it.get(KEY)) {
            Some(answer) if answer["action"] == "accept" => Ok(Some(question)),
            _ => Err(question.declined()),
        }
    }
}
