//! The public listener's routes, and what applies to all of them.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Extension, Json, Router,
    extract::{Request, State},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use farthing_core::{
    Code, PaymentId,
    market::{X_FEEDBACK_AUTH, X_SELLER_RECEIPT},
    mpp,
    x402::header::{X_PAYMENT_AMOUNT, X_PAYMENT_ERROR, X_PAYMENT_ID, X_PAYMENT_USAGE},
};
use farthing_paywall::{Call, Client, Refusal, Tender, web};
use http::{HeaderName, Method, header};
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

use crate::{
    Gateway, agents,
    client::{self, Peer},
    discovery, facilitator,
    mcp::Visit,
    openapi,
    pay_page::is_navigation,
    relay,
};

pub fn public(gateway: Arc<Gateway>) -> Router {
    let mut router = Router::new()
        .route("/discovery/resources", get(discovery::resources))
        .route("/.well-known/agent-registration.json", get(agents::first))
        .route("/agents/{provider}", get(agents::of_provider))
        .route("/market/orders", post(relay::submit))
        .merge(web::status_routes(&gateway.paywall));
    if gateway.settings.facilitator.is_some() {
        router = router.merge(facilitator::routes());
    }
    if let Some(page) = &gateway.settings.pay_page {
        router = router.merge(page.routes());
    }
    router
        .method_not_allowed_fallback(sell_admitted)
        .layer(from_fn_with_state(Arc::clone(&gateway), admit_own))
        // The paywall reads the path itself, so that no second parser can disagree with it.
        // Every sale comes this way, so it is spared the cost of a layer.
        .fallback(admit_and_sell)
        .route("/health", get(web::alive))
        .layer(cors(&gateway))
        .with_state(gateway)
}

async fn admit_and_sell(
    State(gateway): State<Arc<Gateway>>,
    Extension(peer): Extension<Peer>,
    request: Request,
) -> Result<Response, Refusal> {
    sell(&gateway, admit(&gateway, peer, &request)?, request).await
}

async fn sell_admitted(
    State(gateway): State<Arc<Gateway>>,
    Extension(client): Extension<Client>,
    request: Request,
) -> Result<Response, Refusal> {
    sell(&gateway, client, request).await
}

/// Hands to the paywall whatever is none of the gateway's own routes.
async fn sell(
    gateway: &Arc<Gateway>,
    client: Client,
    mut request: Request,
) -> Result<Response, Refusal> {
    // A provider at `/` keeps that path, unless it speaks MPP.
    if (request.method(), request.uri().path()) == (&Method::GET, openapi::PATH)
        && gateway
            .paywall
            .provider_at(&request, openapi::PATH)
            .is_none_or(|(it, _)| it.speaks(mpp::NAME))
        && let Some(document) = openapi::document(&gateway.paywall, &client)
    {
        return Ok(([(header::CACHE_CONTROL, "max-age=300")], Json(document)).into_response());
    }
    if let Some(visit) = Visit::of(gateway, &client, &request) {
        return Box::pin(visit.serve(request)).await;
    }
    let routed = gateway.paywall.route(&mut request, None).map_err(Refusal::from);
    let target =
        routed.inspect_err(|it| gateway.paywall.log_refusal(client.address, &request, it))?;
    let tender = Tender::in_headers(&target.provider, request.headers());
    let page = gateway.settings.pay_page.as_ref().filter(|_| is_navigation(&request));
    match gateway.paywall.sell(Call { target, client, request, tender }).await {
        Ok(sold) => Ok(sold.response),
        Err(refusal) => {
            let page = page.filter(|_| refusal.error.code == Code::PaymentRequired);
            let mut response = refusal.into_response();
            page.and_then(|page| page.replace_body(&mut response, &gateway.paywall));
            Ok(response)
        }
    }
}

/// Whether a path only has the shape of one of the gateway's own, and a provider at `/` serves it.
fn belongs_to_provider(gateway: &Gateway, request: &Request) -> bool {
    let is_foreign = match request.uri().path().get(1..).and_then(|path| path.split_once('/')) {
        Some(("payments", id)) => id.parse::<PaymentId>().is_err(),
        Some(("agents", name)) => !gateway.listings.borrow().contains_key(name),
        _ => false,
    };
    is_foreign && gateway.paywall.has_route(request)
}

/// Finds who is calling, and counts the request against their address.
fn admit(gateway: &Gateway, peer: Peer, request: &Request) -> Result<Client, Refusal> {
    let (client, paywall) = (client::identify(peer, request, gateway), &gateway.paywall);
    paywall.requests_by_ip.admit(client.address).inspect_err(|refusal| {
        paywall.metrics.count_request("", refusal.error.code.as_str(), Instant::now());
        paywall.log_refusal(client.address, request, refusal);
    })?;
    Ok(client)
}

async fn admit_own(
    State(gateway): State<Arc<Gateway>>,
    Extension(peer): Extension<Peer>,
    mut request: Request,
    next: Next,
) -> Result<Response, Refusal> {
    let client = admit(&gateway, peer, &request)?;
    if belongs_to_provider(&gateway, &request) {
        return Box::pin(sell(&gateway, client, request)).await;
    }
    request.extensions_mut().insert(client);
    Ok(next.run(request).await)
}

/// Answers every `OPTIONS` itself, so a preflight is never charged. Cookies are not allowed.
fn cors(gateway: &Gateway) -> CorsLayer {
    let providers = gateway.paywall.providers();
    let mut exposed: Vec<&str> = providers.iter().flat_map(|it| it.payment_headers()).collect();
    // `*` is for the provider's own headers.
    exposed.extend([
        X_PAYMENT_ERROR,
        X_PAYMENT_ID,
        X_PAYMENT_AMOUNT,
        X_PAYMENT_USAGE,
        X_SELLER_RECEIPT,
        X_FEEDBACK_AUTH,
        "retry-after",
        "*",
    ]);
    exposed.sort_unstable();
    exposed.dedup();
    CorsLayer::new()
        .allow_origin(
            gateway.settings.cors_origins.clone().map_or_else(AllowOrigin::any, AllowOrigin::list),
        )
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers(exposed.into_iter().map(HeaderName::from_static).collect::<Vec<_>>())
        .max_age(Duration::from_secs(7200))
}
