//! The wallet's bond, allowances and channels.

use alloc::{format, rc::Rc, string::String, vec::Vec};

use farthing_bridge::Thrown;
use farthing_core::{
    channel::parse_channel_id,
    error, parse_address,
    payer::rails::funds::{allowance, batch, bond},
};
use serde_json::json;
use wasm_bindgen::prelude::*;

use crate::{
    buyer::Buyer,
    host::{Host, Lent},
};

#[wasm_bindgen]
impl Buyer {
    /// Runs an operation such as `bond.deposit` on one chain, and gives its result as JSON.
    pub async fn manage(
        &self,
        host: Host,
        chain_id: f64,
        operation: String,
        arguments: Vec<String>,
    ) -> Result<String, Thrown> {
        let (lent, chain_id) = (&Lent { wallet: Rc::clone(&self.0), host }, chain_id as u64);
        let network = self.0.networks.iter().find(|network| network.chain_id == chain_id);
        let network = network.ok_or_else(|| {
            error!(
                WrongNetwork,
                "the node is on chain {chain_id}, which is none of the allowed networks"
            )
        })?;
        let (networks, text) = (core::slice::from_ref(network), |at: usize| {
            arguments.get(at).map_or("", String::as_str)
        });
        let result = match operation.as_str() {
            "bond.show" => json!(bond::show(lent, network).await?),
            "bond.deposit" => json!(bond::deposit(lent, network, &text(0).parse()?).await?),
            "bond.withdraw" => json!(bond::withdraw(lent, network).await?),
            "bond.cancel" => json!(bond::cancel(lent, network).await?),
            "allowance.show" => {
                json!(allowance::show(lent, network, parse_address(text(0))?).await?)
            }
            "allowance.set" => json!(
                allowance::set(lent, network, parse_address(text(0))?, &text(1).parse()?).await?
            ),
            "batch.list" => json!(batch::list(lent, networks).await?),
            "batch.refund" => {
                json!(batch::refund(lent, networks, parse_channel_id(text(0))?).await?)
            }
            "batch.exit" => json!(batch::exit(lent, networks, parse_channel_id(text(0))?).await?),
            _ => return Err(error!(InvalidOption, "there is no operation {operation}").into()),
        };
        Ok(farthing_core::json::write(&result))
    }
}
