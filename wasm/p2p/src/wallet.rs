//! What sends a channel's transactions: a private key, an account that signs them, or the page's wallet.

use async_trait::async_trait;
use farthing_core::{
    Address, B256, Bytes, Code, Error, Result, SecretKey, Signature, error, evm::WalletCall,
    parse_address, transaction::Transaction,
};
use farthing_link::{Node, Wallet};
use js_sys::{Function, Promise};
use send_wrapper::SendWrapper;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::{member, object};

pub enum Signer {
    Key(SecretKey),
    /// It takes a transaction as JSON, and gives it signed and encoded.
    Account(Address, SendWrapper<Function>),
    /// It takes a transaction and gives its hash.
    Page(Address, SendWrapper<Function>),
}

impl Signer {
    /// Reads a key in hex, `{address, sign}` or `{address, send}`.
    pub fn from_js(wallet: &JsValue) -> Result<Self> {
        if let Some(key) = wallet.as_string() {
            return key.parse().map(Self::Key);
        }
        let address = parse_address(&member(wallet, "address").as_string().unwrap_or_default())?;
        Ok(match member(wallet, "sign").dyn_into() {
            Ok(sign) => Self::Account(address, SendWrapper::new(sign)),
            Err(_) => {
                Self::Page(address, SendWrapper::new(member(wallet, "send").unchecked_into()))
            }
        })
    }
}

/// The text that one of the wallet's functions gives.
async fn call_wallet(function: &Function, argument: &JsValue) -> Result<String> {
    let calling = async {
        JsFuture::from(function.call1(&JsValue::NULL, argument)?.unchecked_into::<Promise>()).await
    };
    let given = calling.await.map_err(|thrown| {
        let code = member(&thrown, "code")
            .as_string()
            .and_then(|name| Code::from_name(&name))
            .unwrap_or(Code::SigningFailed);
        Error::new(code, member(&thrown, "message").as_string().unwrap_or_default())
    })?;
    Ok(given.as_string().unwrap_or_default())
}

async fn sign_by(sign: &Function, from: Address, unsigned: Transaction) -> Result<Signature> {
    let encoded = call_wallet(sign, &unsigned.to_json().to_string().into()).await?;
    unsigned.signature_in(&encoded.parse::<Bytes>().unwrap_or_default(), from)
}

async fn ask(send: &Function, from: Address, chain_id: u64, call: WalletCall) -> Result<B256> {
    let transaction = object([
        ("from", from.to_string().into()),
        ("to", call.to.to_string().into()),
        ("data", call.data.to_string().into()),
        ("value", format!("{:#x}", call.value).into()),
        ("chainId", format!("{chain_id:#x}").into()),
    ]);
    let hash = call_wallet(send, &transaction).await?.parse().ok();
    hash.ok_or_else(|| error!(TransactionFailed, "the wallet gave no transaction hash"))
}

#[async_trait]
impl Wallet for Signer {
    fn address(&self) -> Address {
        match self {
            Self::Key(key) => key.address(),
            Self::Account(address, _) | Self::Page(address, _) => *address,
        }
    }

    async fn send(&self, node: &Node, call: WalletCall) -> Result<B256> {
        match self {
            Self::Key(key) => {
                let sign = |unsigned: Transaction| async move { Ok(key.sign(&unsigned.digest())) };
                node.send(key.address(), call, sign).await
            }
            Self::Account(from, sign) => {
                node.send(*from, call, |it| SendWrapper::new(sign_by(sign, *from, it))).await
            }
            Self::Page(from, send) => SendWrapper::new(ask(send, *from, node.chain_id, call)).await,
        }
    }
}
