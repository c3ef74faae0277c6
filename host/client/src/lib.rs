//! An HTTP client that pays when a server answers 402.
//!
//! Each payment is counted against the budget on disk before it is signed, so neither a crash nor a
//! second process can spend more. It is signed once, and sent again until it is answered.
//!
//! ```no_run
//! # async fn buy(key: farthing_client::SecretKey) -> Result<(), farthing_client::Error> {
//! use farthing_client::{Client, ClientSettings};
//!
//! let mut settings = ClientSettings::new("base", "0.05 USDC")?;
//! settings.budget.per_day = Some("2 USDC".parse()?);
//! let client = Client::open(key, settings).await?;
//!
//! let mut answer = client.get("https://weather.example/forecast").await?;
//! println!("{}", String::from_utf8_lossy(&answer.body(1 << 20).await?));
//! # Ok(())
//! # }
//! ```

mod answer;
mod settings;

use std::sync::Arc;

pub use answer::{Answer, Payment};
pub use bytes::Bytes;
pub use farthing_chain::keys::{Signer, SignerError};
use farthing_core::error;
pub use farthing_core::{
    Address, Code, Error, MoneyMoved, Network, PaymentId, Price, RailName as Rail, SecretKey,
    metering::Metered,
    payer::{Budget, ScopedLimit},
};
use farthing_ledger::Ledger;
use farthing_payer::{Anywhere, Buyer, Spender};
pub use http;
pub use settings::ClientSettings;

/// One wallet with one budget. Its calls may overlap, and its clones share the budget.
#[derive(Clone)]
pub struct Client {
    buyer: Arc<Buyer>,
    timeout: std::time::Duration,
}

impl Client {
    /// Opens the database that counts what `signer` pays, or creates it.
    pub async fn open(
        signer: impl Signer + 'static,
        settings: ClientSettings,
    ) -> Result<Self, Error> {
        settings.check()?;
        let (chains, database) = (settings.chains()?, settings.database.clone());
        let opened = tokio::task::spawn_blocking(move || Ledger::open_sqlite(&database)).await;
        let ledger =
            opened.map_err(|why| why.to_string()).and_then(|it| it.map_err(|why| why.to_string()));
        let ledger = ledger.map_err(|why| {
            error!(LedgerUnavailable, "cannot open {}: {why}", settings.database.display())
        })?;
        let spender = Spender::new(format!("client {}", settings.name), ledger, chains);
        let mandate = settings.mandate(&spender.name);
        let ClientSettings { budget, limits, networks, timeout, .. } = settings;
        let (signer, advice) = (Arc::new(signer), |_| "raise the budget to pay it");
        let buyer = Buyer { spender, signer, budget, limits, networks, mandate, advice };
        Ok(Self { buyer: Arc::new(buyer), timeout })
    }

    /// Sends a `GET`.
    pub async fn get(&self, url: &str) -> Result<Answer, Error> {
        let request = http::Request::get(url).body(Bytes::new());
        self.send(request.map_err(|why| error!(InvalidRequest, "the URL cannot be read: {why}"))?)
            .await
    }

    /// Sends a request, and pays for it if it is asked to and the budget allows. An error's
    /// `money_moved` says whether it cost anything. If this future is dropped, a payment that was
    /// signed stays counted.
    pub async fn send(&self, request: http::Request<impl Into<Bytes>>) -> Result<Answer, Error> {
        let (head, body) = request.into_parts();
        let is_http = matches!(head.uri.scheme_str(), Some("http" | "https"));
        let url = head.uri.to_string().parse().ok().filter(|_| is_http);
        let request = farthing_payer::Request {
            method: head.method,
            url: url.ok_or_else(|| {
                error!(InvalidRequest, "the URL must start with http:// or https://")
            })?,
            headers: head.headers,
            body: Some(body.into()).filter(|body: &Bytes| !body.is_empty()),
        };
        let reach = Anywhere { timeout: self.timeout };
        self.buyer.fetch(request, (&reach, true), &|_| Ok(())).await.map(Answer)
    }
}
