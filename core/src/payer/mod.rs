//! The one payer, which pages, plugins, the command line and the Rust client all run. It does no I/O.
//!
//! 1. [`Offers`] reads a 402, and signs the first offer that the wallet is ready for. A
//!    [`rails::Treasurer`] counts it against a budget before that.
//! 2. A [`PaidCall`] says when to send the payment, and what each answer means.
//!
//! A [`Payer`] does the first step with a budget in memory. For `exact` and `upto`,
//! [`Payer::draft`] needs nothing but a signature. The other rails need a node and a store, which
//! [`rails::Means`] lends.

mod allowing;
mod budget;
mod ceilings;
mod choice;
mod envelope;
mod journal;
mod limit;
mod offer;
mod paid_call;
pub mod rails;
mod scoped;
mod signed;
#[cfg(feature = "solana")]
mod solana;
mod unsigned;

use alloc::{format, vec::Vec};
use core::cell::RefCell;

pub use allowing::WantedPermit;
use alloy_primitives::{Address, B256};
pub use budget::{Budget, Overrun, Span, Spent};
pub use choice::{Challenge, Challenges, Choice};
pub use journal::Journal;
pub use limit::SpendingLimit;
pub use offer::Offer;
pub use paid_call::{PaidCall, Step};
pub use rails::Offers;
use rails::{Commitment, Mandate, Policy, Treasurer};
pub use scoped::{Scope, ScopedLimit, describe_call};
pub use signed::{Answer, Outcome, SignedPayment};
#[cfg(feature = "solana")]
pub use solana::{SolanaDraft, SolanaOrder};
pub use unsigned::{Draft, UnsignedPayment};

use crate::{Error, Network, Price, Result, error};

/// One wallet's spending, across any number of calls.
#[derive(Debug)]
pub struct Payer {
    address: Address,
    limit: SpendingLimit,
    networks: Vec<Network>,
    mandate: Mandate,
    ceilings: ceilings::Ceilings,
}

impl Payer {
    /// A payer that spends only the tokens of `networks`.
    pub fn new(address: Address, limit: SpendingLimit, networks: Vec<Network>) -> Result<Self> {
        let symbol = limit.per_call().symbol();
        let networks: Vec<Network> = networks
            .into_iter()
            .filter(|network| network.token.symbol.eq_ignore_ascii_case(symbol))
            .collect();
        if networks.is_empty() {
            return Err(error!(
                InvalidOption,
                "the spending limit is in {symbol}, which is the token of none of the allowed networks"
            ));
        }
        Ok(Self {
            address,
            limit,
            networks,
            mandate: Policy::exact_only().into(),
            ceilings: Default::default(),
        })
    }

    /// The same, with the rails that [`Self::offers`] may take. Without this, that is `exact`.
    #[must_use]
    pub fn allowing(self, mandate: Mandate) -> Self {
        Self { mandate, ..self }
    }

    /// The offers in a 402 that it could take. To pay one, it must be in a [`RefCell`].
    pub fn offers(&self, asked: Challenges<'_>, now_secs: u64) -> Result<Offers> {
        Offers::read_under(asked, &self.networks, &self.mandate, now_secs)
    }

    /// The sum of everything prepared and not abandoned. A seller can settle a signed payment
    /// whatever it answers, so a refusal gives nothing back.
    pub fn committed(&self) -> Price {
        self.limit.committed()
    }

    /// The networks that it pays on.
    pub fn networks(&self) -> &[Network] {
        &self.networks
    }

    /// Its limit, for a caller who pays through [`rails`].
    pub fn limit(&mut self) -> &mut SpendingLimit {
        &mut self.limit
    }

    /// Chooses the cheapest acceptable offer on `exact` or `upto`, and counts it against the limit.
    ///
    /// `entropy` must be fresh from a secure generator.
    pub fn draft(&mut self, asked: Challenges<'_>, now_secs: u64, entropy: B256) -> Result<Draft> {
        let (offer, challenge) =
            Offers::read_unfunded(asked, (&self.networks, true), now_secs)?.into_unfunded()?;
        self.limit.commit(&offer.price)?;
        Ok(Draft::new(self.address, offer, challenge, now_secs, entropy))
    }

    /// The same, among the offers on Solana. Its wallet there is named when the order is drafted.
    #[cfg(feature = "solana")]
    pub fn order_on_solana(&mut self, asked: Challenge<'_>) -> Result<SolanaOrder> {
        let offers = Offers::read_unfunded(asked.into(), (&self.networks, false), 0)?;
        let order = offers.into_solana()?;
        self.limit.commit(&order.offer().price).map(|()| order)
    }

    /// The same as [`Self::draft`], among the offers that an EIP-3009 authorization pays.
    ///
    /// `entropy` must be fresh from a secure generator.
    pub fn prepare(
        &mut self,
        asked: Challenge<'_>,
        now_secs: u64,
        entropy: B256,
    ) -> Result<UnsignedPayment> {
        let choice = Choice::make(asked, &self.networks)?;
        self.limit.commit(&choice.offer().price)?;
        Ok(choice.into_payment(self.address, now_secs, entropy))
    }

    /// Gives back the share of the limit that a payment took, when it will never be sent.
    pub fn abandon(&mut self, payment: UnsignedPayment) {
        self.limit.give_back(&payment.offer().price);
    }
}

/// Calls may overlap, and each counts against the one limit.
impl Treasurer for RefCell<Payer> {
    type Refusal = Error;

    async fn reserve(&self, commitment: &Commitment) -> Result<()> {
        let Payer { address, limit, ceilings, .. } = &mut *self.borrow_mut();
        limit.commit(&commitment.offer.price).map(|()| ceilings.open(*address, commitment))
    }

    async fn release(&self, commitment: &Commitment) -> Result<()> {
        let Payer { limit, ceilings, .. } = &mut *self.borrow_mut();
        limit.give_back(&commitment.offer.price);
        ceilings.forget(commitment);
        Ok(())
    }
}

/// The name that [`Challenge`] was released under.
#[deprecated(note = "renamed to `Challenge`")]
pub type Demand<'a> = Challenge<'a>;
