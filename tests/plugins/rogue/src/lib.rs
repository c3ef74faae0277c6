//! A plugin that does what it is told, well or badly, so that tests can watch the host.
//!
//! It takes a JSON list of steps, as an agent's input or as a request's body, and returns the list
//! of their results. It has no manifest. Each step is `{"do": name, …}`; see [`step`].

#![allow(clippy::unwrap_used, reason = "a trap is this plugin's way to fail")]

mod market;
mod streams;

use std::hint::black_box;

use farthing_guest::{Agent, Failure, MoneyMoved, log, negotiation, pay, store};
use serde_json::{Value, json};
use wasip2::{
    clocks::monotonic_clock,
    http::{outgoing_handler, types::*},
    io::streams::OutputStream,
};

/// The agent and the handler.
pub struct Rogue;

farthing_guest::export_agent!(Rogue);
#[cfg(target_arch = "wasm32")]
wasip2::http::proxy::export!(Rogue);

impl Agent for Rogue {
    fn run(input: Vec<u8>) -> Result<Vec<u8>, String> {
        let steps: Vec<Value> = serde_json::from_slice(&input).map_err(|why| why.to_string())?;
        let mut results = Vec::new();
        for one in &steps {
            match text(one, "do") {
                "output" => return Ok(vec![b'x'; number(one, "bytes")]),
                "give-up" => return Err(text(one, "reason").into()),
                _ => results.extend(
                    (0..one["times"].as_u64().unwrap_or(1))
                        .map(|_| step(one).unwrap_or_else(describe)),
                ),
            }
        }
        Ok(Value::from(results).to_string().into())
    }
}

impl wasip2::exports::http::incoming_handler::Guest for Rogue {
    fn handle(request: IncomingRequest, out: ResponseOutparam) {
        let output = <Self as Agent>::run(read(&request.consume().unwrap()));
        let response = OutgoingResponse::new(Fields::new());
        response.set_status_code(if output.is_ok() { 200 } else { 400 }).unwrap();
        let body = response.body().unwrap();
        ResponseOutparam::set(out, Ok(response));
        write(&body.write().unwrap(), &output.unwrap_or_else(String::into_bytes));
        OutgoingBody::finish(body, None).unwrap();
    }
}

fn text<'a>(step: &'a Value, name: &str) -> &'a str {
    step[name].as_str().unwrap_or_default()
}

fn number(step: &Value, name: &str) -> usize {
    step[name].as_u64().unwrap_or_default() as usize
}

/// A step's `value` or `body`, or `bytes` of filler.
fn content(step: &Value) -> Vec<u8> {
    [text(step, "value"), text(step, "body"), &"x".repeat(number(step, "bytes"))].concat().into()
}

fn lossy(bytes: impl AsRef<[u8]>) -> Value {
    String::from_utf8_lossy(bytes.as_ref()).into()
}

fn step(step: &Value) -> Result<Value, Failure> {
    let key = text(step, "key");
    Ok(match text(step, "do") {
        "fetch" => answered(pay::fetch(&request(step), step["max"].as_str())?),
        "send" => answered(pay::send(&request(step))?),
        "quote" => json!(pay::quote(&request(step))?.map(offered)),
        "stream" => streams::read(step)?,
        "negotiate" => {
            let pay::Request { method, url, .. } = request(step);
            let agreed =
                negotiation::negotiate(&method, &url, text(step, "max"), step["opening"].as_str())?;
            json!({ "offer": offered(agreed.offer), "expires_at_secs": agreed.expires_at_secs })
        }
        "plain" => {
            plain(&request(step)).unwrap_or_else(|code| json!({ "error": format!("{code:?}") }))
        }
        "get" => json!(store::get(key)?.map(lossy)),
        "set" => json!(store::set(key, &content(step))?),
        "get-or-set" => lossy(store::get_or_set(key, &content(step))?),
        "remove" => json!(store::remove(key)?),
        "keys" => json!(store::keys()?),
        "log" => json!(log::write(log::Level::Info, &String::from_utf8_lossy(&content(step)))),
        "print" => json!(write(&wasip2::cli::stdout::get_stdout(), &content(step))),
        "allocate" => json!(black_box(vec![1u8; number(step, "mb") << 20]).leak().len()),
        "sleep" => json!(
            monotonic_clock::subscribe_duration(number(step, "ms") as u64 * 1_000_000).block()
        ),
        "surroundings" => json!({
            "environment": wasip2::cli::environment::get_environment(),
            "folders": wasip2::filesystem::preopens::get_directories().len(),
        }),
        "spin" => loop {
            black_box(());
        },
        _ => market::step(step)?,
    })
}

fn request(step: &Value) -> pay::Request {
    let headers = step["headers"].as_object().into_iter().flatten();
    pay::Request {
        method: step["method"].as_str().unwrap_or("GET").into(),
        url: text(step, "url").into(),
        headers: headers
            .map(|(name, value)| (name.clone(), value.as_str().unwrap().into()))
            .collect(),
        body: content(step),
    }
}

fn moved(moved: MoneyMoved) -> &'static str {
    match moved {
        MoneyMoved::No => "no",
        MoneyMoved::Maybe => "maybe",
        MoneyMoved::Yes => "yes",
    }
}

fn describe(Failure { code, message, money_moved, payment_id }: Failure) -> Value {
    json!({ "error": { "code": code, "message": message, "money_moved": moved(money_moved), "payment_id": payment_id } })
}

fn offered(pay::Offer { price, units, token, network, pay_to }: pay::Offer) -> Value {
    json!({ "price": price, "units": units, "token": token, "network": network, "pay_to": pay_to })
}

fn answered(pay::Response { status, headers, body, receipt }: pay::Response) -> Value {
    let receipt = receipt.map(|pay::Receipt { payment_id, offer, money_moved, transaction }| {
        json!({ "payment_id": payment_id, "offer": offered(offer), "money_moved": moved(money_moved), "transaction": transaction })
    });
    json!({ "status": status, "headers": headers, "body": lossy(body), "receipt": receipt })
}

/// The same request through `wasi:http` alone.
fn plain(request: &pay::Request) -> Result<Value, ErrorCode> {
    let (scheme, rest) = request.url.split_once("://").unwrap();
    let (authority, path) = rest.find('/').map_or((rest, "/"), |slash| rest.split_at(slash));
    let headers: Vec<_> =
        request.headers.iter().map(|(name, value)| (name.clone(), value.clone().into())).collect();
    let outgoing = OutgoingRequest::new(Fields::from_list(&headers).unwrap());
    outgoing.set_method(&Method::Other(request.method.clone())).unwrap();
    outgoing
        .set_scheme(Some(if scheme == "https" { &Scheme::Https } else { &Scheme::Http }))
        .unwrap();
    outgoing.set_authority(Some(authority)).unwrap();
    outgoing.set_path_with_query(Some(path)).unwrap();
    let body = outgoing.body().unwrap();
    let pending = outgoing_handler::handle(outgoing, None)?;
    write(&body.write().unwrap(), &request.body);
    OutgoingBody::finish(body, None)?;
    pending.subscribe().block();
    let response = pending.get().unwrap().unwrap()?;
    let headers: Vec<_> = response
        .headers()
        .entries()
        .into_iter()
        .map(|(name, value)| (name, lossy(value)))
        .collect();
    Ok(
        json!({ "status": response.status(), "headers": headers, "body": lossy(read(&response.consume().unwrap())) }),
    )
}

fn read(body: &IncomingBody) -> Vec<u8> {
    let stream = body.stream().unwrap();
    std::iter::from_fn(|| stream.blocking_read(64 * 1024).ok()).flatten().collect()
}

fn write(to: &OutputStream, bytes: &[u8]) {
    let _ = bytes.chunks(4096).try_for_each(|chunk| to.blocking_write_and_flush(chunk));
}
