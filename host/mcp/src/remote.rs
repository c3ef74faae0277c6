//! Calling another MCP server's tools, and paying for them by x402 or MPP.

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use farthing_core::{
    Error, RailName, Result, error,
    mpp::{self, PAYMENT_RECEIPT, meta},
    payer::{Challenge, Challenges, PaidCall, rails::Offers},
    printable,
    x402::header::{self, PAYMENT_REQUIRED, PAYMENT_RESPONSE, X_PAYMENT_ERROR},
};
use farthing_ledger::now_ms;
use farthing_payer::{Buyer, Consent, Courier, Heard, Line, origin};
use reqwest::Url;
use rmcp::{
    RoleClient, ServiceError, ServiceExt,
    service::RunningService,
    transport::streamable_http_client::{
        StreamableHttpClientTransport, StreamableHttpClientTransportConfig,
    },
};
use serde_json::{Value, json};
use tokio::{sync::Mutex, time::timeout};

const MAX_MESSAGE_BYTES: usize = 32 << 20;
const MAX_LIST_PAGES: usize = 20;
/// For connecting and for listing, which a client waits on before it can do anything.
const BRIEF: Duration = Duration::from_secs(15);

type Session = Arc<RunningService<RoleClient, ()>>;

/// A server that speaks MCP's streamable HTTP. It is connected to when it is first needed.
pub struct Remote {
    pub(crate) url: Url,
    line: Line,
    timeout: Duration,
    session: Mutex<Option<Session>>,
}

/// The x402 challenge that a result is, if it is one.
fn challenge(result: &Value) -> Option<Value> {
    // Some servers put words of their own before it.
    let in_text = || {
        let text = result["content"][0]["text"].as_str()?;
        serde_json::from_str(&text[text.find('{')?..]).ok()
    };
    let is_one = |it: &Value| {
        result["isError"] == true && it["x402Version"].is_number() && it["accepts"].is_array()
    };
    result.get("structuredContent").cloned().filter(is_one).or_else(in_text).filter(is_one)
}

/// The MPP challenges that a result is. Earlier servers answer with an error, whose `data` has them.
fn mpp_challenges(result: &Value) -> &[Value] {
    let lists = [&result["_meta"][meta::PAYMENT_REQUIRED], &result["_meta"]]
        .map(|it| it["challenges"].as_array());
    lists
        .into_iter()
        .flatten()
        .next()
        .filter(|_| result["isError"] == true)
        .map_or(&[], Vec::as_slice)
}

impl Remote {
    /// The one at `url`, whose tools may take `timeout`.
    pub fn new(url: Url, line: Line, timeout: Duration) -> Self {
        Self { url, line, timeout, session: Mutex::default() }
    }

    fn unreachable(&self, why: &str) -> Error {
        error!(RequestFailed, "cannot use the MCP server at {}: {why}", origin(&self.url))
    }

    /// A cause in few words. The URL is left out, since it may hold a key.
    fn cause(&self, why: impl ToString) -> String {
        printable(&why.to_string().replace(self.url.as_str(), &origin(&self.url)), 400)
    }

    async fn session(&self) -> std::result::Result<Session, String> {
        let mut kept = self.session.lock().await;
        if let Some(session) = kept.as_ref().filter(|it| !it.is_transport_closed()) {
            return Ok(Arc::clone(session));
        }
        let mut config = StreamableHttpClientTransportConfig::with_uri(self.url.as_str());
        (config.max_sse_event_size, config.max_json_response_size) =
            (MAX_MESSAGE_BYTES, MAX_MESSAGE_BYTES);
        let transport =
            StreamableHttpClientTransport::with_client(self.line.client.clone(), config);
        let connected = timeout(BRIEF, ().serve(transport)).await.map_err(|why| self.cause(why))?;
        Ok(Arc::clone(kept.insert(Arc::new(connected.map_err(|why| self.cause(why))?))))
    }

    /// Its tools' definitions.
    pub(crate) async fn tools(&self) -> Result<Vec<Value>> {
        let listing = async {
            let session = self.session().await?;
            let listed =
                timeout(BRIEF, session.list_all_tools_with_max_pages(MAX_LIST_PAGES)).await;
            listed.map_err(|why| self.cause(why))?.map_err(|why| self.cause(why))
        };
        let listed = listing.await.map_err(|why| self.unreachable(&why))?;
        Ok(listed.items.iter().map(|tool| json!(tool)).collect())
    }

    /// A tool's result. An error of the protocol's is one too, with its `data` in place of `_meta`.
    async fn call(&self, params: Value) -> std::result::Result<Value, String> {
        let (params, session) =
            (serde_json::from_value(params).map_err(|why| self.cause(why))?, self.session().await?);
        match timeout(self.timeout, session.peer().call_tool(params))
            .await
            .map_err(|why| self.cause(why))?
        {
            Ok(result) => Ok(json!(result)),
            Err(ServiceError::McpError(error)) => {
                let (content, data) = ([crate::results::text(&error.message)], error.data);
                Ok(
                    json!({ "isError": true, "content": content, "structuredContent": data, "_meta": data }),
                )
            }
            Err(why) => Err(self.cause(why)),
        }
    }

    /// Calls a tool without paying. It gives its result, and its offers if that asks for payment.
    pub(crate) async fn ask(
        &self,
        buyer: &Buyer,
        params: &Value,
    ) -> Result<(Value, Option<Offers>)> {
        let result = self.call(params.clone()).await.map_err(|why| self.unreachable(&why))?;
        let (challenge, by_mpp) = (challenge(&result), mpp_challenges(&result));
        if challenge.is_none() && by_mpp.is_empty() {
            return Ok((result, None));
        }
        let by_mpp =
            Vec::from_iter(by_mpp.iter().map(|it| mpp::Challenge::from_json(it).to_header()))
                .join(", ");
        // A channel's refund is a request over HTTP, which such a server does not take.
        let mut mandate = buyer.mandate.clone();
        mandate.rails.retain(|rail| RailName::UNFUNDED.contains(rail));
        let (origin, body) = (&origin(&self.url), challenge.unwrap_or_default().to_string());
        let others = Challenge {
            requested_origin: origin,
            origin,
            payment_required: None,
            invoice_offer: None,
            body: body.as_bytes(),
        };
        let asked = Challenges { others, www_authenticate: Some(&by_mpp) };
        Ok((result, Some(Offers::read_under(asked, &buyer.networks, &mandate, now_ms() / 1000)?)))
    }

    /// Calls a tool, and pays if it is asked to and `consent` agrees.
    pub async fn buy(
        &self,
        buyer: &Buyer,
        (tool, arguments): (&str, &Value),
        consent: Consent<'_>,
    ) -> Result<(Value, Option<PaidCall>)> {
        let params = json!({ "name": tool, "arguments": arguments });
        let (unpaid, offers) = self.ask(buyer, &params).await?;
        let Some(offers) = offers else { return Ok((unpaid, None)) };
        let mut recorded = self.url.clone();
        if let Ok(mut path) = recorded.path_segments_mut() {
            path.pop_if_empty().push(tool);
        }
        let (purse, courier) =
            (buyer.purse(), PaidTool { remote: self, params, challenges: mpp_challenges(&unpaid) });
        let paid = purse.pay_through(&courier, ("tool", &recorded), &offers, consent).await;
        paid.map(|(result, call)| (result, Some(call))).map_err(|refused| buyer.explain(refused))
    }
}

struct PaidTool<'a> {
    remote: &'a Remote,
    params: Value,
    /// A credential repeats its challenge as the server wrote it.
    challenges: &'a [Value],
}

impl PaidTool<'_> {
    /// The `_meta` that carries the value of a payment's header.
    fn meta(&self, payment: &str) -> std::result::Result<Value, String> {
        let Some(mut credential) = mpp::after_scheme(payment.as_bytes()).and_then(mpp::decode)
        else {
            return Ok(json!({ "x402/payment": header::decode::<Value>(payment.as_bytes())? }));
        };
        let signed = mpp::Challenge::from_json(&credential["challenge"]);
        let written = self.challenges.iter().find(|it| mpp::Challenge::from_json(it) == signed);
        credential["challenge"] = written.cloned().unwrap_or_else(|| signed.to_json());
        Ok(json!({ meta::CREDENTIAL: credential }))
    }
}

#[async_trait]
impl Courier for PaidTool<'_> {
    type Answer = Value;

    async fn send(&self, payment: &str) -> std::result::Result<Heard<Value>, String> {
        let mut params = self.params.clone();
        params["_meta"] = self.meta(payment)?;
        let result = self.remote.call(params).await?;
        let (challenge, error) = (challenge(&result), result["_meta"].get("farthing/error"));
        // The official server says inside a challenge that settling has failed.
        let receipt = [&result["_meta"], challenge.as_ref().unwrap_or(&Value::Null)]
            .map(|it| it.get("x402/payment-response"));
        let headers = [
            (PAYMENT_RESPONSE, receipt.into_iter().flatten().next().map(header::encode)),
            (PAYMENT_RECEIPT, result["_meta"].get(meta::RECEIPT).cloned().map(mpp::encode)),
            (PAYMENT_REQUIRED, challenge.as_ref().map(header::encode)),
            (X_PAYMENT_ERROR, error.and_then(|it| it["code"].as_str()).map(String::from)),
        ];
        let problems = [&result["_meta"][meta::PAYMENT_REQUIRED], &result["_meta"]]
            .map(|it| it.get("problem"));
        let error = error.or(problems.into_iter().flatten().next());
        Ok(Heard {
            status: if challenge.is_some() || !mpp_challenges(&result).is_empty() {
                402
            } else {
                200
            },
            headers: headers.into_iter().filter_map(|(name, value)| Some((name, value?))).collect(),
            body: error.map(|it| it.to_string().into_bytes()).unwrap_or_default(),
            answer: result,
        })
    }
}
