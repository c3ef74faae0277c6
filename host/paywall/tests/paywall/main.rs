//! The kernel's rules, in process and on a clock that the test moves.
//!
//! Every payment here is made and settled by the toys in `toy.rs`, which use only the public API.

#![cfg(test)]

mod admitting;
mod charging;
mod layer;
mod once;
mod quoting;
mod reloading;
mod risk;
mod toy;

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    time::Duration,
};

use axum_core::response::IntoResponse;
use bytes::Bytes;
use farthing_core::AccountAddress;
use farthing_ledger::{Ledger, Payment, Risk, store::Sqlite};
use farthing_paywall::{
    Backend, Body, BoxError, Call, Client, Clock, NetworkSettings, Paywall, Provider, RequestBody,
    Response, Route, Settings, Tender, async_trait,
};
use http::{HeaderMap, Request};
use http_body_util::BodyExt;
use serde_json::Value;
use tokio::sync::{Semaphore, mpsc};
use toy::{Bank, Cheque, Cheques, Post, Reported, Teller};

const SELLER: &str = "till";
const BUYER: &str = "purse";
const PRICE: u64 = 10;
const FUNDS: u64 = 1000;
const START_MS: u64 = 1_800_000_000_000;
const SETTLE_MARGIN_SECS: u64 = 30;

type Chunks = mpsc::UnboundedSender<Result<Bytes, BoxError>>;

/// A provider that does what the last segment of its path says.
struct Script {
    requests: Mutex<Vec<HeaderMap>>,
    /// `wait` answers once it has a permit.
    go: Semaphore,
    /// The rest of the latest `stream`.
    stream: Mutex<Option<Chunks>>,
}

#[async_trait]
impl Backend for Script {
    async fn send(&self, request: Request<RequestBody>, _: &str) -> Result<Response, BoxError> {
        let (head, body) = request.into_parts();
        let run = {
            let mut requests = self.requests.lock().unwrap();
            requests.push(head.headers);
            requests.len()
        };
        body.collect().await?;
        let (word, mut answer) = (head.uri.path().rsplit('/').next().unwrap(), Response::builder());
        match word.split_once('=').unwrap_or((word, "")) {
            ("fail", _) => return Err("it broke".into()),
            ("wait", _) => self.go.acquire().await?.forget(),
            ("status", status) => answer = answer.status(status).header("etag", "\"1\""),
            ("used", amount) => answer = answer.header("x-used", amount),
            ("forge", _) => {
                answer = answer.header("x-payment-error", "no").header("x-cheque", "{}")
            }
            ("stream", _) => {
                let (chunks, mut rest) = mpsc::unbounded_channel();
                chunks.send(Ok("data: 1\n\n".into()))?;
                *self.stream.lock().unwrap() = Some(chunks);
                let body = futures_util::stream::poll_fn(move |context| rest.poll_recv(context));
                let answer = answer.header("content-type", "text/event-stream");
                return Ok(answer.body(Body::from_stream(body))?);
            }
            _ => {}
        }
        Ok(answer.body(format!("run {run}").into())?)
    }
}

/// What a test may change before its shop opens.
struct Plan {
    settings: Settings,
    risk: Risk,
    provider: fn(&mut Provider),
}

#[derive(Clone)]
struct Shop {
    paywall: Arc<Paywall>,
    teller: Arc<Teller>,
    script: Arc<Script>,
    time_ms: Arc<AtomicU64>,
    cheques: Arc<AtomicU64>,
}

/// An answer, read whole.
#[derive(Debug)]
struct Seen {
    status: u16,
    headers: HeaderMap,
    body: String,
}

impl Seen {
    async fn read(response: Response) -> Self {
        let (head, body) = response.into_parts();
        let body = String::from_utf8(body.collect().await.unwrap().to_bytes().into()).unwrap();
        Self { status: head.status.as_u16(), headers: head.headers, body }
    }

    fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    /// A refusal's status, its code, and whether money moved.
    fn refusal(&self) -> String {
        let text = |name: &str| self.json()[name].as_str().unwrap().to_owned();
        format!("{} {} {}", self.status, text("code"), text("money_moved"))
    }
}

impl Shop {
    fn open() -> Self {
        Self::with(|_| {})
    }

    fn with(change: impl FnOnce(&mut Plan)) -> Self {
        let time_ms = Arc::new(AtomicU64::new(START_MS));
        let clock = Clock::new({
            let time_ms = Arc::clone(&time_ms);
            move || time_ms.load(SeqCst)
        });
        let mut plan = Plan {
            settings: Settings { clock: clock.clone(), ..Settings::default() },
            risk: Risk::Capped { payer: FUNDS.into(), total: FUNDS.into() },
            provider: |_| {},
        };
        change(&mut plan);

        let ledger = Ledger::open_on(Sqlite::in_memory().unwrap()).unwrap();
        let network = toy::asset().network("bank", "SHL", 0);
        let bank = Arc::new(Mutex::new(Bank {
            balances: [(BUYER.into(), FUNDS)].into(),
            ..Bank::default()
        }));
        let teller = Teller { bank: bank.clone(), ledger: ledger.clone() };
        let teller = Arc::new(teller);
        let paid_on = Arc::new(NetworkSettings {
            asset: toy::asset(),
            network,
            settler: teller.clone(),
            schemes: vec![Arc::new(Cheques { bank, clock })],
            risk: plan.risk,
            settle_margin: Duration::from_secs(SETTLE_MARGIN_SECS),
        });
        let (requests, stream) = Default::default();
        let script = Arc::new(Script { requests, go: Semaphore::new(0), stream });
        let mut provider = Provider {
            protocols: Arc::new([Arc::new(Post) as _]),
            meter: Arc::new(Reported),
            ..Provider::new("shop", script.clone(), paid_on.clone(), AccountAddress::named(SELLER))
        };
        for (route, price) in [("GET /paid/*", PRICE), ("POST /paid/*", PRICE), ("GET /free", 0)] {
            provider.routes.add(Route::new(route, price.into()).unwrap()).unwrap();
        }
        (plan.provider)(&mut provider);
        let paywall = Paywall::new(plan.settings, ledger, vec![paid_on]);
        paywall.add_provider(provider);
        Self { paywall, teller, script, time_ms, cheques: Arc::default() }
    }

    fn pass_secs(&self, secs: u64) {
        self.time_ms.fetch_add(secs * 1000, SeqCst);
    }

    /// A new cheque of the buyer's for one call, good for ten minutes.
    fn cheque(&self) -> Cheque {
        let cheque = Cheque {
            payer: BUYER.into(),
            number: self.cheques.fetch_add(1, SeqCst),
            amount: PRICE,
            expires_at_secs: self.paywall.now_ms() / 1000 + 600,
            is_ceiling: false,
            call: None,
            signature: Default::default(),
        };
        cheque.signed()
    }

    fn request(path: &str, cheque: Option<&Cheque>) -> http::request::Builder {
        let request = Request::get(format!("/provider/shop{path}"));
        match cheque {
            Some(cheque) => request.header("x-cheque", serde_json::to_string(cheque).unwrap()),
            None => request,
        }
    }

    fn call(&self, mut request: Request<Body>) -> Result<Call, farthing_core::Error> {
        let target = self.paywall.route(&mut request, None)?;
        let tender = Tender::in_headers(&target.provider, request.headers());
        let client = Client { address: [127, 0, 0, 1].into(), base_url: "http://shop".into() };
        Ok(Call { target, client, request, tender })
    }

    /// What an HTTP transport does.
    async fn respond(&self, request: Request<Body>) -> Response {
        let selling = async { self.paywall.sell(self.call(request)?).await };
        selling.await.map(|sold| sold.response).into_response()
    }

    async fn send(&self, request: http::request::Builder, body: &'static str) -> Seen {
        Seen::read(self.respond(request.body(body.into()).unwrap()).await).await
    }

    async fn buy(&self, word: &str, cheque: &Cheque) -> Seen {
        self.send(Self::request(&format!("/paid/{word}"), Some(cheque)), "").await
    }

    /// Begins a purchase. Aborting it is a buyer who leaves.
    fn begin(&self, word: &'static str, cheque: &Cheque) -> tokio::task::JoinHandle<Seen> {
        let (shop, cheque) = (self.clone(), cheque.clone());
        tokio::spawn(async move { shop.buy(word, &cheque).await })
    }

    fn runs(&self) -> usize {
        self.script.requests.lock().unwrap().len()
    }

    async fn row(&self, cheque: &Cheque) -> Option<Payment> {
        self.paywall.ledger.payment(cheque.id()).await.unwrap()
    }

    async fn state(&self, cheque: &Cheque) -> &'static str {
        self.row(cheque).await.map_or("unknown", |row| row.state.as_str())
    }

    async fn until_state(&self, cheque: &Cheque, state: &str) {
        until(async || self.state(cheque).await == state).await;
    }

    async fn until_runs(&self, runs: usize) {
        until(async || self.runs() == runs).await;
    }

    /// Settles what is due, checks the ledger's totals, and returns what the seller has.
    async fn settle(&self) -> u64 {
        self.teller.pay_in(self.paywall.now_ms()).await;
        assert_eq!(self.paywall.ledger.check_totals().await.unwrap(), [""; 0]);
        self.teller.bank.lock().unwrap().balances.get(SELLER).copied().unwrap_or(0)
    }
}

/// The limit only turns a hang into a failure.
async fn until(holds: impl AsyncFn() -> bool) {
    let waiting = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), waiting).await.expect("it never came about");
}
