//! The catalogue of what is for sale, in x402's format.

use std::sync::Arc;

use axum::{Extension, Json, extract::State};
use farthing_core::{Amount, x402::Version};
use farthing_paywall::{
    Client, Protocol, Provider, Quote, Route, protocols::X402, rfc3339, web::Query,
};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{Gateway, mcp};

const MAX_PAGE: usize = 100;

#[derive(Deserialize)]
pub(crate) struct Page {
    #[serde(rename = "type")]
    kind: Option<String>,
    limit: Option<usize>,
    offset: Option<usize>,
}

/// The `bazaar` extension of a tool. An MCP server's own tool has the schema that its price was given.
fn describe_tool(name: &str, route: &Route) -> Value {
    let given = route.about.as_ref().map(|it| &it.full["info"]["input"]["inputSchema"]);
    let schema = match route.is_tool() {
        true => given.filter(|it| it.is_object()).cloned().unwrap_or(json!({ "type": "object" })),
        false => mcp::input_schema(route),
    };
    farthing_paywall::About::of_tool(name, schema)
}

pub(crate) async fn resources(
    State(gateway): State<Arc<Gateway>>,
    Extension(client): Extension<Client>,
    Query(page): Query<Page>,
) -> Json<Value> {
    let Page { kind, limit, offset } = page;
    let (limit, offset) = (limit.unwrap_or(MAX_PAGE).clamp(1, MAX_PAGE), offset.unwrap_or(0));
    let rails = |it: &Provider| Vec::from_iter(it.schemes_in(&it.protocols).map(|it| it.name()));
    let all = gateway.paywall.providers();
    let providers = all
        .iter()
        .filter(|it| it.is_discoverable && !rails(it).is_empty() && it.speaks(X402::NAME));
    let routes =
        providers.flat_map(|provider| provider.routes.iter().map(move |route| (provider, route)));
    let is_wanted = |wanted: &str| kind.as_deref().is_none_or(|kind| kind == wanted);
    let mut priced = Vec::new();
    for (provider, route) in
        routes.filter(|(_, route)| route.price != Amount::ZERO && !route.is_paused)
    {
        let tool = if route.is_tool() {
            Some(&route.pattern).filter(|it| *it != "*")
        } else {
            route.tool_name.as_ref()
        };
        priced.extend((!route.is_tool() && is_wanted("http")).then_some((provider, route, None)));
        priced.extend(tool.filter(|_| is_wanted("mcp")).map(|tool| (provider, route, Some(tool))));
    }
    let mut items = Vec::new();
    for (provider, route, tool) in
        &priced[offset.min(priced.len())..offset.saturating_add(limit).min(priced.len())]
    {
        // Any other protocol's offer is good for one call.
        let (x402, mut accepts) = (Arc::new(X402::default()), Vec::new());
        for there in provider.on_each_network() {
            let is_same =
                |it: &&Route| (&it.method, &it.pattern) == (&route.method, &route.pattern);
            let Some(&Route { price, ref metering, .. }) = there.routes.iter().find(is_same) else {
                continue;
            };
            let (operation, protocols) =
                (route.operation(), [Arc::clone(&x402) as Arc<dyn Protocol>]);
            let offers = there
                .quote((&there.sale(&operation, price), metering.as_deref()), &protocols)
                .await;
            accepts.extend(
                x402.accepts(Version::V2, &Quote { provider: Arc::clone(there), price, offers }),
            );
        }
        let sold_by = provider
            .schemes_in(&provider.protocols)
            .filter(|it| provider.sells_by(&***it, route.metering.as_deref()));
        let about = route.about.as_deref();
        let mut item = json!({
            "resource": provider.mount.url(&client.base_url) + &route.pattern,
            "type": "http",
            "x402Version": 2,
            "accepts": accepts,
            "lastUpdated": rfc3339(gateway.paywall.providers_changed_ms()),
            "description": about.and_then(|it| it.summary.as_ref()).unwrap_or(&provider.description),
            "serviceName": provider.name,
            "metadata": { "method": route.method.as_str(), "rails": Vec::from_iter(sold_by.map(|it| it.name())) },
        });
        if provider.takes(farthing_core::channel::NAME) {
            item["metadata"]["takesChannels"] = true.into();
        }
        route.followed_listing.iter().for_each(|id| item["metadata"]["followsListing"] = json!(id));
        about.iter().for_each(|about| item["extensions"] = json!({ "bazaar": about.full }));
        if let Some(tool) = tool {
            (item["resource"], item["type"]) =
                ((provider.mount.url(&client.base_url) + mcp::PATH).into(), "mcp".into());
            (item["metadata"]["method"], item["extensions"]) =
                ("POST".into(), json!({ "bazaar": describe_tool(tool, route) }));
        }
        items.push(item);
    }
    let pagination = json!({ "limit": limit, "offset": offset, "total": priced.len() });
    Json(json!({ "x402Version": 2, "items": items, "pagination": pagination }))
}
