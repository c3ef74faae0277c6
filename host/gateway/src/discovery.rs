//! The catalogue of what is for sale, in x402's format.

use std::sync::Arc;

use axum::{Extension, Json, extract::State};
use farthing_core::{Amount, x402::Version};
use farthing_paywall::{Client, Protocol, Provider, protocols::X402, rfc3339, web::Query};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::Gateway;

const MAX_PAGE: usize = 100;

#[derive(Deserialize)]
pub(crate) struct Page {
    #[serde(rename = "type")]
    kind: Option<String>,
    limit: Option<usize>,
    offset: Option<usize>,
}

pub(crate) async fn resources(
    State(gateway): State<Arc<Gateway>>,
    Extension(client): Extension<Client>,
    Query(page): Query<Page>,
) -> Json<Value> {
    let Page { kind, limit, offset } = page;
    let (limit, offset) = (limit.unwrap_or(MAX_PAGE).clamp(1, MAX_PAGE), offset.unwrap_or(0));
    let is_wanted = kind.is_none_or(|kind| kind == "http");
    let rails = |it: &Provider| Vec::from_iter(it.schemes_in(&it.protocols).map(|it| it.name()));
    let all = gateway.paywall.providers();
    let providers =
        all.iter().filter(|it| it.is_discoverable && is_wanted && !rails(it).is_empty());
    let routes =
        providers.flat_map(|provider| provider.routes.iter().map(move |route| (provider, route)));
    let priced: Vec<_> = routes.filter(|(_, route)| route.price != Amount::ZERO).collect();
    let mut items = Vec::new();
    for (provider, route) in
        &priced[offset.min(priced.len())..offset.saturating_add(limit).min(priced.len())]
    {
        let operation = route.operation();
        // Any other protocol's offer is good for one call.
        let (sale, x402) = (provider.sale(&operation, route.price), Arc::new(X402::default()));
        let offers = provider.quote(&sale, &[Arc::clone(&x402) as Arc<dyn Protocol>]).await;
        let accepts =
            x402.requirements(Version::V2, (&sale.terms, provider.validity_secs()), &offers);
        items.push(json!({
            "resource": format!("{}/provider/{}{}", client.base_url, provider.name, route.pattern),
            "type": "http",
            "x402Version": 2,
            "accepts": accepts,
            "lastUpdated": rfc3339(gateway.paywall.started_at_ms),
            "description": provider.description,
            "serviceName": provider.name,
            "metadata": { "method": route.method.as_str(), "rails": rails(provider) },
        }));
    }
    let pagination = json!({ "limit": limit, "offset": offset, "total": priced.len() });
    Json(json!({ "x402Version": 2, "items": items, "pagination": pagination }))
}
