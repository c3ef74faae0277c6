//! A request from the command line, and showing its answer, whatever carries the two.

use std::{fs::File, io::Write, path::PathBuf};

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use clap::Args;
use farthing_core::{MoneyMoved, Token, metering::Metered};
use farthing_service::files;
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use serde_json::{Map, Value, json};

use crate::output::{Output, Reported, put_bytes};

/// The largest body that is sent, or put into JSON.
const MAX_BODY_BYTES: usize = 64 << 20;

/// What a call cost, as far as its head says.
pub struct Spent {
    pub json: Value,
    /// The parts of its line.
    pub verb: &'static str,
    pub price: String,
    pub whom: String,
    pub token: Token,
}

impl Spent {
    fn line(&self, metered: Option<(&Metered, MoneyMoved)>) -> String {
        let Self { verb, price, whom, token, .. } = self;
        match metered {
            None => format!("{verb} {price} {whom}"),
            Some((Metered { amount: Some(amount), .. }, _)) => {
                format!("paid {} of at most {price} {whom}", token.display(*amount))
            }
            Some(_) => format!("paid up to {price} {whom}"),
        }
    }

    fn into_json(mut self, metered: Option<(&Metered, MoneyMoved)>) -> Value {
        if let Some((Metered { amount, usage, .. }, moved)) = metered {
            self.json["metered"] = json!({ "amount": amount, "usage": usage });
            self.json["money_moved"] = json!(moved);
        }
        self.json
    }
}

#[derive(Args)]
pub struct RequestOptions {
    /// The method [default: GET, or POST with --data]
    #[arg(long = "request", short = 'X', visible_alias = "method")]
    method: Option<String>,
    /// A header, as "Name: value"
    #[arg(long = "header", short = 'H', value_name = "HEADER")]
    headers: Vec<String>,
    /// The body: text, @FILE, or @- for standard input
    #[arg(long, short)]
    data: Option<String>,
}

#[derive(Args)]
pub struct ExchangeOptions {
    #[command(flatten)]
    pub request: RequestOptions,
    /// Write the answer's body to a file
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The longest silence to wait through, in seconds
    #[arg(long, default_value_t = 120, value_name = "SECS", value_parser = clap::value_parser!(u64).range(1..=86_400))]
    pub timeout: u64,
}

pub trait Answer {
    /// What it came to, if it is metered, and whether that was charged.
    fn metered(&self) -> Option<(&Metered, MoneyMoved)>;

    fn head(&self) -> (StatusCode, HeaderMap);
    async fn next_chunk(&mut self) -> farthing_core::Result<Option<Bytes>>;
    async fn whole_body(&mut self, max_bytes: usize) -> farthing_core::Result<Vec<u8>>;
}

pub fn payment_verb(moved: MoneyMoved) -> &'static str {
    match moved {
        MoneyMoved::Yes => "paid",
        MoneyMoved::Maybe => "may have paid",
        MoneyMoved::No => "was not charged",
    }
}

impl RequestOptions {
    pub fn read(&self) -> Result<(Method, HeaderMap, Option<Bytes>)> {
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
        Ok((method, headers, body.map(Into::into)))
    }
}

impl ExchangeOptions {
    /// It is opened before paying, and emptied only once there is an answer to put in it.
    pub fn open_output(&self) -> Result<Option<File>> {
        let open = |path: &PathBuf| {
            let file = File::options().append(true).create(true).open(path);
            file.with_context(|| format!("cannot write {}", path.display()))
        };
        self.output.as_ref().map(open).transpose()
    }

    pub async fn show(
        &self,
        mut answer: impl Answer,
        payment: Option<Spent>,
        file: Option<File>,
        out: Output,
    ) -> Result<()> {
        let (status, all) = answer.head();
        let joined = |name| {
            let values =
                all.get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes()));
            values.collect::<Vec<_>>().join(", ")
        };
        let headers: Map<String, Value> =
            all.keys().map(|name| (name.to_string(), joined(name).into())).collect();
        let mut json = json!({ "status": status.as_u16(), "headers": headers });
        let is_pending = answer.metered().is_some_and(|(metered, _)| metered.amount.is_none());
        if let Some(payment) = payment.as_ref().filter(|_| !out.json && !is_pending) {
            eprintln!("{}", payment.line(answer.metered()));
        }
        match file {
            Some(mut file) => {
                // A device or a pipe has no length to set.
                let _ = file.set_len(0);
                copy_body(&mut answer, &mut file).await?;
            }
            None if out.json => {
                put_bytes(&mut json, "body", answer.whole_body(MAX_BODY_BYTES).await?)
            }
            None => copy_body(&mut answer, &mut std::io::stdout()).await?,
        }
        if let Some(payment) = payment.as_ref().filter(|_| !out.json && is_pending) {
            eprintln!("{}", payment.line(answer.metered()));
        }
        if out.json {
            json["payment"] = payment.map(|it| it.into_json(answer.metered())).into();
            out.show(&json, "")?;
        } else if !status.is_success() {
            eprintln!("\nthe server answered {status}");
        }
        ensure!(status.as_u16() < 400, Reported::HttpError);
        Ok(())
    }
}

async fn copy_body(answer: &mut impl Answer, to: &mut impl Write) -> Result<()> {
    while let Some(chunk) = answer.next_chunk().await? {
        to.write_all(&chunk).and_then(|()| to.flush())?;
    }
    Ok(())
}
