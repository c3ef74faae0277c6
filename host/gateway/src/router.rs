//! The public listener's routes, and what applies to all of them.

use std::{sync::Arc, time::Duration};

use axum::{
    Extension, Router,
    extract::{Request, State},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use farthing_core::{
    market::{X_FEEDBACK_AUTH, X_SELLER_RECEIPT},
    x402::header::{X_PAYMENT_ERROR, X_PAYMENT_ID},
};
use http::HeaderName;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

use crate::{
    Gateway, agents,
    client::{Client, Peer},
    discovery, facilitator, health, pipeline, relay, status,
};

pub fn public(gateway: Arc<Gateway>) -> Router {
    let mut router = Router::new()
        .route("/payments/{id}", get(status::payment))
        .route("/attestation-keys", get(status::attestation_keys))
        .route("/discovery/resources", get(discovery::resources))
        .route("/.well-known/agent-registration.json", get(agents::first))
        .route("/agents/{provider}", get(agents::of_provider))
        .route("/market/orders", post(relay::submit))
        .route("/ready", get(health::ready));
    if gateway.settings.facilitator.is_some() {
        router = router.merge(facilitator::routes());
    }
    router
        // The pipeline reads the path itself, so that no second parser can disagree with it.
        .fallback(pipeline::handle)
        .method_not_allowed_fallback(pipeline::handle)
        .layer(from_fn_with_state(Arc::clone(&gateway), admit))
        .route("/health", get(health::alive))
        .layer(cors(&gateway))
        .with_state(gateway)
}

async fn admit(
    State(gateway): State<Arc<Gateway>>,
    Extension(peer): Extension<Peer>,
    mut request: Request,
    next: Next,
) -> Response {
    let client = Client::identify(peer, request.headers(), &gateway.settings);
    if let Err(refusal) = gateway.requests_by_ip.admit(client.address) {
        gateway.metrics.count_request("", refusal.error.code.as_str(), std::time::Instant::now());
        return refusal.into_response();
    }
    request.extensions_mut().insert(client);
    next.run(request).await
}

/// Answers every `OPTIONS` itself, so a preflight is never charged. Cookies are not allowed.
fn cors(gateway: &Gateway) -> CorsLayer {
    let rails = gateway.counters.iter().flat_map(|counter| &counter.rails);
    let mut exposed: Vec<&str> = rails.flat_map(|rail| rail.headers()).copied().collect();
    // `*` is for the provider's own headers.
    exposed.extend([
        X_PAYMENT_ERROR,
        X_PAYMENT_ID,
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
