//! An example hook, which prices a request by the size of its body.
//!
//! With no body, the route's own price holds. A short one is free, a longer one costs 0.001 USDC for
//! each kilobyte, and one that is no text is refused.

use std::io::{Read, Write};

use wasip2::http::types::{
    Fields, IncomingRequest, OutgoingBody, OutgoingResponse, ResponseOutparam,
};

const FREE_BYTES: usize = 20;

/// The handler.
pub struct Tariff;

#[cfg(target_arch = "wasm32")]
wasip2::http::proxy::export!(Tariff);

impl wasip2::exports::http::incoming_handler::Guest for Tariff {
    fn handle(request: IncomingRequest, out: ResponseOutparam) {
        // A hook that gives no answer lets nothing through.
        let _ = read(&request).and_then(|body| say(out, judge(&body)));
    }
}

fn judge(body: &[u8]) -> Option<String> {
    Some(match (str::from_utf8(body), body.len()) {
        (Err(_), _) => r#"{"refuse": "send text in UTF-8"}"#.into(),
        (_, 0) => return None,
        (_, ..=FREE_BYTES) => r#"{"price": "free"}"#.into(),
        (_, bytes) => {
            let thousandths = bytes.div_ceil(1000);
            format!(r#"{{"price": "{}.{:03} USDC"}}"#, thousandths / 1000, thousandths % 1000)
        }
    })
}

fn read(request: &IncomingRequest) -> Option<Vec<u8>> {
    let (body, mut bytes) = (request.consume().ok()?, Vec::new());
    body.stream().ok()?.read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

/// Answers 200 with a verdict, or 204 with none.
fn say(out: ResponseOutparam, verdict: Option<String>) -> Option<()> {
    let response = OutgoingResponse::new(Fields::new());
    response.set_status_code(if verdict.is_some() { 200 } else { 204 }).ok()?;
    let body = response.body().ok()?;
    ResponseOutparam::set(out, Ok(response));
    body.write().ok()?.write_all(verdict.unwrap_or_default().as_bytes()).ok()?;
    OutgoingBody::finish(body, None).ok()
}
