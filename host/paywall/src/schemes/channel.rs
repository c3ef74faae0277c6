//! The `channel` scheme. No protocol carries it: its payments come from the libp2p node, which has
//! checked their signatures.

use std::sync::Arc;

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
use farthing_core::{
    AccountAddress, Amount, PaymentId, Result, Sale, Terms,
    channel::{self, ChannelConfig, Stake},
    error,
};
use farthing_ledger::{AccountId, Backing, ChannelPayment, Proof, now_ms};
use serde_json::Value;

use crate::{Authorization, Credential, Offering, Presented, Scheme, Scrutiny};

/// The ledger takes a voucher only in the first quarter of a challenge period that may have begun
/// unseen. Its provider gets half, and the last quarter is for collecting.
pub(super) fn expires_at_secs(config: &ChannelConfig, now_ms: u64) -> u64 {
    now_ms / 1000 + u64::from(config.challenge_secs) / 2
}

/// The `channel` scheme of any network. Its credentials' payloads are a [`ChannelPayment`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Channels;

#[async_trait]
impl Scheme for Channels {
    fn name(&self) -> &'static str {
        channel::NAME
    }

    fn costs_gas_per_call(&self) -> bool {
        false
    }

    fn can_take_less(&self) -> bool {
        true
    }

    async fn offer(&self, _: &Offering<'_>) -> Option<Value> {
        None
    }

    fn read(
        self: Arc<Self>,
        credential: &Arc<dyn Credential>,
        _: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let payment = credential.payload()?.downcast_ref::<ChannelPayment>();
        Ok(payment.map(|payment| Box::new(Signed(payment.clone())) as _))
    }
}

struct Signed(ChannelPayment);

impl Signed {
    /// Whether it came over other people's channels, so that its payer is only the last hop.
    fn is_routed(&self) -> bool {
        matches!(self.0.backing, Backing::Lock(..))
    }
}

#[async_trait]
impl Presented for Signed {
    fn id(&self) -> PaymentId {
        self.0.id
    }

    fn payer(&self) -> AccountAddress {
        let [sender, _] = self.0.config.accounts();
        sender
    }

    fn buyer(&self) -> Option<Address> {
        Some(self.payer().key()).filter(|_| !self.is_routed())
    }

    fn own_channel(&self) -> Option<B256> {
        Some(self.0.channel_id).filter(|_| !self.is_routed())
    }

    fn amount(&self) -> Option<Amount> {
        Some(self.0.amount)
    }

    fn is_for(&self, terms: &Terms, _: &AccountAddress) -> bool {
        let ChannelPayment { amount, config, .. } = &self.0;
        (*amount, config.receiver, config.chain_id)
            == (terms.amount, terms.pay_to, terms.network.chain_id)
    }

    fn expires_at_secs(&self) -> Option<u64> {
        match &self.0.backing {
            Backing::Channel(pledge) => Some(pledge.expires_at_secs),
            Backing::Lock(_, stake) => Some(stake.lock.expiry),
            _ => None,
        }
    }

    async fn verify(&self, terms: &Terms, _: Scrutiny) -> Result<Authorization> {
        let (ChannelPayment { config, amount, backing, .. }, network) = (&self.0, &terms.network);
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
        Ok(Authorization {
            account: AccountId::Channel(self.0.channel_id),
            backing: backing.clone(),
            proof: Proof::None,
            expires_at_secs: expires_at_secs(config, now_ms()).min(revealing_secs),
            per_block: u64::MAX,
            cap: None,
            is_ceiling: !self.is_routed(),
            settles_first: false,
        })
    }
}
