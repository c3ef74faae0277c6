//! From a 402 to the one offer that would be paid.

use alloc::format;

use alloy_primitives::{Address, B256};

use super::{Draft, Offer, Offers, UnsignedPayment};
use crate::{Network, Result, error, x402};

/// A 402, and how the payer came to it.
#[derive(Clone, Copy, Debug)]
pub struct Challenge<'a> {
    /// The origin that the caller asked.
    pub requested_origin: &'a str,
    /// The origin that answered, after any redirects.
    pub origin: &'a str,
    /// The `PAYMENT-REQUIRED` header.
    pub payment_required: Option<&'a str>,
    /// The `X-PAYMENT-OFFER` header.
    pub invoice_offer: Option<&'a str>,
    /// The body, cut one byte past [`x402::Challenge::MAX_BODY_BYTES`].
    pub body: &'a [u8],
}

/// A 402, with its challenges by MPP. Those are paid if x402 has no offer that needs only a signature.
#[derive(Clone, Copy, Debug)]
pub struct Challenges<'a> {
    /// The rest of it.
    pub others: Challenge<'a>,
    /// The values of `WWW-Authenticate`, joined by commas.
    pub www_authenticate: Option<&'a str>,
}

impl<'a> From<Challenge<'a>> for Challenges<'a> {
    fn from(others: Challenge<'a>) -> Self {
        Self { others, www_authenticate: None }
    }
}

impl Challenge<'_> {
    pub(super) fn check_origin(self) -> Result<()> {
        let Challenge { requested_origin, origin, .. } = self;
        if origin != requested_origin {
            return Err(error!(
                RedirectRefused,
                "{requested_origin} redirected to {origin}, which asks for payment; call it directly if you mean to pay it"
            ));
        }
        Ok(())
    }
}

/// The first of the [`Offers`] that an EIP-3009 authorization pays. No limit has been applied to it yet.
#[derive(Debug)]
pub struct Choice {
    offer: Offer,
    challenge: Option<x402::Challenge>,
}

impl Choice {
    /// Chooses the cheapest offer in the tokens of `networks`.
    pub fn make(asked: Challenge<'_>, networks: &[Network]) -> Result<Self> {
        let (offer, challenge) =
            Offers::read_unfunded(asked.into(), (networks, false), 0)?.into_unfunded()?;
        Ok(Self { offer, challenge })
    }

    /// The offer.
    pub fn offer(&self) -> &Offer {
        &self.offer
    }

    /// The payment of it by `payer`. `entropy` must be fresh from a secure generator.
    pub fn into_payment(self, payer: Address, now_secs: u64, entropy: B256) -> UnsignedPayment {
        UnsignedPayment(Draft::new(payer, self.offer, self.challenge, now_secs, entropy))
    }
}
