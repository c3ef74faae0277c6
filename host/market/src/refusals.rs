//! The contracts' errors, in words.

use alloy_primitives::{hex, keccak256};
use farthing_core::{Code, Error, Quoted, error};

const REASONS: &[(&str, &str)] = &[
    ("AgentIdOverflow(uint256)", "a listing's agent has an id below 2^32"),
    ("AgentIsBanned(uint256)", "the agent is banned"),
    ("AgentNotBanned(uint256)", "the agent is not banned"),
    ("AmountOverflow(uint256)", "the amount is 2^128 or more"),
    ("AuthExpired(uint256)", "the feedbackAuth has expired"),
    ("BuyerAgentIdOverflow(uint256)", "a buyer's agent has an id below 2^32"),
    ("CategoryExists(bytes32)", "the category exists already"),
    ("DuplicatePaymentHash(uint256,bytes32)", "the purchase is logged already"),
    ("ERC721InsufficientApproval(address,uint256)", "the wallet does not own the agent"),
    ("ERC721NonexistentToken(uint256)", "there is no such agent"),
    (
        "IndexLimitReached(uint256,uint256)",
        "the wallet has given all the feedback that it was allowed",
    ),
    ("InsufficientAmount(uint256,uint256)", "the listing now costs more than was paid"),
    (
        "InvalidCategory(bytes32)",
        "there is no such category; `farthing market categories` lists them",
    ),
    ("InvalidLength(string,uint256)", "a text is empty or too long"),
    ("InvalidPrice(address,uint128)", "a listing needs a token and a price above zero"),
    ("InvalidRegistry(address)", "the registry is no contract"),
    ("InvalidScore(uint8)", "a score is from 0 to 100"),
    ("InvalidSignature()", "the seller's signature is malformed"),
    ("ListingAlreadyActive(uint256)", "the listing is active already"),
    ("ListingIdOverflow(uint256)", "a listing has an id below 2^32"),
    ("ListingNotActive(uint256)", "the listing is not active"),
    ("MalformedAuth(uint256)", "the feedbackAuth is too short"),
    ("NotAgentOwner(uint256,address)", "the wallet does not own the agent"),
    ("NotBuyerOwner(uint256,address)", "the wallet does not own the buyer's agent"),
    (
        "NotSignedByOwner(address)",
        "the agent's present owner did not sign this, or its nonce is used",
    ),
    ("OwnableInvalidOwner(address)", "that address cannot own the marketplace"),
    (
        "OwnableUnauthorizedAccount(address)",
        "the wallet is not the marketplace's owner, or the one that it was offered to",
    ),
    ("SelfFeedback(address)", "an owner cannot rate its own agent"),
    ("SignatureExpired(uint256)", "the signature's deadline has passed"),
    ("SignatureMalleability()", "the seller's signature has a high s"),
    ("TooManyListings(uint256)", "the agent has 100 active listings, which is the most"),
    ("UnknownAgent(uint256)", "there is no such agent"),
    ("UnknownListing(uint256)", "there is no such listing"),
    ("UnknownPurchase(uint256)", "there is no such purchase"),
    ("VerificationFailed(address)", "the agent's present owner did not sign the receipt"),
    ("WrongAgent(uint256)", "the feedbackAuth is for another agent"),
    ("WrongChain(uint256)", "the feedbackAuth is for another chain"),
    ("WrongClient(address)", "the feedbackAuth is for another wallet"),
];

const UNSENT: &str = "nothing was sent";

/// Whether a contract refused a call in a trial. The message of such an error names no node.
pub fn is_refusal(error: &Error) -> bool {
    error.code == Code::TransactionFailed && error.message.ends_with(UNSENT)
}

/// The error for a call that reverted. A node's words hold the selector, if anything.
pub(crate) fn refusal(words: &str) -> Error {
    let position = |signature: &str| words.find(&hex::encode_prefixed(&keccak256(signature)[..4]));
    let known = REASONS.iter().filter_map(|known| Some((position(known.0)?, known))).min();
    match known {
        Some((_, (signature, reason))) => {
            let name = signature.split('(').next().unwrap_or_default();
            error!(TransactionFailed, "{reason} ({name}); {UNSENT}")
        }
        None => error!(TransactionFailed, "the contract refuses it: {}; {UNSENT}", Quoted(words)),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[test]
    fn each_error_of_our_own_has_its_words() {
        for artifact in crate::deployment::ARTIFACTS {
            let artifact: Value = serde_json::from_str(artifact).unwrap();
            for entry in
                artifact["abi"].as_array().unwrap().iter().filter(|entry| entry["type"] == "error")
            {
                let (name, inputs) =
                    (entry["name"].as_str().unwrap(), entry["inputs"].as_array().unwrap());
                let types: Vec<&str> =
                    inputs.iter().map(|input| input["type"].as_str().unwrap()).collect();
                let selector = hex::encode(&keccak256(format!("{name}({})", types.join(",")))[..4]);
                let message = refusal(&format!("execution reverted: 0x{selector}")).message;
                let is_openzeppelins = ["ERC721", "SafeCast", "InvalidShort", "StringToo"]
                    .iter()
                    .any(|start| name.starts_with(start));
                assert!(is_openzeppelins || message.contains(&format!("({name})")), "{name}");
            }
        }
    }
}
