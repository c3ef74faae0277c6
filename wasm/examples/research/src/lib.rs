//! An example agent: it compares sellers, buys from the cheapest, and stops at its budget.
//!
//! Its input is `{"sellers": [url, …], "questions": [text, …]}`. Each question is posted to the
//! chosen seller.

use farthing_core::Price;
use farthing_guest::{
    Agent, info,
    pay::{self, Offer, Request},
};
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Task {
    sellers: Vec<String>,
    questions: Vec<String>,
}

/// The agent.
pub struct Research;

farthing_guest::export_agent!(Research);

impl Agent for Research {
    fn run(input: Vec<u8>) -> Result<Vec<u8>, String> {
        let Task { sellers, questions } = serde_json::from_slice(&input).map_err(|why| {
            format!("the input is not {{\"sellers\": […], \"questions\": […]}}: {why}")
        })?;
        let offers: Vec<(&String, Offer)> =
            sellers.iter().filter_map(|url| Some((url, quote(url)?))).collect();
        let cost = |offer: &Offer| offer.price.parse::<Price>().map(|price| price.scaled()).ok();
        let (seller, offer) =
            offers.iter().min_by_key(|(_, offer)| cost(offer)).ok_or("no seller made an offer")?;

        let (mut answers, mut stopped_by) = (Vec::new(), None);
        for question in &questions {
            // The quoted price is the limit, so a seller gains nothing by raising it afterwards.
            match pay::fetch(&Request::post(seller, question.as_str()), Some(&offer.price)) {
                Ok(response) => answers.push(json!({
                    "status": response.status,
                    "answer": serde_json::from_slice(&response.body)
                        .unwrap_or_else(|_| Value::from(String::from_utf8_lossy(&response.body))),
                    "payment_id": response.receipt.map(|receipt| receipt.payment_id),
                })),
                // What was bought so far is still worth returning.
                Err(failure) => {
                    stopped_by = Some(failure.code);
                    break;
                }
            }
        }
        let quotes: Vec<Value> = offers
            .iter()
            .map(|(url, offer)| json!({ "seller": url, "price": offer.price }))
            .collect();
        let report = json!({ "quotes": quotes, "seller": seller, "answers": answers, "stopped_by": stopped_by });
        Ok(report.to_string().into())
    }
}

fn quote(url: &str) -> Option<Offer> {
    match pay::quote(&Request::post(url, "")) {
        Ok(Some(offer)) => return Some(offer),
        Ok(None) => info!("{url} names no price"),
        Err(failure) => info!("{url} is passed over: {}", failure.code),
    }
    None
}
