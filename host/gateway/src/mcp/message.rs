//! JSON-RPC messages. They are taken apart and written anew, so that a server reads what was priced.

use std::collections::BTreeMap;

use serde::{Serialize, de::DeserializeOwned};
use serde_json::{
    Value, json,
    value::{RawValue, to_raw_value},
};

pub const INVALID_REQUEST: i32 = -32600;
pub const METHOD_NOT_FOUND: i32 = -32601;
pub const INVALID_PARAMS: i32 = -32602;
pub const SERVER_ERROR: i32 = -32000;

const MAX_ID_BYTES: usize = 256;

/// An object whose members keep their text, so that no number is rounded. A name appears once.
#[derive(Clone, Default, Serialize, serde::Deserialize)]
pub struct Object(BTreeMap<String, Box<RawValue>>);

impl Object {
    pub fn parse(json: &[u8]) -> Option<Self> {
        serde_json::from_slice(json).ok()
    }

    /// One of our own.
    pub fn of(value: &Value) -> Self {
        Self::parse(value.to_string().as_bytes()).unwrap_or_default()
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.0.get(name)?.get()).ok()
    }

    /// A member as it was written.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|it| it.get())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn set(&mut self, name: &str, value: &impl Serialize) {
        self.0.extend(to_raw_value(value).ok().map(|raw| (name.into(), raw)));
    }

    pub fn take<T: DeserializeOwned>(&mut self, name: &str) -> Option<T> {
        serde_json::from_str(self.0.remove(name)?.get()).ok()
    }

    /// Changes a member that is an object. If it is none, it becomes one.
    pub fn edit<T>(&mut self, name: &str, change: impl FnOnce(&mut Self) -> T) -> T {
        let mut member = self.take(name).unwrap_or_default();
        let outcome = change(&mut member);
        self.set(name, &member);
        outcome
    }

    /// Itself with no other members. Some servers would read `Name` as `name`.
    #[must_use]
    pub fn only(mut self, names: &[&str]) -> Self {
        self.0.retain(|name, _| names.contains(&name.as_str()));
        self
    }

    pub fn write(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }
}

/// What a client has sent.
pub struct Message {
    /// A notification has none.
    pub id: Option<Value>,
    /// An answer to the server's own request has none.
    pub method: Option<String>,
    pub members: Object,
}

impl Message {
    pub fn is_cancellation(&self) -> bool {
        self.method.as_deref() == Some("notifications/cancelled")
    }

    /// The error says what is wrong with it.
    pub fn parse(json: &[u8]) -> Result<Self, &'static str> {
        if json.trim_ascii_start().starts_with(b"[") {
            return Err("batches are not taken; send one message in each request");
        }
        let all = Object::parse(json).ok_or("the body is no JSON object")?;
        let is_id =
            |id: &Value| (id.is_string() || id.is_number()) && id.to_string().len() <= MAX_ID_BYTES;
        let (id, method) = (all.get("id").filter(is_id), all.get::<String>("method"));
        let is_answer = id.is_some() && (all.has("result") || all.has("error"));
        if id.is_some() != all.has("id") || !(method.is_some() || (is_answer && !all.has("method")))
        {
            return Err(
                "a message has a `method` or else a `result`, and any `id` is a number or a short text",
            );
        }
        let mut members =
            all.only(if method.is_some() { &["params"] } else { &["result", "error"] });
        members.set("jsonrpc", &"2.0");
        method.iter().for_each(|method| members.set("method", method));
        id.iter().for_each(|id| members.set("id", id));
        Ok(Self { id, method, members })
    }
}

/// An answer that still lacks its `id`.
pub fn success(result: &Value) -> Object {
    Object::of(&json!({ "jsonrpc": "2.0", "result": result }))
}

/// The same, for an error.
pub fn failure(code: i32, message: &str) -> Object {
    Object::of(&json!({ "jsonrpc": "2.0", "error": { "code": code, "message": message } }))
}

/// A tool's result that says that it has failed.
pub fn tool_failure(text: &str) -> Value {
    json!({ "resultType": "complete", "isError": true, "content": [{ "type": "text", "text": text }] })
}

/// A message as a server-sent event. A line break in JSON is only ever a space.
pub fn event(json: &str) -> String {
    format!("event: message\ndata: {}\n\n", json.replace(['\r', '\n'], " "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writes_a_message_that_has_one_reading() {
        let sent = br#"{"id":1,"method":"tools/call","\u006dethod":"pin\u0067","Method":"tools/call","result":{},"params":{"n":12345678901234567890123}}"#;
        let written = Message::parse(sent).unwrap().members.write();
        assert_eq!(
            written,
            r#"{"id":1,"jsonrpc":"2.0","method":"ping","params":{"n":12345678901234567890123}}"#
        );
        for unclear in [
            "[]",
            "7",
            r#"{"id":1}"#,
            r#"{"id":null,"method":"a"}"#,
            r#"{"id":1,"method":["a"],"result":1}"#,
        ] {
            assert!(Message::parse(unclear.as_bytes()).is_err(), "{unclear}");
        }
    }
}
