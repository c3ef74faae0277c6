//! Who pays the fee of a payment on Solana: our own worker, or another's facilitator.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use farthing_chain::{
    lock,
    solana::{Failure, Node},
};
use farthing_core::{
    Network, Result, Terms, error, exact,
    solana::{Address, Payment},
    x402::Requirements,
};
use farthing_ledger::{AccountId, Ledger, Proof, now_ms};
use farthing_settlement::delegate::{Delegation, Facilitator, Supported};
use serde_json::json;

use super::blocks::Cached;
use crate::{
    chain_unavailable, refusal::ledger_unavailable, schemes::delegated, settlers::NO_WORKER_MS,
};

const WORKER_LIFE: Duration = Duration::from_secs(1);
/// Each failure in a block costs us a fee, and a payer can write a transaction that fails only there.
const MAX_FAILURES: u64 = 3;

/// A worker's fee payer, in this process or another.
pub(super) struct Own {
    pub ledger: Ledger,
    pub max_fee_lamports: u64,
    pub address: Cached<Option<Address>>,
}

impl Own {
    pub async fn address(&self, chain_id: u64) -> Option<Address> {
        self.address.get(WORKER_LIFE, async { self.ledger.fee_payer(chain_id).await.ok()? }).await
    }

    /// Fails unless a worker would sign it.
    pub async fn check(&self, Payment { transfer, .. }: &Payment, network: &Network) -> Result<()> {
        let (chain_id, account) =
            (network.chain_id, AccountId::wallet(network, transfer.payer.key()));
        let (fee, most) = (transfer.fee_lamports(), self.max_fee_lamports);
        if fee > most {
            return Err(error!(
                PaymentUnsettleable,
                "the transaction's fee is {fee} lamports, and this seller pays at most {most}; lower its compute limit or price"
            ));
        }
        let (ours, worker, history) = tokio::try_join!(
            self.ledger.fee_payer(chain_id),
            self.ledger.relayer_status(chain_id),
            self.ledger.payer_history(vec![account])
        )
        .map_err(ledger_unavailable)?;
        if history.failures >= MAX_FAILURES {
            return Err(error!(
                PaymentUnsettleable,
                "{} of this wallet's payments have failed, so the seller pays no more of its fees; ask the seller to forgive them",
                history.failures
            ));
        }
        match ours.filter(|_| now_ms() <= worker.seen_at_ms + NO_WORKER_MS) {
            // It would expire before anyone came back to send it.
            None => Err(error!(
                ChainUnavailable,
                "the seller cannot settle payments now; try again shortly"
            )),
            Some(ours) if ours != transfer.fee_payer => Err(error!(
                PaymentUnsettleable,
                "the payment's fee payer is {}, and this seller's is {ours}", transfer.fee_payer
            )),
            Some(_) => Ok(()),
        }
    }
}

/// Fails unless the transaction would succeed now.
pub(super) async fn simulate(node: &Node, payment: &Payment) -> Result<()> {
    match node.simulate(&payment.transaction).await.map_err(chain_unavailable)? {
        None => Ok(()),
        Some(Failure::Repeated) => Err(error!(
            PaymentUnsettleable,
            "the chain has already run this transaction; sign a new payment"
        )),
        Some(Failure::Instruction(why)) => {
            Err(error!(PaymentUnsettleable, "the transaction would fail: {why}"))
        }
        Some(Failure::Unrun(why)) => {
            Err(error!(PaymentUnsettleable, "the chain would not run the transaction: {why}"))
        }
    }
}

/// Another's facilitator.
pub(super) struct Hosted {
    facilitator: Arc<Facilitator>,
    /// One of its keys.
    address: Mutex<Address>,
}

fn fee_payer(supported: &Supported, network: &Network) -> Option<Address> {
    Address::parse(supported.extra(exact::NAME, &network.caip2())?["feePayer"].as_str()?)
}

impl Hosted {
    pub fn new(
        network: &Network,
        (facilitator, supported): (&Arc<Facilitator>, &Supported),
    ) -> Option<Self> {
        Some(Self {
            facilitator: Arc::clone(facilitator),
            address: fee_payer(supported, network)?.into(),
        })
    }

    pub fn address(&self) -> Address {
        *lock(&self.address)
    }

    /// Has it verify a payment, and returns what the worker hands to it later. It may have several
    /// keys, so whether the payment's fee payer is one of them is for it to say.
    pub async fn verify(
        &self,
        payment: &Payment,
        Terms { network, amount, .. }: &Terms,
        pay_to: Address,
    ) -> Result<Proof> {
        let requirements = Requirements {
            scheme: exact::NAME.into(),
            network: network.caip2(),
            amount: *amount,
            asset: payment.transfer.mint.to_string(),
            pay_to: pay_to.to_string(),
            max_timeout_seconds: 60,
            extra: json!({ "feePayer": payment.transfer.fee_payer }),
        };
        let envelope =
            json!({ "x402Version": 2, "accepted": requirements, "payload": payment.to_json() });
        let request = json!({ "x402Version": 2, "paymentPayload": envelope, "paymentRequirements": requirements });
        let Some(reason) = delegated::ask(&self.facilitator, network, &request).await? else {
            let stored =
                Delegation { request, nonce: payment.transaction.digest(), by_permit2: false };
            return Ok(Proof::Settlement(json!(stored).to_string()));
        };
        // It may have changed its key, and the next offer must name the new one.
        if reason.contains("fee_payer")
            && payment.transfer.fee_payer == self.address()
            && let Some(named) =
                self.facilitator.supported().await.ok().and_then(|it| fee_payer(&it, network))
        {
            *lock(&self.address) = named;
        }
        Err(delegated::refusal(&reason))
    }
}
