//! The requests of a run, with their payments.

use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use farthing_core::{
    Amount, B256, Network, SecretKey, U256, batch, exact,
    x402::header::{self, PAYMENT_SIGNATURE},
};
use serde::Deserialize;
use serde_json::{Value, json};
use url::{Position, Url};

/// How the requests pay, on Base Sepolia. `accepted` is the seller's offer.
#[derive(Deserialize)]
#[serde(tag = "scheme", rename_all = "kebab-case")]
pub enum Payments {
    /// The payers take turns.
    Exact { accepted: Value, keys: Vec<String> },
    /// Each connection has a channel to itself, since a channel's calls come one at a time.
    BatchSettlement { accepted: Value, channels: Vec<Channel> },
    /// Each connection's values of `Authorization`, which MPP's own client has signed.
    Mpp { credentials: Vec<Vec<String>> },
}

#[derive(Deserialize)]
pub struct Channel {
    key: String,
    /// The voucher's payload, of which the terms are read.
    payload: Value,
    /// How many calls it has paid for.
    calls: u64,
}

/// The requests of one connection.
pub enum Requests {
    Repeated(Vec<u8>, usize),
    Each(Vec<Vec<u8>>),
}

impl Requests {
    /// `count` requests for connection number `lane`.
    pub fn make(url: &Url, payments: Option<&Payments>, lane: usize, count: usize) -> Result<Self> {
        let (target, host) =
            (&url[Position::BeforePath..], &url[Position::BeforeHost..Position::AfterPort]);
        let head = format!("GET {target} HTTP/1.1\r\nhost: {host}\r\n");
        let Some(payments) = payments else {
            return Ok(Self::Repeated(format!("{head}\r\n").into(), count));
        };
        let request = |line| format!("{head}{line}\r\n\r\n").into();
        Ok(Self::Each(payments.headers(lane, count)?.into_iter().map(request).collect()))
    }

    pub fn get(&self, index: usize) -> Option<&[u8]> {
        match self {
            Self::Repeated(request, count) => (index < *count).then_some(request),
            Self::Each(requests) => requests.get(index).map(Vec::as_slice),
        }
    }
}

fn text<'a>(offer: &'a Value, name: &str) -> Result<&'a str> {
    offer[name].as_str().with_context(|| format!("the offer has no {name}"))
}

impl Payments {
    /// The header of each of a connection's payments.
    fn headers(&self, lane: usize, count: usize) -> Result<Vec<String>> {
        let x402 = |accepted: &Value, payload: Value| {
            let payment = json!({ "x402Version": 2, "accepted": accepted, "payload": payload });
            format!("{PAYMENT_SIGNATURE}: {}", header::encode(&payment))
        };
        let network = Network::known("base-sepolia").context("Base Sepolia is unknown")?;
        match self {
            Self::Exact { accepted, keys } => {
                ensure!(!keys.is_empty(), "the plan has no payer");
                let key = keys[lane % keys.len()].parse()?;
                let sign = |_| Ok(x402(accepted, authorization(&key, accepted, &network)?));
                (0..count).map(sign).collect()
            }
            Self::BatchSettlement { accepted, channels } => {
                let Channel { key, payload, calls } =
                    channels.get(lane).context("the plan has fewer channels than connections")?;
                let config = batch::Payload::from_json(payload, network.chain_id)?.config;
                let (key, price) =
                    (key.parse()?, text(accepted, "amount")?.parse::<Amount>()?.units());
                let voucher = |call: u64| {
                    let ceiling = Amount::new(price * U256::from(call));
                    let signed =
                        batch::Payload::sign(&key, config, ceiling, batch::Purpose::Voucher)?;
                    Ok(x402(accepted, signed.to_json()))
                };
                (calls + 1..).take(count).map(voucher).collect()
            }
            Self::Mpp { credentials } => {
                let own = credentials.get(lane).context("a connection has no credentials")?;
                Ok(own.iter().take(count).map(|it| format!("authorization: {it}")).collect())
            }
        }
    }
}

fn authorization(key: &SecretKey, offer: &Value, network: &Network) -> Result<Value> {
    let validity_secs = offer["maxTimeoutSeconds"].as_u64().context("the offer has no timeout")?;
    let authorization = exact::TransferWithAuthorization {
        from: key.address(),
        to: text(offer, "payTo")?.parse()?,
        value: text(offer, "amount")?.parse::<Amount>()?.units(),
        validAfter: U256::ZERO,
        validBefore: U256::from(
            SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs() + validity_secs,
        ),
        nonce: B256::new(std::array::from_fn(|_| fastrand::u8(..))),
    };
    let signature = key.sign(&authorization.typed(network).digest()).to_bytes().into();
    Ok(json!(exact::Payload { authorization, signature }))
}
