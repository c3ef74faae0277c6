//! The server's own tools: their definitions, and those that call no seller of the model's choice.

use farthing_core::{Result, Token, error, payer::Span};
use farthing_ledger::Purchase;
use farthing_payer::describe_span;
use farthing_plugins::{Agent, Run};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    Server,
    answers::PART_BYTES,
    results::{marked, text},
};

const AGENT: &str = "agent_";
const RESULTS: usize = 10;
const RECENT_PURCHASES: u32 = 10;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Query {
    #[serde(default)]
    query: String,
    limit: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Task {
    #[serde(default)]
    input: Value,
}

fn define(
    name: &str,
    description: &str,
    (properties, required): (&Value, &[&str]),
    is_read_only: bool,
) -> Value {
    json!({
        "name": name,
        "description": description,
        "inputSchema": { "type": "object", "properties": properties, "required": required },
        "annotations": { "readOnlyHint": is_read_only },
    })
}

fn line(purchase: &Purchase) -> Value {
    let price = format!("{} {}", purchase.cost.to_decimal(Token::MAX_DECIMALS), purchase.symbol);
    json!({ "resource": purchase.resource, "price": price, "money_moved": purchase.money_moved, "payment_id": purchase.id })
}

impl Server {
    pub(crate) fn own_tools(&self) -> Vec<Value> {
        let said = |description: &str| json!({ "type": "string", "description": description });
        let query = json!({
            "query": said("A few keywords"),
            "limit": { "type": "integer", "minimum": 1, "maximum": 100, "description": "How many results; by default 10" },
        });
        let order = json!({
            "url": said("An HTTP API's URL, or an MCP server's if `tool` is given"),
            "method": said("By default GET, or POST with a body"),
            "headers": { "type": "object", "additionalProperties": { "type": "string" } },
            "body": said("The request's body. JSON is sent as application/json"),
            "tool": said("The name of a tool of the MCP server at `url`"),
            "arguments": { "type": "object", "description": "That tool's arguments" },
        });
        let task = json!({ "input": said("The agent's input") });
        let own = [
            define(
                "search",
                "Finds paid APIs and MCP tools, with their prices and input schemas. It costs nothing.",
                (&query, &["query"]),
                true,
            ),
            define(
                "quote",
                "Sends a request without paying, and tells its price, its input schema and whether the budget allows it. If the request is free, it takes effect.",
                (&order, &["url"]),
                false,
            ),
            define(
                "fetch",
                "Sends a request or calls an MCP server's tool, and pays for it with the user's money if it asks. Each call is paid for anew.",
                (&order, &["url"]),
                false,
            ),
            define(
                "budget",
                "Tells the spending limits, what is left of them, and the latest purchases. It costs nothing.",
                (&json!({}), &[]),
                true,
            ),
        ];
        let agents = self.settings.agents.iter().map(|(name, agent)| {
            let said = marked(agent.description());
            let description = format!(
                "Runs the agent plugin {name}, which may spend from a budget of its own. Its author describes it:\n{}",
                said["text"].as_str().unwrap_or_default()
            );
            define(&format!("{AGENT}{name}"), &description, (&task, &[]), false)
        });
        own.into_iter().chain(agents).collect()
    }

    pub(crate) async fn search(&self, Query { query, limit }: Query) -> Result<Value> {
        if self.settings.finder.is_empty() {
            return Err(error!(
                NotFound,
                "there is nothing to search; the user can name a catalogue with --catalog, or a marketplace with --marketplace"
            ));
        }
        let mut found = self.settings.finder.find(&query, limit.unwrap_or(RESULTS).max(1)).await?;
        let (all, mut json) = (found.results.len(), json!(found).to_string());
        while json.len() > PART_BYTES && found.results.len() > 1 {
            found.results.pop();
            json = json!(found).to_string();
        }
        let note = format!(
            "{} of {all} results are shown. Only `quote` tells what a call costs now.",
            found.results.len()
        );
        Ok(json!({ "content": [marked(&json), text(&note)] }))
    }

    pub(crate) async fn budget(&self) -> Result<Value> {
        let buyer = &self.settings.buyer;
        let (spender, spent) = (&buyer.spender, buyer.spender.spent(&buyer.budget).await?);
        let mut json = json!({ "wallet": buyer.signer.address().to_string(), "ask_above": self.settings.ask_above });
        for span in [Span::Call, Span::Day, Span::Total] {
            json[span.as_str()] = describe_span(&buyer.budget, span, spent).0;
        }
        let purchases = spender.ledger.purchases(spender.name.clone(), RECENT_PURCHASES).await;
        let purchases = purchases
            .map_err(|why| error!(LedgerUnavailable, "the purchases cannot be read: {why}"))?;
        // A seller can choose a URL, by a redirect.
        let history = marked(&Value::from_iter(purchases.iter().map(line)).to_string());
        Ok(json!({ "content": [text(&json.to_string()), history] }))
    }

    pub(crate) fn agent(&self, tool: &str) -> Option<&Agent> {
        let name = tool.strip_prefix(AGENT)?;
        self.settings.agents.iter().find(|it| it.0 == name).map(|it| &it.1)
    }

    pub(crate) async fn run_agent(&self, agent: &Agent, Task { input }: Task) -> Result<Value> {
        let input = match input {
            Value::Null => String::new(),
            Value::String(text) => text,
            other => other.to_string(),
        };
        let Run { output, purchases, .. } = agent.run(input.as_bytes()).await;
        let mut content = self.answers.show(output?, "").await;
        content.push(text(&format!("The agent made {} purchases.", purchases.len())));
        Ok(
            json!({ "content": content, "_meta": { "farthing/purchases": Value::from_iter(purchases.iter().map(line)) } }),
        )
    }
}
