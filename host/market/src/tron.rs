//! Sending the marketplace's transactions on TRON.

use std::time::Duration;

use alloy_primitives::U64;
use farthing_chain::{RpcError, Tag, tron};
use farthing_core::{
    Address, Amount, B256, Bytes, Family, Result, U256, error, spell,
    transaction::{Fees, Transaction},
};
use farthing_ledger::now_ms;
use serde_json::json;
use tokio::time::{Instant, sleep};

use crate::{Account, account::sign_digest, unreadable};

/// What a byte costs an account that has used up its free bandwidth, and a bound on those beside the data.
const SUN_PER_BYTE: u64 = 1000;
const ENVELOPE_BYTES: u64 = 400;
/// A transaction's lifetime, and a few blocks.
const EXPIRING: Duration = Duration::from_secs(70);

impl Account {
    /// Broadcasts a call, or with no `to` a creation. `approve` sees its energy as gas.
    pub(crate) async fn send_on_tron<F: Future<Output = Result<()>>>(
        &self,
        to: Option<Address>,
        data: Bytes,
        approve: impl Fn(Transaction, B256) -> F,
    ) -> Result<tron::Transaction> {
        let (chain, from) = (&self.chain, self.address());
        let (chain_id, held, unsigned) = tokio::try_join!(
            chain.request::<U64>("eth_chainId", json!([])),
            chain.gas_balance(from),
            tron::Transaction::prepare(chain, (from, to), data.clone(), now_ms()),
        )
        .map_err(unreadable)?;
        let (chain_id, id) = (chain_id.to(), unsigned.id());
        // One that runs out of energy fails, and still burns all that the account has.
        let needed = unsigned
            .fee_limit()
            .saturating_add((data.len() as u64 + ENVELOPE_BYTES) * SUN_PER_BYTE);
        if held < U256::from(needed) {
            let [held, needed] =
                [Amount::new(held), needed.into()].map(|sun| Family::Tron.coin().display(sun));
            let from = spell(chain_id, from);
            return Err(error!(
                InsufficientFunds,
                "{from} has {held}, and the transaction may cost {needed}"
            ));
        }
        let (gas, fees) =
            (unsigned.energy, Fees { max: unsigned.sun_per_energy.into(), priority: 0 });
        let to = to.unwrap_or_default();
        approve(Transaction { chain_id, nonce: 0, gas, fees, to, value: U256::ZERO, data }, id)
            .await?;
        match chain.send(&unsigned.signed(sign_digest(&*self.signer, id).await?)).await {
            Err(RpcError::Refused { message, .. }) if !message.starts_with("DUP_TRANSACTION") => {
                Err(error!(
                    TransactionFailed,
                    "the node refuses it: {}",
                    farthing_core::Quoted(&message)
                ))
            }
            // With no answer it may be on its way, and only its receipt can say.
            _ => Ok(unsigned),
        }
    }

    /// No nonce keeps a transaction from running beside an earlier one, so this waits until that is
    /// mined or has expired.
    pub(crate) async fn outlast_on_tron(&self, earlier: Option<&B256>) -> Result<()> {
        let Some(id) = earlier.filter(|_| self.chain.family() == Family::Tron) else {
            return Ok(());
        };
        let started = Instant::now();
        while started.elapsed() < EXPIRING
            && self.chain.receipt(*id).await.map_err(unreadable)?.is_none()
        {
            sleep(Duration::from_secs(1)).await;
        }
        Ok(())
    }

    /// Deploys `code`, and returns its address and the transaction.
    pub(crate) async fn create_on_tron(&self, code: Bytes) -> Result<(Address, B256)> {
        let sent = self.send_on_tron(None, code, |_, _| async { Ok(()) }).await?;
        let id = self.chain.node().mined(sent.id()).await?.transaction_hash;
        match self.chain.has_code(sent.created(), Tag::Latest).await.map_err(unreadable)? {
            true => Ok((sent.created(), id)),
            false => Err(error!(TransactionFailed, "transaction {id} created no contract")),
        }
    }
}
