//! A provider's `prices`: each route's price or meter, and what it says of itself.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use farthing_core::{Amount, Network, Price, Token, invoice::Promises};
use farthing_paywall::{Description, Route, Routes, Shape};
use serde::Deserialize;
use toml::{Spanned, Value};

use super::{
    metering::{LimitKey, MeterKeys, MeterName, ModelTable},
    source::Source,
};
use crate::openapi::MAX_SUMMARY_BYTES;

pub type PricesTable = BTreeMap<Spanned<String>, Spanned<Value>>;

/// A route that has more than a price.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RouteTable {
    price: Option<Value>,
    meter: Option<MeterName>,
    max: Option<Value>,
    models: Option<BTreeMap<String, ModelTable>>,
    limit_key: Option<LimitKey>,
    exact: Option<bool>,
    description: Option<String>,
    tool: Option<String>,
    #[serde(default)]
    query: ShapeTable,
    #[serde(default)]
    body: ShapeTable,
    #[serde(default)]
    output: ShapeTable,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct ShapeTable {
    schema: Option<serde_json::Map<String, serde_json::Value>>,
    example: Option<serde_json::Value>,
}

impl From<ShapeTable> for Shape {
    fn from(ShapeTable { schema, example }: ShapeTable) -> Self {
        Self { schema: schema.map(Into::into), example }
    }
}

/// What `prices` says of one route.
struct Entry {
    price: Spanned<Value>,
    meter: Option<MeterKeys>,
    description: Description,
    tool: Option<String>,
}

fn read_entry(entry: &Spanned<Value>, source: &Source) -> Result<Entry> {
    if !entry.get_ref().is_table() {
        let (meter, description, tool) = Default::default();
        return Ok(Entry { price: entry.clone(), meter, description, tool });
    }
    let RouteTable {
        price,
        meter,
        max,
        models,
        limit_key,
        exact,
        description: summary,
        tool,
        query,
        body,
        output,
    } = entry.get_ref().clone().try_into().map_err(|why: toml::de::Error| {
        source.error(entry, why.to_string().trim_end().replace('\n', " "))
    })?;
    if summary.as_ref().is_some_and(|text| text.len() > MAX_SUMMARY_BYTES) {
        let why = format!("a description is at most {MAX_SUMMARY_BYTES} bytes");
        return Err(source.error(entry, why));
    }
    let (query, body, output) = (query.into(), body.into(), output.into());
    let (price, keys) = match (price, meter, max) {
        (None, Some(meter), Some(max)) => {
            (max, Some(MeterKeys { meter, models, limit_key, exact: exact.unwrap_or(false) }))
        }
        (Some(price), None, None) if models.is_none() && limit_key.is_none() && exact.is_none() => {
            (price, None)
        }
        _ => {
            return Err(
                source.error(entry, "a route has a `price`, or else a `meter` and its `max`")
            );
        }
    };
    let description = Description { summary, query, body, output };
    Ok(Entry { price: Spanned::new(entry.span(), price), meter: keys, description, tool })
}

/// Dollars are the one price that networks with different tokens can share.
fn read_sum(value: &Value, network: &Network) -> Result<Amount> {
    let token = &network.token;
    let text = value.as_str();
    let text = text.with_context(|| {
        format!("an amount is text that names its token, like \"0.001 {}\"", token.symbol)
    })?;
    let price: Price = text.parse()?;
    Ok(match text.trim().starts_with('$') && network.has_preset_token() {
        true => price.at_par(token),
        false => price.in_units(token),
    }?)
}

fn read_price(
    value: &Spanned<Value>,
    (network, promises): (&Network, Promises),
    source: &Source,
) -> Result<Amount> {
    let token = &network.token;
    if value.get_ref().as_str().is_some_and(|word| word.trim().eq_ignore_ascii_case("free")) {
        return Ok(Amount::ZERO);
    }
    let amount = read_sum(value.get_ref(), network).map_err(|why| source.error(value, why))?;
    let price = Some(amount).filter(|price| *price != Amount::ZERO);
    let price = price
        .ok_or_else(|| source.error(value, "the price is zero; write \"free\" if you mean that"))?;
    promises.factors.map_or(Some(price), |factors| factors.apply(price)).ok_or_else(|| {
        let Token { symbol, decimals, .. } = token;
        let why = format!(
            "times `load_multiplier`, this has more than {symbol}'s {decimals} decimals; amounts are never rounded"
        );
        source.error(value, why)
    })
}

fn read_key(key: &str, price: Amount, is_mcp: bool) -> Result<Route, String> {
    let parts = key.trim().split_once(char::is_whitespace);
    match (parts.filter(|(kind, _)| kind.eq_ignore_ascii_case("tool")), is_mcp) {
        (Some((_, name)), true) => Route::tool(name.trim(), price),
        (None, false) => Route::new(key, price),
        (Some(_), false) => {
            Err("this price goes with `mcp`; to offer a route as a tool, give it `tool = \"NAME\"`"
                .into())
        }
        (None, true) => Err("an MCP server is priced by the tool, like \"tool forecast\"".into()),
    }
}

/// The routes, and the descriptions by their names.
pub fn resolve(
    table: &PricesTable,
    (terms, is_mcp): ((&Network, Promises), bool),
    source: &Source,
) -> Result<(Routes, BTreeMap<String, Description>)> {
    let (mut routes, mut descriptions) = (Routes::default(), BTreeMap::new());
    for (key, entry) in table {
        let Entry { price, meter, description, tool } = read_entry(entry, source)?;
        let route = read_key(key.get_ref(), read_price(&price, terms, source)?, is_mcp);
        let mut route = route.map_err(|why| source.error(key, why))?;
        if is_mcp && (meter.is_some() || tool.is_some()) {
            return Err(
                source.error(entry, "an MCP server's tool has a fixed `price`, and its own name")
            );
        }
        if let Some(name) = &tool {
            let is_taken = routes.iter().any(|it| it.tool_name == tool);
            if is_taken || !farthing_core::is_plain_name(name, 1..=64) {
                return Err(source.error(entry, "`tool` is a name that no other route has, of up to 64 letters, digits, `-` and `_`"));
            }
        }
        route.tool_name = tool;
        if let Some(keys) = meter {
            let network = terms.0;
            if route.price == Amount::ZERO {
                return Err(source.error(entry, "a meter's `max` cannot be \"free\""));
            }
            let metering =
                keys.resolve(key.get_ref(), &network.token, |sum| read_sum(sum, network));
            route.metering = Some(metering.map_err(|why| source.error(entry, why))?.into());
        }
        descriptions.insert(route.operation(), description);
        routes.add(route).map_err(|why| source.error(key, why))?;
    }
    let is_hidden = |route: &Route| route.pattern == farthing_gateway::mcp::PATH;
    if let Some(key) = table
        .keys()
        .next()
        .filter(|_| routes.iter().any(is_hidden) && routes.iter().any(|it| it.tool_name.is_some()))
    {
        return Err(source.error(
            key,
            "tools are served at /mcp, so a provider that has them cannot price that path",
        ));
    }
    Ok((routes, descriptions))
}
