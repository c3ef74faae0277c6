//! What sends a channel's transactions: a private key, or the page's wallet.

use async_trait::async_trait;
use farthing_bridge::from_js;
use farthing_core::{Address, B256, Code, Error, Result, SecretKey, error, parse_address};
use farthing_link::{ContractCall, Node, Wallet};
use js_sys::{Function, Promise};
use send_wrapper::SendWrapper;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::{member, object};

pub enum Signer {
    Key(SecretKey),
    /// It takes a transaction and gives its hash.
    Page(Address, SendWrapper<Function>),
}

impl Signer {
    /// Reads a key in hex, or `{address, send}`.
    pub fn from_js(wallet: &JsValue) -> Result<Self> {
        if let Some(key) = wallet.as_string() {
            return key.parse().map(Self::Key);
        }
        let address = parse_address(&member(wallet, "address").as_string().unwrap_or_default())?;
        Ok(Self::Page(address, SendWrapper::new(member(wallet, "send").unchecked_into())))
    }
}

async fn ask(send: &Function, from: Address, chain_id: u64, call: ContractCall) -> Result<B256> {
    let transaction = object([
        ("from", from.to_string().into()),
        ("to", call.to.to_string().into()),
        ("data", call.data.to_string().into()),
        ("value", format!("{:#x}", call.value).into()),
        ("chainId", format!("{chain_id:#x}").into()),
    ]);
    let sending = async {
        JsFuture::from(send.call1(&JsValue::NULL, &transaction)?.unchecked_into::<Promise>()).await
    };
    let hash = sending.await.map_err(|thrown| {
        let code = from_js("code", member(&thrown, "code")).unwrap_or(Code::SigningFailed);
        Error::new(code, member(&thrown, "message").as_string().unwrap_or_default())
    })?;
    let hash = hash.as_string().and_then(|hash| hash.parse().ok());
    hash.ok_or_else(|| error!(TransactionFailed, "the wallet gave no transaction hash"))
}

#[async_trait]
impl Wallet for Signer {
    fn address(&self) -> Address {
        match self {
            Self::Key(key) => key.address(),
            Self::Page(address, _) => *address,
        }
    }

    async fn send(&self, node: &Node, call: ContractCall) -> Result<B256> {
        match self {
            Self::Key(key) => {
                let transaction = node.prepare(key.address(), call).await?;
                node.broadcast(&transaction, key.sign(&transaction.digest())).await
            }
            Self::Page(from, send) => SendWrapper::new(ask(send, *from, node.chain_id, call)).await,
        }
    }
}
