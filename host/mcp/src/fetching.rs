//! `quote` and `fetch`: a request that a model has written, to an HTTP API or to an MCP server's tool.

use std::{collections::BTreeMap, time::Duration};

use farthing_core::{
    Quoted, RailName, Result,
    catalog::Entry,
    error,
    payer::{Offer, rails::Offers},
    printable,
};
use farthing_payer::{Asked, Reach, Reply, Request, origin};
use http::{HeaderMap, HeaderName, HeaderValue, Method, header};
use reqwest::Url;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::{
    Remote, Server, answers,
    approval::Gate,
    results::{bought, marked, text},
};

const MAX_ANSWER_BYTES: usize = 64 << 20;
/// How long an answer is read for.
const READING: Duration = Duration::from_secs(600);
/// These would let a request mean another host or body than was checked, or hide its answer.
const BARRED_HEADERS: [&str; 7] = [
    "host",
    "content-length",
    "transfer-encoding",
    "connection",
    "upgrade",
    "expect",
    "accept-encoding",
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Order {
    url: String,
    method: Option<String>,
    headers: Option<BTreeMap<String, String>>,
    body: Option<Value>,
    tool: Option<String>,
    arguments: Option<Map<String, Value>>,
}

impl Order {
    fn url(&self) -> Result<Url> {
        self.url.trim().parse().map_err(|why| error!(InvalidRequest, "`url` cannot be read: {why}"))
    }

    fn request(&self) -> Result<Request> {
        if self.arguments.is_some() {
            return Err(error!(
                InvalidRequest,
                "`arguments` go with `tool`; an HTTP request has a query or a `body`"
            ));
        }
        let url = self.url()?;
        if url.path().contains("%7B") {
            return Err(error!(
                InvalidRequest,
                "a part of the URL in braces stands for a value; put that in its place"
            ));
        }
        let mut headers = HeaderMap::new();
        for (name, value) in self.headers.iter().flatten() {
            let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value))
            else {
                return Err(error!(InvalidRequest, "the header {} cannot be sent", Quoted(name)));
            };
            headers.extend((!BARRED_HEADERS.contains(&name.as_str())).then_some((name, value)));
        }
        let body =
            self.body.as_ref().map(|it| it.as_str().map_or_else(|| it.to_string(), String::from));
        if body.as_ref().is_some_and(|it| {
            serde_json::from_str::<Value>(it).is_ok_and(|it| it.is_object() || it.is_array())
        }) {
            headers
                .entry(header::CONTENT_TYPE)
                .or_insert(HeaderValue::from_static("application/json"));
        }
        let method = match &self.method {
            Some(method) => method
                .to_ascii_uppercase()
                .parse()
                .map_err(|_| error!(InvalidRequest, "`method` is a word such as GET"))?,
            None if body.is_some() => Method::POST,
            None => Method::GET,
        };
        Ok(Request { method, url, headers, body: body.map(Into::into) })
    }
}

/// As much of a body as comes, and why no more did.
async fn read(reply: &mut Reply, gate: &Gate) -> (Vec<u8>, Option<String>) {
    let mut body = Vec::new();
    let reading = async {
        while let Some(chunk) = reply.chunk().await? {
            body.extend_from_slice(&chunk);
            if body.len() > MAX_ANSWER_BYTES {
                return Err(error!(AnswerLost, "it is over the limit of {MAX_ANSWER_BYTES} bytes"));
            }
        }
        Ok(())
    };
    let cut = match gate.cancelled.run_until_cancelled(tokio::time::timeout(READING, reading)).await
    {
        Some(Ok(read)) => read.err().map(|why| why.message),
        _ => Some(format!("it did not end within {} s", READING.as_secs())),
    };
    (body, cut)
}

impl Server {
    async fn remote(&self, order: &Order) -> Result<Remote> {
        if order.method.is_some() || order.headers.is_some() || order.body.is_some() {
            return Err(error!(
                InvalidRequest,
                "a `tool` takes `arguments`, and no `method`, `headers` or `body`"
            ));
        }
        let url = order.url()?;
        Ok(Remote::new(url.clone(), self.settings.reach.open(&url).await?, self.settings.timeout))
    }

    pub(crate) async fn fetch(&self, order: Order, gate: &Gate) -> Result<Value> {
        let url = order.url()?;
        if url.scheme() == answers::SCHEME {
            return Ok(json!({ "content": self.answers.read(&url).await? }));
        }
        if let Some(tool) = &order.tool {
            let arguments = order.arguments.clone().unwrap_or_default().into();
            return self.buy_tool(&self.remote(&order).await?, (tool, &arguments), gate).await;
        }
        let request = order.request()?;
        let what = format!(
            "{} {}{}",
            printable(request.method.as_str(), 16),
            origin(&request.url),
            request.url.path()
        );
        let consent = |offer: &Offer| gate.consent(&what, offer);
        let mut reply = gate
            .until_cancelled(self.settings.buyer.fetch(
                request,
                (&self.settings.reach, true),
                &consent,
            ))
            .await?;
        let (body, cut) = read(&mut reply, gate).await;
        let kind = reply.headers().get(header::CONTENT_TYPE).and_then(|it| it.to_str().ok());
        let content = self.answers.show(body, kind.unwrap_or_default()).await;
        let mut note = format!("HTTP {}.", reply.status());
        note.extend(cut.iter().map(|why| format!(" The answer is cut short: {why}.")));
        let is_error = reply.status().as_u16() >= 400 || cut.is_some();
        Ok(bought(content, (is_error, &note), reply.payment.as_ref().map(|(call, _)| call)))
    }

    pub(crate) async fn quote(&self, order: Order) -> Result<Value> {
        let (buyer, mut described) = (&self.settings.buyer, json!({}));
        let (offers, unpaid) = match &order.tool {
            Some(tool) => {
                let remote = self.remote(&order).await?;
                let listed = remote.tools().await?.into_iter().find(|it| it["name"] == **tool);
                let listed = listed.ok_or_else(|| {
                    error!(NotFound, "that server lists no tool {}", Quoted(tool))
                })?;
                described = json!({ "description": listed["description"], "input_schema": listed["inputSchema"] });
                let params =
                    json!({ "name": tool, "arguments": order.arguments.unwrap_or_default() });
                (remote.ask(buyer, &params).await?.1, "The tool".into())
            }
            None => match order.request()?.ask(&self.settings.reach, true).await? {
                Asked::Billed(bill) => (Some(buyer.offers(&bill)?), String::new()),
                Asked::Answered(reply) => {
                    (None, format!("The server answered HTTP {}, and", reply.status()))
                }
            },
        };
        let Some(offers) = offers else {
            return Ok(
                json!({ "content": [text(&format!("{unpaid} asked for no payment. Nothing was paid."))] }),
            );
        };
        let mut content = vec![text(&self.terms(&offers).await?.to_string())];
        if let Some(challenge) = offers.challenge().filter(|_| order.tool.is_none()) {
            let mut entry = Entry::default();
            entry.describe_input(&challenge.extensions["bazaar"]);
            let description =
                challenge.resource["description"].as_str().map(|it| printable(it, 500));
            described = json!({ "description": description, "input_schema": entry.input_schema, "example": entry.example });
        }
        let described = described.to_string();
        content.push(marked(&described[..described.floor_char_boundary(answers::PART_BYTES)]));
        Ok(json!({ "content": content }))
    }

    /// What `fetch` would do about these offers.
    async fn terms(&self, offers: &Offers) -> Result<Value> {
        let offer = offers.cheapest()?;
        let obstacle = self.settings.buyer.check(&offer.price).await.err();
        Ok(json!({
            "price": offer.price,
            "is_maximum": offers.iter().any(|it| it.rail_name == RailName::Upto && it.price == offer.price),
            "network": offer.terms.network.name,
            "pay_to": offer.pay_to(),
            "within_budget": obstacle.is_none(),
            "obstacle": obstacle.map(|it| it.message),
            "asks_the_user": self.settings.ask_above.as_ref().is_some_and(|it| offer.price.scaled() > it.scaled()),
        }))
    }
}
