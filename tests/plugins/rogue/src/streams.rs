//! The step that reads an answer as it arrives.

use farthing_guest::{Failure, pay, streaming};
use serde_json::{Value, json};

use crate::{answered, describe, lossy, request};

/// Reads up to `pieces` pieces. After the first it GETs `ping`, so that a seller can tell. With
/// `count` it keeps only the body's length, and with `keep` it leaves the answer open.
pub fn read(step: &Value) -> Result<Value, Failure> {
    let answer = streaming::fetch(&request(step), step["max"].as_str())?;
    let (mut body, mut bytes, mut first, mut failures) = (Vec::new(), 0, Value::Null, Vec::new());
    for _ in 0..step["pieces"].as_u64().unwrap_or(u64::MAX) {
        let piece = match answer.read() {
            Ok(Some(piece)) => piece,
            Ok(None) => break,
            Err(failure) => {
                failures = [failure].into_iter().chain(answer.read().err()).map(describe).collect();
                break;
            }
        };
        if bytes == 0 {
            first = lossy(&piece[..piece.len().min(1000)]);
            step["ping"].as_str().map(|url| pay::send(&pay::Request::get(url))).transpose()?;
        }
        bytes += piece.len();
        if step["count"] != true {
            body.extend(piece);
        }
    }
    let (status, headers, receipt) = (answer.status(), answer.headers(), answer.receipt());
    let mut result = answered(pay::Response { status, headers, body, receipt });
    (result["first"], result["bytes"], result["failures"]) = (first, json!(bytes), json!(failures));
    if step["keep"] == true {
        std::mem::forget(answer);
    }
    Ok(result)
}
