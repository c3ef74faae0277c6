//! `farthing fetch`.

use std::{fs::File, io::Write, path::PathBuf, time::Duration};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use farthing_core::{MoneyMoved, Network, Price, Quoted};
use farthing_payer::{Reply, Request};
use http::{HeaderMap, HeaderName, HeaderValue, Method, header};
use reqwest::Url;
use serde_json::{Map, Value, json};

use crate::{
    buying::{Means, buy},
    config::Config,
    files,
    output::{Output, Reported, put_bytes},
    wallets,
    web::http_url,
};

/// The largest body that is sent, or put into JSON.
const MAX_BODY_BYTES: usize = 64 << 20;

#[derive(Args)]
pub struct Options {
    /// What to request
    #[arg(value_parser = http_url)]
    url: Url,
    /// The most to pay, such as "0.01 USDC" or '$0.01'
    #[arg(long, value_name = "AMOUNT")]
    max: Price,
    /// The method [default: GET, or POST with --data]
    #[arg(long = "request", short = 'X', visible_alias = "method")]
    method: Option<String>,
    /// A header, as "Name: value"
    #[arg(long = "header", short = 'H', value_name = "HEADER")]
    headers: Vec<String>,
    /// The body: text, @FILE, or @- for standard input
    #[arg(long, short)]
    data: Option<String>,
    /// Write the answer's body to a file
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Pay only on this network; repeat it for more [default: all known]
    #[arg(long = "network", value_name = "NAME")]
    networks: Vec<String>,
    /// Take the networks and tokens from a configuration file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The longest silence to wait through, in seconds
    #[arg(long, default_value_t = 120, value_name = "SECS", value_parser = clap::value_parser!(u64).range(1..=86_400))]
    timeout: u64,
    #[command(flatten)]
    payer: wallets::Payer,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let request = options.request()?;
    let (networks, store) = (options.allowed_networks()?, wallets::purchases_store()?);
    let means = Means {
        max: options.max.clone(),
        networks: &networks,
        store: &store,
        unlock: || options.payer.unlock(),
    };
    // Opened before paying, and emptied only once there is an answer to put in it.
    let file = options.output.as_ref().map(|path| {
        File::options()
            .append(true)
            .create(true)
            .open(path)
            .with_context(|| format!("cannot write {}", path.display()))
    });
    let file = file.transpose()?;

    let mut reply = buy(request, Duration::from_secs(options.timeout), means).await?;
    let (status, mut json) = (reply.status(), describe_reply(&reply));
    if !out.json
        && let Some(line) = payment_line(&reply)
    {
        eprintln!("{line}");
    }
    match file {
        Some(mut file) => {
            // A device or a pipe has no length to set.
            let _ = file.set_len(0);
            copy_body(&mut reply, &mut file).await?;
        }
        None if out.json => put_bytes(&mut json, "body", reply.body(MAX_BODY_BYTES).await?),
        None => copy_body(&mut reply, &mut std::io::stdout()).await?,
    }
    if out.json {
        out.show(&json, "")?;
    } else if !status.is_success() {
        eprintln!("\nthe server answered {status}");
    }
    ensure!(status.as_u16() < 400, Reported::HttpError);
    Ok(())
}

impl Options {
    fn request(&self) -> Result<Request> {
        let body = self
            .data
            .as_deref()
            .map(|data| files::text_or_file(data, MAX_BODY_BYTES as u64))
            .transpose()?;
        let mut headers = HeaderMap::new();
        for line in &self.headers {
            let parse = |(name, value): (&str, &str)| {
                Some((
                    HeaderName::try_from(name.trim()).ok()?,
                    HeaderValue::try_from(value.trim()).ok()?,
                ))
            };
            let (name, value) = line
                .split_once(':')
                .and_then(parse)
                .context("a header is written \"Name: value\"")?;
            headers.append(name, value);
        }
        if body
            .as_ref()
            .is_some_and(|body| serde_json::from_slice::<Map<String, Value>>(body).is_ok())
        {
            headers
                .entry(header::CONTENT_TYPE)
                .or_insert(HeaderValue::from_static("application/json"));
        }
        let method = match &self.method {
            Some(method) => {
                method.to_ascii_uppercase().parse().context("the method is a word such as GET")?
            }
            None if body.is_some() => Method::POST,
            None => Method::GET,
        };
        Ok(Request { method, url: self.url.clone(), headers, body: body.map(Into::into) })
    }

    fn allowed_networks(&self) -> Result<Vec<Network>> {
        let mut networks = match &self.config {
            Some(path) => {
                Config::load(path)?.networks.into_iter().map(|config| config.network).collect()
            }
            None => Network::KNOWN.to_vec(),
        };
        let names: Vec<String> = networks.iter().map(|network| network.name.to_string()).collect();
        if let Some(unknown) = self.networks.iter().find(|name| !names.contains(name)) {
            bail!(
                "network {} is none of {}; --config can describe others",
                Quoted(unknown),
                names.join(", ")
            );
        }
        networks.retain(|network| {
            self.networks.is_empty() || self.networks.contains(&network.name.to_string())
        });
        Ok(networks)
    }
}

async fn copy_body(reply: &mut Reply, to: &mut impl Write) -> Result<()> {
    while let Some(chunk) = reply.chunk().await? {
        to.write_all(&chunk).and_then(|()| to.flush())?;
    }
    Ok(())
}

/// Only a Farthing gateway reports a state, and only it has this route.
fn status_url(reply: &Reply) -> Option<String> {
    let (payment, outcome) = reply.payment.as_ref()?;
    let base = reply.url().path().split_once("/provider/")?.0;
    outcome.state.map(|_| {
        format!("{}{base}/payments/{}", reply.url().origin().ascii_serialization(), payment.id())
    })
}

fn payment_line(reply: &Reply) -> Option<String> {
    let (payment, outcome) = reply.payment.as_ref()?;
    let offer = payment.offer();
    let verb = match outcome.money_moved {
        MoneyMoved::Yes => "paid",
        MoneyMoved::Maybe => "may have paid",
        MoneyMoved::No => "was not charged",
    };
    let proof = status_url(reply)
        .or(outcome.transaction.clone())
        .unwrap_or_else(|| payment.id().to_string());
    Some(format!(
        "{verb} {} to {} on {}: {proof}",
        offer.price, offer.terms.pay_to, offer.terms.network.name
    ))
}

fn describe_reply(reply: &Reply) -> Value {
    let all = reply.headers();
    let joined = |name| {
        all.get_all(name)
            .iter()
            .map(|value| String::from_utf8_lossy(value.as_bytes()))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let headers: Map<String, Value> =
        all.keys().map(|name| (name.to_string(), joined(name).into())).collect();
    let payment = reply.payment.as_ref().map(|(payment, outcome)| {
        let offer = payment.offer();
        json!({
            "payment_id": payment.id(),
            "price": offer.price.to_string(),
            "amount": offer.terms.amount,
            "network": offer.terms.network.caip2(),
            "pay_to": offer.terms.pay_to.to_string(),
            "money_moved": outcome.money_moved,
            "transaction": outcome.transaction,
            "status": outcome.state,
            "status_url": status_url(reply),
        })
    });
    json!({ "status": reply.status().as_u16(), "headers": headers, "payment": payment })
}
