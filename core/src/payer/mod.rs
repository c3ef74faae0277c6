//! The buyer's side: choose an offer under a limit, sign it once, and read the outcome.
//!
//! The caller does the HTTP. [`Payer::prepare`] turns a 402 into an [`UnsignedPayment`], signing
//! turns that into a [`SignedPayment`], and the signed payment says what each answer means.
//! That covers the `exact` rail, and [`rails`] covers them all.

mod budget;
mod choice;
mod envelope;
mod limit;
mod offer;
pub mod rails;
mod signed;
mod unsigned;

use alloc::{format, vec::Vec};

use alloy_primitives::{Address, B256};
pub use budget::{Budget, Overrun, Span, Spent};
pub use choice::{Challenge, Choice};
pub use limit::SpendingLimit;
pub use offer::Offer;
pub use signed::{Answer, Outcome, SignedPayment};
pub use unsigned::UnsignedPayment;

use crate::{Network, Price, Result, error};

/// One wallet's spending, across any number of calls.
#[derive(Debug)]
pub struct Payer {
    address: Address,
    limit: SpendingLimit,
    networks: Vec<Network>,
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
        Ok(Self { address, limit, networks })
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

    /// Chooses the cheapest acceptable offer and counts it against the limit.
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

/// The name that [`Challenge`] was released under.
#[deprecated(note = "renamed to `Challenge`")]
pub type Demand<'a> = Challenge<'a>;
