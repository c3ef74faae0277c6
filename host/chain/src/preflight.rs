//! Checks that a chain is the one that the configuration describes.

use alloy_primitives::{Address, B256};
use farthing_core::{Network, Quoted, algorand, spell_token};

use crate::{Chain, RpcError, Tag, algorand::Algod, contracts::Token};

/// How a chain differs from its description. Each message ends with the fix.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages explain the fields")]
pub enum Mismatch {
    #[error(
        "{endpoint} is chain {found}, not chain {expected}; point `rpc` at a node of chain {expected} \
         (for anvil, start it with --chain-id {expected}), or set `chain_id = {found}`"
    )]
    ChainId { endpoint: String, expected: u64, found: u64 },
    #[error(
        "no contract is at the token's address {0}; set `token.address` to the token on this chain"
    )]
    NoToken(String),
    #[error("{endpoint} is not a node of {expected}; point `rpc` at one that is")]
    Cluster { endpoint: String, expected: &'static str },
    #[error("the token {0} {1}; set `token.address` to another")]
    Mint(String, &'static str),
    #[error("the network has no asset {0}; set `token.asset` to one that it has")]
    NoAsset(u64),
    #[error(
        "the contract at {0} is no EIP-3009 token ({1}); set `token.address` to one, such as USDC, \
         or set `token.eip3009 = false` and take the rails \"invoice\" and \"bond\""
    )]
    NotEip3009(Address, RpcError),
    #[error("the token has {found} decimals, not {expected}; set `token.decimals = {found}`")]
    Decimals { expected: u8, found: u8 },
    #[error(
        "the token does not use the EIP-712 domain {} version {}, so no payment could settle; {fix}",
        Quoted(.name), Quoted(.version)
    )]
    Domain { name: String, version: String, fix: String },
    #[error("{0}; check `rpc` and that the node is running")]
    Rpc(#[from] RpcError),
}

/// Checks the token's code and decimals, and if it `has_eip3009`, that and its EIP-712 domain.
pub async fn check_token(
    chain: &Chain,
    network: &Network,
    has_eip3009: bool,
) -> Result<(), Mismatch> {
    let token = network.token.address;
    if !chain.has_code(token, Tag::Latest).await? {
        return Err(Mismatch::NoToken(spell_token(network.chain_id, token)));
    }
    let unfit = |error| match error {
        RpcError::Reverted(_) if has_eip3009 => Mismatch::NotEip3009(token, error),
        _ => error.into(),
    };
    let any_nonce = Token::authorizationStateCall { authorizer: token, nonce: B256::ZERO };
    if has_eip3009 {
        chain.read(token, any_nonce, Tag::Latest).await.map_err(unfit)?;
    }
    let found = chain.read(token, Token::decimalsCall, Tag::Latest).await.map_err(unfit)?;
    if found != network.token.decimals {
        return Err(Mismatch::Decimals { expected: network.token.decimals, found });
    }
    if !has_eip3009 {
        return Ok(());
    }
    let separator =
        chain.read(token, Token::DOMAIN_SEPARATORCall, Tag::Latest).await.map_err(unfit)?;
    if separator == network.token_domain().separator() {
        return Ok(());
    }

    let mut guess = network.clone();
    if let Ok(name) = chain.read(token, Token::nameCall, Tag::Latest).await {
        guess.token.name = name.into();
    }
    if let Ok(version) = chain.read(token, Token::versionCall, Tag::Latest).await {
        guess.token.version = version.into();
    }
    let fix = match separator == guess.token_domain().separator() {
        true => {
            let (name, version) = (Quoted(&guess.token.name), Quoted(&guess.token.version));
            format!("set `token.name = {name}` and `token.version = {version}`")
        }
        false => "set `token.name` and `token.version` to those in the token's source".into(),
    };
    let (name, version) = (network.token.name.to_string(), network.token.version.to_string());
    Err(Mismatch::Domain { name, version, fix })
}

/// Checks that Algorand has the network's asset, with its decimals.
pub async fn check_asset(algod: &Algod, network: &Network) -> Result<(), Mismatch> {
    let (asset, expected) = (algorand::number(network.token.address), network.token.decimals);
    let found = algod.decimals(asset).await?.ok_or(Mismatch::NoAsset(asset))?;
    if found == expected { Ok(()) } else { Err(Mismatch::Decimals { expected, found }) }
}
