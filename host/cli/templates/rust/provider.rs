//! A provider that greets whoever paid.

use wasip2::{
    exports::http::incoming_handler::Guest,
    http::types::{Fields, IncomingRequest, OutgoingBody, OutgoingResponse, ResponseOutparam},
};

pub struct Plugin;

wasip2::http::proxy::export!(Plugin);

impl Guest for Plugin {
    fn handle(request: IncomingRequest, out: ResponseOutparam) {
        let payer = request.headers().get("x-marketplace-payer").pop().unwrap_or_default();
        let greeting = greet(&payer);
        farthing_guest::info!("answering {:?}", request.path_with_query());

        // Only a 2xx is charged, and a panic is not.
        let response = OutgoingResponse::new(Fields::new());
        let body = response.body().unwrap();
        ResponseOutparam::set(out, Ok(response));
        // WASI allows 4096 bytes in one blocking write.
        body.write().unwrap().blocking_write_and_flush(greeting.as_bytes()).unwrap();
        OutgoingBody::finish(body, None).unwrap();
    }
}

// WASI's imports exist only in a component, so what the tests call stays clear of them.
fn greet(payer: &[u8]) -> String {
    format!("Hello, {}\n", String::from_utf8_lossy(payer))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn greets_the_payer() {
        assert_eq!(greet(b"0xA11ce"), "Hello, 0xA11ce\n");
    }
}
