//! Who sends this seller's Permit2 payments to the chain. A gateway has no key, so it asks the ledger.

use std::{sync::Mutex, time::Duration};

use alloy_primitives::Address;
use farthing_chain::{Tag, lock};
use farthing_core::{Result, error, permit2::Authorization};
use farthing_ledger::Record;
use farthing_settlement::NetworkContext;
use tokio::time::Instant;

use crate::refusal::{chain_unavailable, ledger_unavailable};

const KEPT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
pub struct Senders {
    relayer: Address,
    batcher: Option<Address>,
}

impl Senders {
    /// Whom an offer on `upto` names. It is never Multicall3, through which anyone could choose the amount.
    pub fn facilitator(self) -> Address {
        self.batcher.unwrap_or(self.relayer)
    }

    /// The batcher that a payment goes through, if any. Fails if it names neither sender.
    pub fn batcher_for(self, authorization: &Authorization) -> Result<Option<Address>> {
        match authorization.sender() {
            Some(named) if named == self.relayer => Ok(None),
            Some(named) if authorization.direct.is_some() => Err(error!(
                PaymentUnsettleable,
                "{named} no longer settles this seller's payments; answer a new challenge"
            )),
            Some(named) if Some(named) != self.batcher => Err(error!(
                PaymentUnsettleable,
                "only {named} may settle the payment; name the offer's `facilitatorAddress`, {}",
                self.facilitator()
            )),
            _ => Ok(self.batcher),
        }
    }
}

#[derive(Default)]
pub struct Cache {
    senders: Mutex<Option<(Senders, Instant)>>,
    relayer: Mutex<Option<(Address, Instant)>>,
}

impl Cache {
    /// The relayer alone, for which no node is asked.
    pub async fn relayer(&self, context: &NetworkContext) -> Option<Address> {
        if let Some((relayer, _)) = lock(&self.relayer).filter(|(_, at)| at.elapsed() < KEPT) {
            return Some(relayer);
        }
        let record = Record::Relayer(context.network.chain_id);
        let relayer = context.ledger.address(record).await.ok()??;
        Some(lock(&self.relayer).insert((relayer, Instant::now())).0)
    }

    pub async fn get(&self, context: &NetworkContext) -> Result<Senders> {
        if let Some((senders, _)) = lock(&self.senders).filter(|(_, at)| at.elapsed() < KEPT) {
            return Ok(senders);
        }
        let NetworkContext { ledger, chain, network, .. } = context;
        let relayer =
            ledger.address(Record::Relayer(network.chain_id)).await.map_err(ledger_unavailable)?;
        let relayer = relayer
            .ok_or_else(|| error!(ChainUnavailable, "the seller's worker has not started yet"))?;
        let mut batcher = ledger
            .address(Record::Batcher(network.chain_id, relayer))
            .await
            .map_err(ledger_unavailable)?;
        if let Some(contract) = batcher
            && !chain.is_deployed(contract, Tag::Latest).await.map_err(chain_unavailable)?
        {
            batcher = None;
        }
        Ok(lock(&self.senders).insert((Senders { relayer, batcher }, Instant::now())).0)
    }
}
