//! Reading a `wasi:http` request and writing its answer.

use serde_json::Value;
use wasip2::{
    http::types::{Fields, IncomingRequest, OutgoingBody, OutgoingResponse, ResponseOutparam},
    io::streams::StreamError,
};

pub fn query(request: &IncomingRequest, name: &str) -> Option<String> {
    let target = request.path_with_query()?;
    let mut pairs = form_urlencoded::parse(target.split_once('?')?.1.as_bytes());
    pairs.find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

pub fn header(request: &IncomingRequest, name: &str) -> Option<String> {
    String::from_utf8(request.headers().get(name).pop()?).ok()
}

pub fn text(request: &IncomingRequest, max_bytes: usize) -> Result<String, (u16, &'static str)> {
    const UNREADABLE: (u16, &str) = (400, "the body could not be read");
    let body = request.consume().map_err(|()| UNREADABLE)?;
    let stream = body.stream().map_err(|()| UNREADABLE)?;
    let mut bytes = Vec::new();
    while bytes.len() <= max_bytes {
        match stream.blocking_read(16 * 1024) {
            Ok(chunk) => bytes.extend(chunk),
            Err(StreamError::Closed) => {
                return String::from_utf8(bytes).map_err(|_| (400, "the text is not UTF-8"));
            }
            Err(StreamError::LastOperationFailed(_)) => return Err(UNREADABLE),
        }
    }
    Err((413, "the text is over 64 KiB"))
}

pub fn respond(out: ResponseOutparam, status: u16, json: &Value, headers: &[(&str, String)]) {
    // A failure here means that the caller has gone, so there is nobody to tell.
    let _ = try_respond(out, status, json.to_string().as_bytes(), headers);
}

fn try_respond(
    out: ResponseOutparam,
    status: u16,
    bytes: &[u8],
    more: &[(&str, String)],
) -> Option<()> {
    let headers = Fields::from_list(&[
        ("content-type".into(), b"application/json".into()),
        ("content-length".into(), bytes.len().to_string().into()),
    ])
    .ok()?;
    for (name, value) in more {
        headers.append(name, value.as_bytes()).ok()?;
    }
    let response = OutgoingResponse::new(headers);
    response.set_status_code(status).ok()?;
    let body = response.body().ok()?;
    ResponseOutparam::set(out, Ok(response));
    let stream = body.write().ok()?;
    // WASI allows 4096 bytes in one blocking write.
    for chunk in bytes.chunks(4096) {
        stream.blocking_write_and_flush(chunk).ok()?;
    }
    drop(stream);
    OutgoingBody::finish(body, None).ok()
}
