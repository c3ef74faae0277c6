//! The marketplace's signatures and checks for JavaScript. Each argument and result is JSON.
//!
//! Every failure is thrown as a plain `{code, message, moneyMoved}`.

mod chain;
mod receipts;
mod selling;
mod statements;

use farthing_core::{Result, error, without_keys};
use serde::de::DeserializeOwned;

/// Reads the argument named `what`.
fn read<T: DeserializeOwned>(what: &str, json: &str) -> Result<T> {
    let invalid = |why: String| error!(InvalidOption, "{what}: {}", without_keys(&why));
    let value: serde_json::Value =
        serde_json::from_str(json).map_err(|why| invalid(why.to_string()))?;
    serde_path_to_error::deserialize(value).map_err(|why| invalid(why.to_string()))
}
