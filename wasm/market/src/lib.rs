//! The marketplace's signatures and checks for JavaScript. Each argument and result is JSON.
//!
//! Every failure is thrown as a plain `{code, message, moneyMoved}`.

mod chain;
mod statements;

use farthing_core::{Result, error, without_keys};
use serde::de::DeserializeOwned;

/// Reads the argument named `what`.
fn read<T: DeserializeOwned>(what: &str, json: &str) -> Result<T> {
    let value = serde_json::from_str::<serde_json::Value>(json).and_then(T::deserialize);
    value.map_err(|why| error!(InvalidOption, "{what}: {}", without_keys(&why.to_string())))
}
