//! An example agent that links `farthing-core` and signs inside the sandbox, with a key of its own.
//!
//! `{"message": text}` signs the text. `{"buy": url, "max": price}` pays from the agent's own
//! address, so it spends only what someone has sent there, and nothing of the operator's wallet.

use farthing_core::{
    B256, Network, SecretKey, eip191,
    payer::{Demand, Payer, SpendingLimit},
    x402::header::PAYMENT_REQUIRED,
};
use farthing_guest::{
    Agent,
    pay::{self, Request},
    store,
};
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected {\"message\": …} or {\"buy\": …, \"max\": …}")]
enum Task {
    Sign { message: String },
    Buy { buy: String, max: String },
}

/// The agent.
pub struct Notary;

farthing_guest::export_agent!(Notary);

impl Agent for Notary {
    fn run(input: Vec<u8>) -> Result<Vec<u8>, String> {
        let stored = store::get_or_set("key", random().as_slice())?;
        let key =
            SecretKey::from_bytes(&stored.try_into().map_err(|_| "the stored key is damaged")?)
                .map_err(words)?;
        let mut output = match serde_json::from_slice(&input).map_err(words)? {
            Task::Sign { message } => {
                json!({ "signature": eip191::sign(&key, message.as_bytes()).to_string() })
            }
            Task::Buy { buy: url, max } => buy(&key, &url, &max)?,
        };
        output["address"] = key.address().to_string().into();
        Ok(output.to_string().into())
    }
}

fn words(error: impl ToString) -> String {
    error.to_string()
}

fn random() -> B256 {
    B256::from_slice(&wasip2::random::random::get_random_bytes(32))
}

fn buy(key: &SecretKey, url: &str, max: &str) -> Result<Value, String> {
    let request = Request::get(url);
    let challenge = pay::send(&request)?;
    let demand = Demand {
        // `send` follows no redirect.
        requested_origin: url,
        origin: url,
        payment_required: challenge.header(PAYMENT_REQUIRED),
        invoice_offer: None,
        body: &challenge.body,
    };
    let limit = SpendingLimit::new(max.parse().map_err(words)?, None).map_err(words)?;
    let now_secs = wasip2::clocks::wall_clock::now().seconds;
    let payment = Payer::new(key.address(), limit, Network::KNOWN.into())
        .and_then(|mut payer| payer.prepare(demand, now_secs, random())?.sign(key))
        .map_err(words)?;
    let (name, value) = payment.header();
    let answer = pay::send(&request.header(name, value))?;
    Ok(
        json!({ "status": answer.status, "body": String::from_utf8_lossy(&answer.body), "payment_id": payment.id() }),
    )
}
