//! MPP's discovery document: an OpenAPI description of the routes that it pays for.

use std::sync::Arc;

use farthing_core::{Amount, catalog::Entry, exact, mpp};
use farthing_paywall::{Client, Paywall, Provider, Route};
use serde_json::{Map, Value, json};

/// Where it is served.
pub(crate) const PATH: &str = "/openapi.json";
/// The name of the parameter that a route's final `*` stands for.
const REST: &str = "path";

/// A route's offer on each network. A price that depends on the request is null.
fn offers(provider: &Arc<Provider>, route: &Route) -> Vec<Value> {
    let offer = |there: &Arc<Provider>| {
        let route = there
            .routes
            .iter()
            .find(|it| (&it.method, &it.pattern) == (&route.method, &route.pattern))?;
        let scheme = there.schemes.iter().find(|it| it.name() == exact::NAME)?;
        let is_fixed = route.metering.is_none() && there.hook.is_none() && there.load.is_none();
        let network = &there.paid_on.network;
        (!network.is_on_solana() && there.sells_by(&**scheme, route.metering.as_deref())).then(
            || {
                json!({
                    "intent": mpp::INTENT,
                    "method": mpp::METHOD,
                    "amount": is_fixed.then_some(route.price),
                    "currency": network.token.address.to_string(),
                    "description": format!("{} on {}", network.token.symbol, network.name),
                })
            },
        )
    };
    provider.on_each_network().filter_map(offer).collect()
}

fn operation(provider: &Provider, route: &Route, path: &str, offers: Vec<Value>) -> Value {
    let mut described = Entry::default();
    route.about.iter().for_each(|about| described.describe_input(&about.full));
    let (query, body) = (
        &described.input_schema["properties"]["query"],
        &described.input_schema["properties"]["body"],
    );
    let names = path.split('/').filter_map(|it| it.strip_prefix('{')?.strip_suffix('}'));
    let in_path = names.map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }));
    let in_query = query["properties"].as_object().into_iter().flatten().map(|(name, schema)| {
        let is_required = query["required"].as_array().is_some_and(|it| it.contains(&json!(name)));
        json!({ "name": name, "in": "query", "required": is_required, "schema": schema })
    });
    let mut operation = json!({
        "summary": route.about.as_ref().and_then(|it| it.summary.as_ref()).unwrap_or(&provider.description),
        "parameters": Vec::from_iter(in_path.chain(in_query)),
        "responses": { "200": { "description": "The answer" }, "402": { "description": "Payment Required" } },
        "x-payment-info": { "offers": offers },
    });
    if body.is_object() {
        operation["requestBody"] = json!({ "content": { "application/json": { "schema": body } } });
    }
    operation
}

/// The document, unless no route is on sale by MPP.
pub(crate) fn document(paywall: &Paywall, client: &Client) -> Option<Value> {
    let mut paths = Map::new();
    for provider in
        paywall.providers().iter().filter(|it| it.is_discoverable && it.speaks(mpp::NAME))
    {
        let is_sold = |it: &&Route| it.price != Amount::ZERO && !it.is_paused && !it.is_tool();
        for route in provider.routes.iter().filter(is_sold) {
            let offers = offers(provider, route);
            if offers.is_empty() {
                continue;
            }
            // A provider on a host of its own is here too, under its usual path.
            let mount = match provider.mount.url(&client.base_url)
                == client.base_url.clone() + provider.mount.path()
            {
                true => provider.mount.path().into(),
                false => format!("/provider/{}", provider.name),
            };
            let path = mount + &route.pattern.replace('*', &format!("{{{REST}}}"));
            let operation = operation(provider, route, &path, offers);
            paths.entry(path).or_insert(json!({}))[route.method.as_str().to_ascii_lowercase()] =
                operation;
        }
    }
    (!paths.is_empty()).then(|| {
        json!({
            "openapi": "3.1.0",
            "info": { "title": client.base_url, "version": paywall.providers_changed_ms().to_string() },
            "servers": [{ "url": client.base_url }],
            "paths": paths,
        })
    })
}
