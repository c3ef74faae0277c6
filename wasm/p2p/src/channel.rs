//! One channel: its books, its deposit, and leaving it.

use farthing_bridge::{Thrown, to_js};
use farthing_core::{Amount, AnyAddress, Price, channel::Tab, parse_address};
use farthing_link::{self as link, Settings};
use serde_json::json;
use wasm_bindgen::prelude::*;

use crate::{rpc, wallet::Signer};

type Outcome = Result<JsValue, Thrown>;

/// A channel that this origin pays over.
#[wasm_bindgen]
pub struct Channel {
    pub(crate) inner: link::Channel,
    pub(crate) max_per_call: Option<Price>,
}

pub fn describe(tab: &Tab) -> JsValue {
    let (config, token) = (&tab.config, tab.token());
    let sum = |amount: Amount| json!({ "price": token.display(amount), "amount": amount });
    to_js(&json!({
        "id": config.id(),
        "state": tab.state,
        "peer": tab.peer,
        "providers": tab.providers,
        "network": format!("eip155:{}", config.chain_id),
        "token": config.token.to_string(),
        "sender": config.sender.to_string(),
        "payTo": config.receiver.to_string(),
        "deposit": sum(tab.deposit),
        "spent": sum(tab.spent),
        "pending": sum(tab.unanswered()),
        "locked": sum(tab.locked()),
        "signed": sum(tab.signed()),
        "available": sum(tab.available()),
        "refundDue": sum(tab.refund_due),
        "challengeSecs": config.challenge_secs,
        "deadline": tab.deadline_secs,
    }))
}

impl Channel {
    pub(crate) fn new(
        mut inner: link::Channel,
        settings: Settings,
        max_per_call: Option<Price>,
    ) -> Self {
        inner.settings = settings;
        Self { inner, max_per_call }
    }

    pub(crate) fn amount(&self, text: &str) -> farthing_core::Result<Amount> {
        text.parse::<Price>()?.in_units(&self.inner.token)
    }
}

#[wasm_bindgen]
impl Channel {
    /// Its books, as they are stored.
    pub async fn status(&self) -> Outcome {
        Ok(describe(&*self.inner.tab().await?))
    }

    /// The same, after reading the chain and asking the seller, if it answers at once.
    pub async fn refresh(&self, rpc: JsValue) -> Outcome {
        self.inner.look(&rpc::node(rpc).await?).await?;
        let _ = self.inner.synchronize().await;
        self.status().await
    }

    /// Its receipt chain, as JSON.
    pub async fn receipts(&self) -> Result<String, Thrown> {
        Ok(serde_json::to_string(&self.inner.receipts().await?).unwrap_or_default())
    }

    /// Adds to its deposit.
    #[wasm_bindgen(js_name = topUp)]
    pub async fn top_up(&self, amount: &str, rpc: JsValue, wallet: JsValue) -> Outcome {
        let (amount, wallet) = (self.amount(amount)?, Signer::from_js(&wallet)?);
        Ok(describe(&*self.inner.top_up(amount, &rpc::node(rpc).await?, &wallet).await?))
    }

    /// Has the seller settle it.
    pub async fn close(&self, rpc: JsValue) -> Outcome {
        Ok(describe(&*self.inner.close(&rpc::node(rpc).await?).await?))
    }

    /// Begins its challenge period.
    pub async fn exit(&self, rpc: JsValue, wallet: JsValue) -> Outcome {
        let wallet = Signer::from_js(&wallet)?;
        Ok(describe(&*self.inner.exit(&rpc::node(rpc).await?, &wallet).await?))
    }

    /// Takes the rest back, after that period.
    pub async fn withdraw(&self, rpc: JsValue, wallet: JsValue, to: Option<String>) -> Outcome {
        let (wallet, to) = (
            Signer::from_js(&wallet)?,
            to.as_deref().map(parse_address).transpose()?.map(AnyAddress::Hex),
        );
        Ok(describe(&*self.inner.withdraw(&rpc::node(rpc).await?, &wallet, to).await?))
    }
}
