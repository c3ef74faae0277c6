//! Contracts' errors, in words.

mod market;
mod payments;

use std::{collections::BTreeMap, sync::LazyLock};

use alloy_primitives::{hex, keccak256};

/// `0x` and eight digits.
const SELECTOR_CHARS: usize = 10;

/// The words for each error that is known, by its selector. They end with its name, in brackets.
pub static KNOWN: LazyLock<BTreeMap<String, String>> = LazyLock::new(|| {
    let entry = |(signature, words): &(&str, &str)| {
        let name = signature.split('(').next().unwrap_or_default();
        (hex::encode_prefixed(&keccak256(signature)[..4]), format!("{words} ({name})"))
    };
    market::ERRORS.iter().chain(payments::ERRORS).map(entry).collect()
});

/// The known error that a node's message names, or that [`in_words`] has put into one.
pub fn known(message: &str) -> Option<&'static str> {
    let selectors = message.match_indices("0x").map(|(at, _)| message.get(at..at + SELECTOR_CHARS));
    let found = selectors.flatten().find_map(|selector| KNOWN.get(selector));
    found.or_else(|| KNOWN.values().find(|words| *words == message)).map(String::as_str)
}

/// A node's message about a revert, for a person. An error's encoded values are left out.
pub fn in_words(message: &str) -> String {
    let is_data = |word: &str| {
        let digits = word.trim_start_matches("0x").trim_matches(['"', ',']);
        digits.len() >= 64 && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    known(message).map(String::from).unwrap_or_else(|| {
        let words = Vec::from_iter(message.split(' ').filter(|word| !is_data(word)));
        words.join(" ").trim_end_matches(", data:").trim_end_matches(':').into()
    })
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[test]
    fn has_words_for_each_error_of_each_contract_that_ships() {
        let mut count = 0;
        for file in std::fs::read_dir("../../pkg/contracts").unwrap() {
            let artifact = std::fs::read(file.unwrap().path()).unwrap();
            let artifact: Value = serde_json::from_slice(&artifact).unwrap();
            let entries = artifact["abi"].as_array().into_iter().flatten();
            for entry in entries.filter(|entry| entry["type"] == "error") {
                let (name, inputs) = (entry["name"].as_str().unwrap(), &entry["inputs"]);
                let types =
                    inputs.as_array().unwrap().iter().map(|it| it["type"].as_str().unwrap());
                let signature = format!("{name}({})", Vec::from_iter(types).join(","));
                let selector = hex::encode(&keccak256(signature)[..4]);
                let words = in_words(&format!("execution reverted: 0x{selector}"));
                assert!(words.ends_with(&format!("({name})")), "{name}: {words}");
                assert_eq!(known(&words), Some(&*words));
                count += 1;
            }
        }
        assert!(count > 100);
    }

    #[test]
    fn leaves_encoded_values_out() {
        let values = "0".repeat(192);
        for (message, words) in [
            (
                format!("execution reverted: custom error 0xe450d38c: {values}"),
                "the wallet's balance is too low (ERC20InsufficientBalance)",
            ),
            (
                format!("execution reverted: custom error 0x12345678: {values}"),
                "execution reverted: custom error 0x12345678",
            ),
            (
                format!("execution reverted: paused, data: 0x08c379a0{values}"),
                "execution reverted: paused",
            ),
        ] {
            assert_eq!(in_words(&message), words);
            assert_eq!(crate::RpcError::from_node(3, message).to_string().trim_matches('"'), words);
        }
    }
}
