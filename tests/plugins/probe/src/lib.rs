//! A provider that does what its path says, well or badly, so that tests can watch the gateway.

#![allow(clippy::unwrap_used, reason = "a trap is this plugin's way to fail")]

use std::{
    hint::black_box,
    sync::atomic::{AtomicU32, Ordering},
};

use wasip2::{
    clocks::monotonic_clock,
    http::{outgoing_handler, types::*},
    io::streams::OutputStream,
};

/// The handler.
pub struct Probe;

#[cfg(target_arch = "wasm32")]
wasip2::http::proxy::export!(Probe);

static CALLS: AtomicU32 = AtomicU32::new(0);

impl wasip2::exports::http::incoming_handler::Guest for Probe {
    fn handle(request: IncomingRequest, out: ResponseOutparam) {
        let target = request.path_with_query().unwrap();
        let (path, query) = target.split_once('?').unwrap_or((&target, ""));
        let text =
            |out, text: String| respond(out, 200, "text/plain", |to| write(to, text.as_bytes()));
        match path {
            "/echo" => respond(out, 200, "application/octet-stream", |to| {
                let body = request.consume().unwrap();
                let from = body.stream().unwrap();
                while let Ok(chunk) = from.blocking_read(64 * 1024) {
                    write(to, &chunk);
                }
            }),
            "/headers" => {
                let line = |(name, value): (String, Vec<u8>)| {
                    format!("{name}: {}\n", String::from_utf8_lossy(&value))
                };
                text(out, request.headers().entries().into_iter().map(line).collect());
            }
            "/haggle" => text(out, r#"{"action":"counter","price":"777"}"#.into()),
            "/count" => text(out, (CALLS.fetch_add(1, Ordering::Relaxed) + 1).to_string()),
            "/first-event" => respond(out, 200, "text/event-stream", |to| {
                write(to, b"data: first\n\n");
                sleep_for_an_hour();
            }),
            "/allocate" => {
                let mebibytes: usize = query.parse().unwrap();
                text(out, black_box(vec![1u8; mebibytes << 20]).len().to_string());
            }
            "/call-out" => {
                let outgoing = OutgoingRequest::new(Fields::new());
                outgoing.set_scheme(Some(&Scheme::Http)).unwrap();
                outgoing.set_path_with_query(Some("/")).unwrap();
                outgoing.set_authority(Some(query)).unwrap();
                let result = outgoing_handler::handle(outgoing, None).and_then(|future| {
                    future.subscribe().block();
                    future.get().unwrap().unwrap().map(|response| response.status())
                });
                text(out, format!("{result:?}"));
            }
            "/status" => {
                respond(out, query.parse().unwrap(), "text/plain", |to| write(to, b"as asked"))
            }
            "/trap" => panic!(),
            "/trap-after-head" => respond(out, 200, "text/plain", |_| panic!()),
            "/leak-body" => {
                let response = OutgoingResponse::new(Fields::new());
                std::mem::forget(response.body());
                ResponseOutparam::set(out, Ok(response));
            }
            "/no-answer" => {}
            "/spin" => while black_box(true) {},
            "/sleep" => sleep_for_an_hour(),
            "/sleep-after-head" => respond(out, 200, "text/plain", |_| sleep_for_an_hour()),
            _ => respond(out, 404, "text/plain", |_| {}),
        }
    }
}

fn respond(out: ResponseOutparam, status: u16, kind: &str, fill: impl FnOnce(&OutputStream)) {
    let headers = Fields::from_list(&[("content-type".into(), kind.into())]).unwrap();
    let response = OutgoingResponse::new(headers);
    response.set_status_code(status).unwrap();
    let body = response.body().unwrap();
    ResponseOutparam::set(out, Ok(response));
    fill(&body.write().unwrap());
    OutgoingBody::finish(body, None).unwrap();
}

fn write(to: &OutputStream, bytes: &[u8]) {
    for chunk in bytes.chunks(4096) {
        to.blocking_write_and_flush(chunk).unwrap();
    }
}

fn sleep_for_an_hour() {
    monotonic_clock::subscribe_duration(3600 * 1_000_000_000).block();
}
