//! Holding a payment to the buyer's limits in memory, and then to its stored budget and its approval.

use alloc::string::{String, ToString};

use farthing_bridge::to_js;
use farthing_core::{
    Error, Result,
    payer::{
        Journal,
        rails::{Commitment, Means, Treasurer},
    },
};

use crate::host::{Lent, thrown};

/// One call's means.
pub struct Spending<'a> {
    pub lent: &'a Lent,
    /// What the call is recorded as.
    pub resource: String,
}

impl Lent {
    /// Tells the stored budget what metered calls have given back.
    pub async fn pass_on_given_back(&self) {
        let parts = self.wallet.payer.borrow_mut().take_given_back();
        for (id, part) in parts {
            self.host.give_back(&id.to_string(), &part.to_string()).await;
        }
    }
}

impl Treasurer for Spending<'_> {
    type Refusal = Error;

    async fn reserve(&self, commitment: &Commitment) -> Result<()> {
        let Lent { wallet, host } = self.lent;
        wallet.payer.reserve(commitment).await?;
        let purchase = Journal::describe(
            commitment.id,
            &commitment.offer,
            &self.resource,
            self.lent.now_secs(),
        );
        let admitted = host.admit(to_js(&purchase)).await.map(drop).map_err(thrown);
        if admitted.is_err() {
            wallet.payer.release(commitment).await?;
        }
        admitted
    }

    async fn release(&self, commitment: &Commitment) -> Result<()> {
        self.lent.host.release(&commitment.id.to_string()).await;
        self.lent.wallet.payer.release(commitment).await
    }
}
