//! x402's facilitator API, for sellers who run another paywall.
//!
//! A settlement is a withheld answer whose answer is "success": the same reservation, job and
//! refund rules apply, and one payment is reported as a success once.

mod batch;
mod reasons;

use std::{sync::Arc, time::Duration};

use alloy_primitives::{Address, B128};
use axum::{
    Extension, Json, Router,
    body::Body,
    extract::State,
    routing::{get, post},
};
use farthing_core::{
    AccountAddress, Amount, InvoiceState, Quoted, Sale, Terms, error, parse_address, solana,
    x402::{self, Requirements, Version},
};
use farthing_ledger::{Payment, Purpose, now_ms};
use farthing_paywall::{
    Capture, Client, Hold, NetworkSettings, Order, Paywall, Refusal, SignedPayment, Tender, Token,
    protocols::{self, X402},
};
use http::HeaderMap;
use serde_json::{Map, Value, json};
use tokio::time::{Instant, timeout};

use crate::Gateway;

const OPERATION: &str = "settle";
/// A claim of 100 rows takes about half.
const MAX_BODY_BYTES: usize = 128 * 1024;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);

/// Whose payments the facilitator settles, at the operator's expense.
#[derive(Debug)]
pub struct Facilitator {
    /// The tokens.
    pub assets: Vec<Asset>,
    /// The sellers.
    pub payees: Vec<Address>,
    /// The bearer token that callers must send, if any.
    pub token: Option<Token>,
    /// How long `/settle` waits before it answers `settlement_pending`.
    pub settle_wait: Duration,
    /// Whether a refusal's reason is x402's name for it, and not our code.
    pub has_standard_reasons: bool,
}

/// One network's token.
#[derive(Clone, Copy, Debug)]
pub struct Asset {
    /// The chain.
    pub chain_id: u64,
    /// The smallest amount that is worth its gas.
    pub least: Amount,
    /// The most gas that one payment may need.
    pub max_gas_per_payment: u64,
}

pub(crate) fn routes() -> Router<Arc<Gateway>> {
    Router::new()
        .route("/verify", post(verify))
        .route("/settle", post(settle))
        .route("/supported", get(supported))
}

/// A payment, and the terms that its seller set.
struct Submission {
    payment: SignedPayment,
    paid_on: Arc<NetworkSettings>,
    terms: Terms,
    pay_to: AccountAddress,
}

/// A request that names terms which are settled here.
enum Scheme<'a> {
    Exact(Box<Submission>),
    Batch(Box<batch::Submission<'a>>),
}

impl Scheme<'_> {
    fn payer(&self) -> Option<String> {
        match self {
            Self::Exact(submission) => Some(submission.payment.payer().to_string()),
            Self::Batch(submission) => submission.payer(),
        }
    }
}

impl Gateway {
    fn facilitator(&self) -> Result<&Facilitator, farthing_core::Error> {
        self.settings
            .facilitator
            .as_ref()
            .ok_or_else(|| error!(NotFound, "this gateway is no facilitator"))
    }

    async fn read_request(&self, headers: &HeaderMap, body: Body) -> Result<Value, Refusal> {
        if let Some(token) = &self.facilitator()?.token {
            token.check(headers)?;
        }
        let Ok(Ok(bytes)) = timeout(BODY_TIMEOUT, axum::body::to_bytes(body, MAX_BODY_BYTES)).await
        else {
            return Err(error!(
                RequestTooLarge,
                "the body must arrive whole, within {MAX_BODY_BYTES} bytes and 10 s"
            )
            .into());
        };
        Ok(x402::lenient::parse(&bytes).map_err(|why| error!(InvalidRequest, "the body {why}"))?)
    }

    fn read_submission(&self, request: &Value) -> Result<Scheme<'_>, Refusal> {
        let Facilitator { assets, payees, .. } = self.facilitator()?;
        let asked = Requirements::from_json(&request["paymentRequirements"])?;
        let is_named = |chain_id| {
            [Version::V1, Version::V2]
                .iter()
                .any(|version| version.network_id(chain_id).as_ref() == Some(&asked.network))
        };
        let allowed = assets.iter().find(|asset| is_named(asset.chain_id));
        let context = |chain_id| self.contexts.iter().find(|it| it.network.chain_id == chain_id);
        let (asset, paid_on, context) = allowed
            .and_then(|it| Some((*it, self.paywall.network(it.chain_id)?, context(it.chain_id))))
            .filter(|(_, paid_on, context)| {
                context.is_some() || paid_on.schemes.iter().any(|it| is_facilitated(&**it))
            })
            .ok_or_else(|| {
                error!(
                    WrongNetwork,
                    "network {} is not settled here; see /supported",
                    Quoted(&asked.network)
                )
            })?;
        let network = paid_on.network.clone();
        let pay_to: AccountAddress = match network.is_on_solana() {
            true => asked.pay_to.parse::<solana::Address>()?.into(),
            false => parse_address(&asked.pay_to)?.into(),
        };
        if !network.token.is_at(&asked.asset) {
            return Err(error!(
                WrongToken,
                "asset {} is not on this facilitator's list",
                Quoted(&asked.asset)
            )
            .into());
        }
        if !payees.contains(&pay_to.key()) {
            return Err(
                error!(WrongPayee, "payee {pay_to} is not on this facilitator's list").into()
            );
        }
        let terms = Terms { network, pay_to: pay_to.key(), amount: asked.amount };
        let scheme = paid_on.scheme(&asked.scheme);
        let scheme = scheme.filter(|it| is_facilitated(&**it));
        let payment = x402::Payment::from_json(&request["paymentPayload"]);
        let is_batch = scheme.as_ref().is_some_and(|it| it.name() == farthing_core::batch::NAME);
        if let Some(context) = context.filter(|_| is_batch) {
            if self.facilitator()?.token.is_none() {
                return Err(error!(
                    UnsupportedScheme,
                    "this facilitator takes batch-settlement only once it has a `token_file`"
                )
                .into());
            }
            let submission = batch::Submission {
                gateway: self,
                context,
                settle_margin: paid_on.settle_margin,
                asset,
                terms,
                asked,
                payment: payment?,
            };
            return Ok(Scheme::Batch(Box::new(submission)));
        }
        if asked.amount < asset.least {
            return Err(error!(
                WrongAmount,
                "this facilitator settles no less than {}",
                terms.network.token.display(asset.least)
            )
            .into());
        }
        let purpose = Purpose::Facilitator;
        let sale = Sale { terms, provider: purpose.as_str(), operation: OPERATION };
        let credentials = vec![payment.map(X402::credential)];
        let tender = Tender { credentials, protocols: protocols::built_in(), agreement: None };
        let payment = tender.read(scheme.as_slice(), &sale)?;
        payment.check_extra(&asked.extra)?;
        Ok(Scheme::Exact(Box::new(Submission {
            payment,
            paid_on: Arc::clone(paid_on),
            terms: sale.terms,
            pay_to,
        })))
    }
}

impl Submission {
    fn order(&self, identifier: Option<B128>) -> Order<'_> {
        Order {
            metered_for: None,
            paid_on: &self.paid_on,
            terms: self.terms.clone(),
            pay_to: self.pay_to.clone(),
            purpose: Purpose::Facilitator,
            operation: OPERATION,
            timeout: Duration::ZERO,
            identifier,
            is_thorough: true,
        }
    }

    /// The seller will do its work on this answer, so the chain is asked every time.
    async fn verify(&self, paywall: &Paywall) -> Result<(), Refusal> {
        if let Some(row) = paywall.ledger.payment(self.payment.id()).await? {
            return Err(Refusal::replayed(&row));
        }
        let funds =
            paywall.authorize(&self.payment, &self.order(None), now_ms()).await?.backing.funds();
        let balance = funds.map(|funds| funds.balance).unwrap_or_default();
        if balance < self.terms.amount {
            return Err(self
                .terms
                .shortfall_of(&self.payment.payer(), balance, Terms::FUNDING_ADVICE)
                .into());
        }
        Ok(())
    }

    /// The payment once it is in a block, or as it stands if it is only in a transaction.
    ///
    /// A payment is public once it is broadcast, so only the same `caller` may ask for it again.
    async fn settle(&self, gateway: &Gateway, caller: &str) -> Result<Payment, Refusal> {
        let (paywall, id, amount) = (&gateway.paywall, self.payment.id(), self.terms.amount);
        let asker = format!("{} {id} {caller}", Purpose::Facilitator);
        let identifier = Some(farthing_ledger::identifier(asker.as_bytes()));
        match paywall.hold(&self.payment, &self.order(identifier)).await? {
            Hold::New(held) => {
                let capture =
                    Capture { held, amount, usage: None, answer: None, is_streaming: false };
                paywall.capture(capture).await?;
            }
            Hold::Earlier(row) if row.identifier == identifier && row.is_awaited() => {}
            Hold::Earlier(row) => return Err(Refusal::replayed(&row)),
        }
        match paywall.await_inclusion(id, Instant::now() + gateway.facilitator()?.settle_wait).await
        {
            Ok(row) if paywall.hand_over(id, false, farthing_ledger::Risk::None).await? => Ok(row),
            Ok(row) => Err(Refusal::replayed(&row)),
            Err(error) => {
                let mut row = paywall.void(id, &error.message).await?;
                if row.state == InvoiceState::Released {
                    return Err(error.into());
                }
                // `settlement_pending` promises a transaction that its caller can look up.
                if row.tx_hash().is_none_or(|hash| hash.is_zero()) {
                    return Err(Refusal::from(error).about(&row));
                }
                // It may have reached a block just now, but it was not handed over.
                row.block = None;
                Ok(row)
            }
        }
    }
}

async fn verify(
    State(gateway): State<Arc<Gateway>>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Value>, Refusal> {
    let request = gateway.read_request(&headers, body).await?;
    let submission = gateway.read_submission(&request);
    let payer = submission.as_ref().ok().and_then(Scheme::payer);
    let verified = async {
        let mut answer = json!({ "isValid": true, "payer": payer });
        match submission? {
            Scheme::Exact(submission) => submission.verify(&gateway.paywall).await?,
            Scheme::Batch(submission) => answer["extra"] = submission.verify().await?,
        }
        Ok(answer)
    };
    Ok(Json(verified.await.or_else(|refusal| {
        let (reason, message) = gateway.facilitator()?.verdict(refusal, &request)?;
        Ok::<_, Refusal>(json!({ "isValid": false, "invalidReason": reason, "invalidMessage": message, "payer": payer }))
    })?))
}

async fn settle(
    State(gateway): State<Arc<Gateway>>,
    Extension(client): Extension<Client>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Value>, Refusal> {
    let request = gateway.read_request(&headers, body).await?;
    let submission = gateway.read_submission(&request);
    let payer = submission.as_ref().ok().and_then(Scheme::payer);
    let network = request["paymentRequirements"]["network"].as_str().unwrap_or_default();
    let mut answer =
        json!({ "success": false, "transaction": "", "network": network, "payer": payer });
    // With a token, a seller's machines need not share an address.
    let address = gateway.facilitator()?.token.is_none().then_some(client.address);
    // A caller who leaves drops this future. The lease then releases the payment, or books its refund.
    let settled = async {
        let row = match submission? {
            Scheme::Exact(submission) => {
                submission.settle(&gateway, &format!("{address:?} {request}")).await?
            }
            Scheme::Batch(submission) => return Ok(submission.settle().await?),
        };
        let mut members = json!({
            "transaction": row.transaction.as_ref().map(ToString::to_string).unwrap_or_default(),
            "extra": { "paymentId": row.charge.id, "status": row.state },
        });
        match row.block {
            Some(_) => members["success"] = true.into(),
            None => members["errorReason"] = "settlement_pending".into(),
        }
        Ok(members)
    };
    let members = settled.await.or_else(|refusal| {
        gateway
            .facilitator()?
            .verdict(refusal, &request)
            .map(|(reason, message)| json!({ "errorReason": reason, "errorMessage": message }))
    })?;
    for (name, value) in members.as_object().into_iter().flatten() {
        answer[name] = value.clone();
    }
    Ok(Json(answer))
}

fn is_facilitated(scheme: &dyn farthing_paywall::Scheme) -> bool {
    scheme.is_offered_to_others() && !X402::default().versions(scheme.name()).is_empty()
}

async fn supported(State(gateway): State<Arc<Gateway>>) -> Result<Json<Value>, Refusal> {
    let (mut kinds, mut signers) = (Vec::new(), Map::new());
    // A deposit costs gas and pays nobody, so strangers must not be able to send one.
    let has_token = gateway.facilitator()?.token.is_some();
    let is_open = |scheme: &&str| has_token || *scheme != farthing_core::batch::NAME;
    let (assets, x402) = (&gateway.facilitator()?.assets, X402::default());
    for paid_on in assets.iter().filter_map(|asset| gateway.paywall.network(asset.chain_id)) {
        let network = &paid_on.network;
        let open =
            paid_on.schemes.iter().filter(|it| is_facilitated(&***it) && is_open(&it.name()));
        let open = Vec::from_iter(open);
        for version in [Version::V2, Version::V1] {
            if version == Version::V1 && network.is_on_solana() {
                continue;
            }
            let Some(name) = version.network_id(network.chain_id) else { continue };
            for scheme in
                Vec::from_iter(open.iter().filter(|it| x402.versions(it.name()).contains(&version)))
            {
                let mut kind = json!({ "x402Version": version.number(), "scheme": scheme.name(), "network": name });
                scheme.extra_for_others().await.into_iter().for_each(|extra| kind["extra"] = extra);
                kinds.push(kind);
            }
        }
        let relayer = gateway.paywall.ledger.relayer(network.chain_id).await?;
        signers.insert(network.caip2(), relayer.iter().map(ToString::to_string).collect());
    }
    Ok(Json(json!({ "kinds": kinds, "extensions": [], "signers": signers })))
}
