//! `farthing proxy`.

use std::{net::SocketAddr, time::Duration};

use anyhow::{Context, Result, ensure};
use clap::Args;
use farthing_chain::keys::random;
use farthing_core::B256;
use farthing_gateway::ConnectionLimits;
use farthing_payer::{Anywhere, Reach, origin};
use farthing_paywall::Token;
use farthing_proxy::Proxy;
use farthing_service::{http_url, signals::interruption};
use reqwest::Url;
use serde_json::json;
use tokio::net::TcpListener;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{output::Output, paying::Paying};

const TOKEN_VARIABLE: &str = "FARTHING_PROXY_TOKEN";
const MAX_CONNECTIONS: usize = 256;
/// How long the calls in hand get to finish, after Ctrl-C.
const GRACE: Duration = Duration::from_secs(10);

#[derive(Args)]
pub struct Options {
    /// The seller's URL, to which each request's path is appended
    #[arg(value_parser = http_url)]
    url: Url,
    /// Where to listen. Callers send $FARTHING_PROXY_TOKEN, or the token that is printed, as a bearer token
    #[arg(long, default_value = "127.0.0.1:8410", value_name = "ADDRESS")]
    listen: SocketAddr,
    #[command(flatten)]
    paying: Paying,
    /// The longest silence of the seller's to wait through, in seconds
    #[arg(long, default_value_t = 600, value_name = "SECS", value_parser = clap::value_parser!(u64).range(1..=86_400))]
    timeout: u64,
}

pub async fn run(Options { url, listen, paying, timeout }: Options, out: Output) -> Result<()> {
    ensure!(url.query().is_none(), "the seller's URL has no query; each request brings its own");
    let given = std::env::var(TOKEN_VARIABLE).ok();
    let made =
        given.is_none().then(random).transpose()?.map(|bytes| format!("{:x}", B256::from(bytes)));
    // Even on loopback: a page whose name is rebound to it sends nothing that shows a browser.
    let token = given.as_ref().or(made.as_ref()).and_then(|it| Token::new(it.trim()));
    let token = token.with_context(|| {
        let least = Token::MIN_CHARS;
        format!("{TOKEN_VARIABLE} needs {least} ASCII characters and no spaces; unset it to have one made")
    })?;
    let (buyer, timeout) =
        (paying.buyer(paying.config()?.as_ref()).await?, Duration::from_secs(timeout));
    let listener =
        TcpListener::bind(listen).await.with_context(|| format!("cannot listen on {listen}"))?;
    let (local, interrupted) = (format!("http://{}", listener.local_addr()?), interruption()?);
    let (wallet, seller) = (buyer.signer.address(), format!("{}{}", origin(&url), url.path()));
    let told = made
        .as_ref()
        .map_or(format!("the token in {TOKEN_VARIABLE}"), |token| format!("the token {token}"));
    out.show(
        &json!({ "event": "ready", "url": local, "seller": seller, "wallet": wallet.to_string(), "token": made }),
        format!("The proxy is ready at {local}, and pays {seller} from {wallet}.\nSend {told} as a bearer token."),
    )?;
    let (calls, stop) = (TaskTracker::new(), CancellationToken::new());
    let proxy = Proxy {
        line: Anywhere { timeout }.open(&url).await?,
        seller: url,
        buyer,
        token,
        calls: calls.clone(),
    };
    let limits = ConnectionLimits {
        total: MAX_CONNECTIONS,
        per_ip: None,
        trusted_proxies: Vec::new(),
        write_timeout: timeout,
        grace: GRACE,
    };
    let stopping = async {
        interrupted.await;
        stop.cancel();
    };
    tokio::join!(farthing_gateway::serve(listener, proxy.router(), limits, stop.clone()), stopping);
    calls.close();
    drop(tokio::time::timeout(GRACE, calls.wait()).await);
    Ok(())
}
