//! The steps that use the marketplace, and those that sign with a key of the plugin's own.

use farthing_guest::{
    Failure,
    market::{self, Order, Query},
    signing::{FeedbackAuth, ListingOrder, SellerReceipt, Signed, Statement},
};
use serde_json::{Value, from_value, json};

use crate::{number, text};

pub fn step(step: &Value) -> Result<Value, Failure> {
    /// Signs a `statement`, or says who signed one.
    macro_rules! signing {
        ($kind:ty) => {
            match step["key"].as_str() {
                Some(key) => json!(
                    from_value::<$kind>(step["statement"].clone())
                        .unwrap()
                        .sign(&key.parse().unwrap())
                ),
                None => json!(
                    Signed::<$kind>::parse(&step["statement"].to_string())
                        .unwrap()
                        .signer()
                        .unwrap()
                        .to_string()
                ),
            }
        };
    }
    let listing = step["listing"].as_u64().map(|id| id as u32);
    Ok(match text(step, "do") {
        "search" => market::search(&query(step))?.into_iter().map(listed).collect(),
        "catalog" => {
            let shown = |it: farthing_guest::catalog::Entry| {
                let schema =
                    it.input_schema.and_then(|json| serde_json::from_str::<Value>(&json).ok());
                json!({ "url": it.url, "method": it.method, "description": it.description, "price": it.price, "listing": it.listing, "input_schema": schema })
            };
            farthing_guest::catalog::search(text(step, "words"), 10)?
                .into_iter()
                .map(shown)
                .collect()
        }
        "log-purchase" => market::log_purchase(text(step, "payment"), listing)?.into(),
        "rate" => {
            let tags: Vec<String> = from_value(step["tags"].clone()).unwrap_or_default();
            market::rate(text(step, "payment"), listing, number(step, "score") as u8, &tags)?.into()
        }
        "seller-receipt" => signing!(SellerReceipt),
        "feedback-auth" => signing!(FeedbackAuth),
        "listing" => signing!(ListingOrder),
        _ => panic!(),
    })
}

fn query(step: &Value) -> Query {
    let usual = Query::text(text(step, "text"));
    Query {
        category: step["category"].as_str().map(Into::into),
        agent: step["agent"].as_u64().map(|id| id as u32),
        max_price: step["max_price"].as_str().map(Into::into),
        sort: if text(step, "sort") == "price" { Order::Price } else { usual.sort },
        limit: step["limit"].as_u64().map_or(usual.limit, |limit| limit as u32),
        ..usual
    }
}

fn listed(found: market::Listing) -> Value {
    let market::Listing {
        id,
        name,
        endpoint,
        price,
        agent,
        agent_name,
        purchases,
        ratings,
        rating,
        ..
    } = found;
    json!({
        "id": id, "name": name, "endpoint": endpoint, "price": price, "agent": agent,
        "agent_name": agent_name, "purchases": purchases, "ratings": ratings, "rating": rating,
    })
}
