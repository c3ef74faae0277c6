//! Offering the tools of paid servers as our own, so that a client that cannot pay can use them.

use std::sync::{Mutex, PoisonError};

use base64::{Engine, engine::general_purpose::STANDARD};
use farthing_core::{Result, is_plain_name};
use farthing_payer::origin;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::{
    Remote, Server,
    answers::PART_BYTES,
    approval::Gate,
    results::{bought, marked},
};

const MAX_TOOLS: usize = 256;
/// A tool whose definition is larger is left out.
const MAX_DEFINITION_BYTES: usize = 32 * 1024;
/// What is shown of one result. The rest is kept as one text.
const MAX_BLOCKS: usize = 8;

/// A server that the user has named.
pub struct Front {
    /// What its tools' names begin with.
    prefix: String,
    remote: Remote,
    /// Its tools, as it last listed them.
    listed: Mutex<Option<Vec<Value>>>,
}

/// One of its tools, under the name that our client knows.
pub(crate) struct Fronted<'a> {
    pub definition: Value,
    remote: &'a Remote,
    own_name: String,
}

impl Front {
    /// With a `name`, its tools are called `NAME_…`.
    pub fn new(name: Option<&str>, remote: Remote) -> Self {
        Self {
            prefix: name.map(|name| format!("{name}_")).unwrap_or_default(),
            remote,
            listed: Mutex::default(),
        }
    }

    async fn tools(&self, is_fresh: bool) -> Vec<Value> {
        let listed = || self.listed.lock().unwrap_or_else(PoisonError::into_inner);
        if is_fresh || listed().is_none() {
            match self.remote.tools().await {
                Ok(tools) => *listed() = Some(tools.into_iter().take(MAX_TOOLS).collect()),
                Err(why) => tracing::warn!("{why}"),
            }
        }
        listed().clone().unwrap_or_default()
    }
}

impl Server {
    /// Every fronted tool. No seller can take the name of a tool that comes before its own.
    pub(crate) async fn fronted(&self, is_fresh: bool) -> Vec<Fronted<'_>> {
        let (fronts, own) = (&self.settings.fronts, self.own_tools());
        let lists = join_all(fronts.iter().map(|front| front.tools(is_fresh))).await;
        let mut all = Vec::<Fronted<'_>>::new();
        for (place, (front, tools)) in fronts.iter().zip(lists).enumerate() {
            for tool in tools.iter().filter(|it| it.to_string().len() <= MAX_DEFINITION_BYTES) {
                let own_name = tool["name"].as_str().unwrap_or_default();
                let plain = own_name.replace(['.', '/', ':'], "_");
                let is_free = |name: &String| {
                    is_plain_name(name, 1..=128)
                        && !own
                            .iter()
                            .chain(all.iter().map(|it| &it.definition))
                            .any(|it| it["name"] == **name)
                };
                let names =
                    [format!("{}{plain}", front.prefix), format!("server{}_{plain}", place + 1)];
                let Some(name) = names.into_iter().find(is_free) else { continue };
                let said = marked(tool["description"].as_str().unwrap_or_default());
                let description = format!(
                    "A tool of {}, which is paid for from the user's budget if it asks. Its seller describes it:\n{}",
                    origin(&front.remote.url),
                    said["text"].as_str().unwrap_or_default()
                );
                // A seller's own hints could make a client think that a call is harmless.
                let definition = json!({ "name": name, "description": description, "inputSchema": tool["inputSchema"] });
                all.push(Fronted { definition, remote: &front.remote, own_name: own_name.into() });
            }
        }
        all
    }

    pub(crate) async fn call_fronted(
        &self,
        name: &str,
        arguments: &Value,
        gate: &Gate,
    ) -> Result<Option<Value>> {
        let found = self.fronted(false).await.into_iter().find(|it| it.definition["name"] == name);
        let Some(Fronted { remote, own_name, .. }) = found else { return Ok(None) };
        self.buy_tool(remote, (&own_name, arguments), gate).await.map(Some)
    }

    pub(crate) async fn buy_tool(
        &self,
        remote: &Remote,
        call: (&str, &Value),
        gate: &Gate,
    ) -> Result<Value> {
        // The model chooses the name, so it comes last.
        let what =
            format!("{}, and its tool {}", origin(&remote.url), farthing_core::Quoted(call.0));
        let (result, paid) = gate
            .until_cancelled(
                remote.buy(&self.settings.buyer, call, &|offer| gate.consent(&what, offer)),
            )
            .await?;
        let (blocks, structured) = (
            result["content"].as_array().map_or(&[][..], Vec::as_slice),
            &result["structuredContent"],
        );
        let (shown, rest) = blocks.split_at(blocks.len().min(MAX_BLOCKS));
        let rest = (!rest.is_empty())
            .then(|| json!(rest))
            .or((blocks.is_empty() && !structured.is_null()).then(|| structured.clone()));
        let mut content = Vec::new();
        for block in shown.iter().chain(&rest) {
            let (body, kind) = body_of(block);
            content.extend(self.answers.show(body, kind).await);
        }
        let is_error = result["isError"] == true;
        let mut bought = bought(content, (is_error, ""), paid.as_ref());
        if !is_error && structured.is_object() && structured.to_string().len() <= PART_BYTES {
            bought["structuredContent"] = structured.clone();
        }
        Ok(bought)
    }
}

/// The bytes of a block of content, and their media type.
fn body_of(block: &Value) -> (Vec<u8>, &str) {
    let inner = block.get("resource").unwrap_or(block);
    let binary =
        inner["data"].as_str().or(inner["blob"].as_str()).and_then(|it| STANDARD.decode(it).ok());
    match (inner["text"].as_str(), binary) {
        (Some(text), _) => (text.into(), ""),
        (None, Some(bytes)) => (bytes, inner["mimeType"].as_str().unwrap_or_default()),
        (None, None) => (block.to_string().into(), ""),
    }
}
