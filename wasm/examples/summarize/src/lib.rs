//! An example provider: a plain `wasi:http` component that summarizes English text.
//!
//! `POST /summarize?sentences=2` takes the text as its body, and `GET /summarize?text=…` takes it
//! in the query. Bad input gets a 4xx, which the gateway does not charge for.

mod http;
mod rank;

use serde_json::{Value, json};
use wasip2::http::types::{IncomingRequest, ResponseOutparam};

const MAX_TEXT_BYTES: usize = 64 * 1024;
/// What it reports on a route whose meter is `reported`. A fixed price ignores that.
const UNITS_A_WORD: usize = 20;

/// The handler.
pub struct Summarize;

// Native builds run only the unit tests, and have nothing to export to.
#[cfg(target_arch = "wasm32")]
wasip2::http::proxy::export!(Summarize);

impl wasip2::exports::http::incoming_handler::Guest for Summarize {
    fn handle(request: IncomingRequest, response: ResponseOutparam) {
        match answer(&request) {
            Ok((summary, words)) => {
                let usage = [
                    ("x-payment-amount", (words * UNITS_A_WORD).to_string()),
                    ("x-payment-usage", json!({ "words": words }).to_string()),
                ];
                http::respond(response, 200, &summary, &usage);
            }
            Err((status, error)) => {
                http::respond(response, status, &json!({ "error": error }), &[])
            }
        }
    }
}

/// The summary, and the number of words in the text.
fn answer(request: &IncomingRequest) -> Result<(Value, usize), (u16, &'static str)> {
    let text = match http::query(request, "text") {
        Some(text) => text,
        None => http::text(request, MAX_TEXT_BYTES)?,
    };
    let sentences = match http::query(request, "sentences").map(|count| count.parse()) {
        None => 2,
        Some(Ok(count @ 1..=20)) => count,
        Some(_) => return Err((400, "`sentences` must be a number from 1 to 20")),
    };
    let summary = rank::summarize(&text, sentences)
        .ok_or((400, "send some text, as the body or as the `text` parameter"))?;
    // The gateway sets this header on paid calls and removes any that a client sent.
    let payer = http::header(request, "x-marketplace-payer");
    let answer = json!({ "summary": summary.text, "keywords": summary.keywords, "payer": payer });
    Ok((answer, text.split_whitespace().count()))
}
