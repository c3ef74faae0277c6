//! What the proxy's caller gets: the seller's answer as it comes, or a refusal.

use axum::{
    Json,
    body::Body,
    response::{IntoResponse, Response},
};
use farthing_core::{Code, Error, MoneyMoved, x402::header::X_PAYMENT_ERROR};
use farthing_payer::Reply;
use http::{HeaderValue, StatusCode, header};
use serde_json::json;
use tokio::sync::{mpsc, oneshot};

use crate::strip_hop_by_hop;

/// OpenAI's and Anthropic's clients obey it. Each of their retries would be a new payment.
const SHOULD_RETRY: &str = "x-should-retry";
const SELLER_LOCATION: &str = "x-seller-location";

/// An error, in our own form and in the one that those clients show.
pub fn refuse(error: &Error) -> Response {
    let status = match error.code {
        Code::Unauthorized => StatusCode::UNAUTHORIZED,
        Code::PeerForbidden => StatusCode::FORBIDDEN,
        Code::InvalidPath | Code::InvalidRequest | Code::InvalidOption => StatusCode::BAD_REQUEST,
        Code::RequestTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        Code::RateLimited => StatusCode::TOO_MANY_REQUESTS,
        Code::RequestFailed | Code::AnswerLost | Code::ProviderFailed => StatusCode::BAD_GATEWAY,
        Code::ProviderBusy | Code::ChainUnavailable | Code::LedgerUnavailable => {
            StatusCode::SERVICE_UNAVAILABLE
        }
        Code::ProviderTimeout | Code::SettlementTimeout => StatusCode::GATEWAY_TIMEOUT,
        _ => StatusCode::PAYMENT_REQUIRED,
    };
    let mut body = json!(error);
    body["error"] = json!({ "type": error.code, "code": error.code, "message": error.message });
    let mut response =
        (status, [(X_PAYMENT_ERROR, error.code.as_str())], Json(body)).into_response();
    if status == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    if error.money_moved != MoneyMoved::No {
        response.headers_mut().insert(SHOULD_RETRY, HeaderValue::from_static("false"));
    }
    response
}

/// Gives the caller an answer's head, and then its body.
pub async fn pass_on(mut reply: Reply, caller: oneshot::Sender<Response>) {
    let (chunks, mut coming) = mpsc::channel(1);
    let body = futures_util::stream::poll_fn(move |context| coming.poll_recv(context));
    let mut headers = reply.headers().clone();
    strip_hop_by_hop(&mut headers);
    for name in Vec::from_iter(
        headers.keys().filter(|it| it.as_str().starts_with("access-control-")).cloned(),
    ) {
        headers.remove(name);
    }
    // A client that follows a redirect would pay again, or take its `X-Api-Key` to the seller's choice of host.
    if reply.status().is_redirection()
        && let Some(location) = headers.remove(header::LOCATION)
    {
        headers.insert(SELLER_LOCATION, location);
    }
    if reply.payment.as_ref().is_some_and(|(_, outcome)| outcome.money_moved != MoneyMoved::No) {
        headers.insert(SHOULD_RETRY, HeaderValue::from_static("false"));
    }
    drop(caller.send((reply.status(), headers, Body::from_stream(body)).into_response()));
    loop {
        // Only the end of a metered stream tells its charge, and gives the rest back to the budget.
        let may_stop = !reply.is_charge_pending();
        let next = tokio::select! {
            biased;
            () = chunks.closed(), if may_stop => break,
            next = reply.chunk() => next.transpose(),
        };
        let Some(next) = next else { break };
        let is_broken = next.is_err();
        drop(chunks.send(next).await);
        if is_broken {
            break;
        }
    }
    if let Some((call, outcome)) = &reply.payment {
        let (offer, metered) = (call.offer(), call.metered().and_then(|it| it.amount));
        let price = offer.terms.network.token.display(metered.unwrap_or(offer.terms.amount));
        tracing::info!(payment = %call.id(), rail = %offer.rail_name, price, money_moved = %outcome.money_moved, "call");
    }
}
