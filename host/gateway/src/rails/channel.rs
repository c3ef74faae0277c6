//! The `channel` rail. It has no offer in a 402: its payments come from the libp2p node, which has
//! checked their signatures.

use alloy_primitives::Address;
use async_trait::async_trait;
use farthing_core::{
    Amount, Code, PaymentId, Result, Terms,
    channel::{self, ChannelConfig, Stake},
    error,
};
use farthing_ledger::{Backing, Charge, Drawn, channel_account, now_ms};
use http::HeaderMap;

use super::{Presented, Scrutiny, Standing, Verified};

/// The ledger takes a voucher only in the first quarter of a challenge period that may have begun
/// unseen. Its provider gets half, and the last quarter is for collecting.
pub(super) fn expires_at_secs(config: &ChannelConfig, now_ms: u64) -> u64 {
    now_ms / 1000 + u64::from(config.challenge_secs) / 2
}

pub(crate) struct Payment {
    drawn: Drawn,
    identifier: String,
}

impl From<Drawn> for Payment {
    fn from(drawn: Drawn) -> Self {
        // Its id comes from a secret of the sender's, so every resend may have the stored answer.
        Self { identifier: format!("{} {}", channel::NAME, drawn.id), drawn }
    }
}

#[async_trait]
impl Presented for Payment {
    fn rail(&self) -> &'static str {
        channel::NAME
    }

    fn id(&self) -> PaymentId {
        self.drawn.id
    }

    fn payer(&self) -> Address {
        self.drawn.config.sender
    }

    fn amount(&self) -> Option<Amount> {
        Some(self.drawn.amount)
    }

    fn identifier(&self) -> Option<&str> {
        Some(&self.identifier)
    }

    async fn verify(&self, terms: &Terms, _: Scrutiny) -> Result<Verified> {
        let (Drawn { config, amount, backing, .. }, network) = (&self.drawn, &terms.network);
        if config.chain_id != network.chain_id {
            return Err(error!(WrongNetwork, "this provider is paid on {}", network.name));
        }
        if config.token != network.token.address {
            return Err(error!(WrongToken, "this provider is paid in {}", network.token.symbol));
        }
        if config.receiver != terms.pay_to {
            let pay_to = terms.pay_to;
            return Err(error!(WrongPayee, "this provider is paid over a channel to {pay_to}"));
        }
        if *amount != terms.amount {
            return Err(error!(
                WrongAmount,
                "the call costs {}",
                network.token.display(terms.amount)
            ));
        }
        let revealing_secs = match backing {
            Backing::Lock(_, stake) => stake.lock.expiry.saturating_sub(Stake::REVEAL_SECS),
            _ => u64::MAX,
        };
        Ok(Verified {
            account: channel_account(self.drawn.channel_id),
            backing: backing.clone(),
            proof: Charge::channel_proof(config),
            expires_at_secs: expires_at_secs(config, now_ms()).min(revealing_secs),
            per_block: u64::MAX,
            cap: None,
        })
    }

    fn write_receipt(&self, _: &Standing, _: Option<Code>, _: &mut HeaderMap) {}
}
