//! The `payment-identifier` extension: a secret of the payer's that gets a lost answer back.
//!
//! A payment cannot serve for that, since it becomes public when it settles.

use alloc::format;

use serde_json::{Value, json};

use crate::{Result, error};

/// The extension's key.
pub const NAME: &str = "payment-identifier";

/// What a seller that supports it puts under [`NAME`] in its challenge.
pub fn declaration() -> Value {
    let id = json!({ "type": "string", "minLength": 16, "maxLength": 128, "pattern": "^[a-zA-Z0-9_-]+$" });
    json!({
        "info": { "required": false },
        "schema": {
            "type": "object",
            "properties": { "required": { "type": "boolean" }, "id": id },
            "required": ["required"],
        },
    })
}

/// The identifier in a payment's extensions, if it has one.
pub fn read(extensions: &Value) -> Result<Option<&str>> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-');
    match &extensions[NAME]["info"]["id"] {
        Value::Null => Ok(None),
        Value::String(id) if (16..=128).contains(&id.len()) && id.bytes().all(is_allowed) => {
            Ok(Some(id))
        }
        _ => Err(error!(MalformedPayment, "a {NAME} is 16 to 128 letters, digits, `_` and `-`")),
    }
}

/// The extensions of a payment that carries `id`, if the challenge's extensions declare support.
pub(crate) fn answer(declared: &Value, id: &str) -> Option<Value> {
    let mut extension = declared.get(NAME)?.clone();
    extension.get_mut("info")?.as_object_mut()?.insert("id".into(), id.into());
    Some(json!({ NAME: extension }))
}
