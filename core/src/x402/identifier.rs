//! The `payment-identifier` extension: a secret of the payer's that gets a lost answer back.
//!
//! A payment cannot serve for that, since it becomes public when it settles.

use alloc::{format, string::String};

use alloy_primitives::{B256, hex, keccak256};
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
    match &extensions[NAME]["info"]["id"] {
        Value::Null => Ok(None),
        id => check(id.as_str().unwrap_or_default()).map(Some),
    }
}

/// Checks an identifier's form.
pub fn check(id: &str) -> Result<&str> {
    Some(id).filter(|id| crate::is_plain_name(id, 16..=128)).ok_or_else(|| {
        error!(MalformedPayment, "a {NAME} is 16 to 128 letters, digits, `_` and `-`")
    })
}

/// The identifier that follows from a payment's secret randomness.
pub(crate) fn derive(entropy: B256) -> String {
    format!("pay_{}", hex::encode(&keccak256([entropy.as_slice(), b"identifier"].concat())[..16]))
}

/// Adds `id` to a challenge's extensions, if they declare support. Returns whether they do.
pub(crate) fn answer(declared: &mut Value, id: &str) -> bool {
    let info = declared.get_mut(NAME).and_then(|it| it.get_mut("info")?.as_object_mut());
    info.map(|info| info.insert("id".into(), id.into())).is_some()
}
