//! What is fixed when a channel opens, and choosing it from a seller's offers.

use alloc::{format, string::String, vec::Vec};

use alloy_primitives::{Address, B256, U256, keccak256};
use alloy_sol_types::SolValue;
use serde::{Deserialize, Serialize};

use super::contract;
use crate::{
    AccountAddress, Amount, Family, Network, Price, Quoted, Result, Token,
    address::without_hex_prefix, algorand, batch, checksummed, error, spell, wire::Offer,
};

/// A channel's terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChannelConfig {
    /// The chain.
    pub chain_id: u64,
    /// The contract.
    #[serde(serialize_with = "checksummed")]
    pub contract: Address,
    /// Who deposits, and gets the rest back.
    #[serde(serialize_with = "checksummed")]
    pub sender: Address,
    /// Who signs vouchers: the sender, or a session key.
    #[serde(serialize_with = "checksummed")]
    pub signer: Address,
    /// Who is paid.
    #[serde(serialize_with = "checksummed")]
    pub receiver: Address,
    /// Who says, for the receiver, how much is owed.
    #[serde(serialize_with = "checksummed")]
    pub operator: Address,
    /// The token, or zero for the chain's coin.
    #[serde(serialize_with = "checksummed")]
    pub token: Address,
    /// How long the receiver has to answer a close.
    pub challenge_secs: u32,
    /// Tells it from another with the same terms.
    pub salt: B256,
    /// On Algorand, the terms in full. The fields above then follow from these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub algorand: Option<algorand::Terms>,
}

impl ChannelConfig {
    /// The id. It commits to the chain and the contract, and every voucher commits to it.
    pub fn id(&self) -> B256 {
        if let Some(terms) = &self.algorand {
            return terms.id();
        }
        if self.is_batch() {
            return batch::contract::channel_id(self);
        }
        let terms = contract::Config::from(self);
        keccak256((U256::from(self.chain_id), self.contract, terms).abi_encode())
    }

    /// Its sender and its receiver.
    pub fn accounts(&self) -> [AccountAddress; 2] {
        match &self.algorand {
            Some(terms) => [terms.sender, terms.receiver].map(Into::into),
            None => [self.sender, self.receiver].map(Into::into),
        }
    }

    /// The same, as their chain writes them.
    pub fn parties(&self) -> [String; 2] {
        match &self.algorand {
            Some(terms) => [terms.sender, terms.receiver].map(|account| format!("{account}")),
            None => [self.sender, self.receiver].map(|address| spell(self.chain_id, address)),
        }
    }

    /// Whether its short forms are those of its Algorand terms, if it has any.
    pub fn is_consistent(&self) -> bool {
        self.algorand.is_none_or(|terms| *self == terms.into())
    }

    /// Fails unless it can carry hash locks.
    pub fn check_locks(&self) -> Result<()> {
        let family = Family::of(self.chain_id);
        family.has_locks().then_some(()).ok_or_else(|| {
            error!(
                NoRoute,
                "a channel on {} pays only its own receiver, by no route",
                family.name()
            )
        })
    }

    /// Whether it is x402's kind of channel, which is paid over HTTP.
    pub fn is_batch(&self) -> bool {
        self.contract == batch::contract::ADDRESS
    }

    /// The name of its rail.
    pub fn rail(&self) -> &'static str {
        if self.is_batch() { batch::NAME } else { super::NAME }
    }
}

/// Reads a channel's id, with or without `0x`.
pub fn parse_channel_id(text: &str) -> Result<B256> {
    // The text is left out, since a private key has the same form.
    without_hex_prefix(text.trim())
        .parse()
        .map_err(|_| error!(InvalidOption, "a channel's id is 0x and 64 hex digits"))
}

/// The channel that a buyer wants.
#[derive(Clone, Debug)]
pub struct Wish {
    /// The network that its wallet is on.
    pub network: Network,
    /// The deposit, in that network's token or in its chain's coin.
    pub deposit: Price,
    /// A provider that it must pay.
    pub provider: Option<String>,
    /// The receiver that it must have.
    pub pay_to: Option<Address>,
    /// The longest that leaving alone may take.
    pub max_challenge_secs: u32,
}

impl Wish {
    /// The usual `max_challenge_secs`: a week.
    pub const MAX_CHALLENGE_SECS: u32 = 7 * 24 * 3600;

    /// The token of the deposit.
    pub fn token(&self) -> Token {
        self.network.coin(self.deposit.symbol())
    }

    /// The first offer that fits, and the deposit in its token's units.
    pub fn choose<'a>(&self, offers: &'a [Offer]) -> Result<(&'a Offer, Amount)> {
        let token = self.token();
        let deposit = self.deposit.in_units(&token)?;
        if deposit == Amount::ZERO {
            return Err(error!(InvalidAmount, "the deposit is zero"));
        }
        let mut reasons = Vec::new();
        // Those in another token are beside the point, unless there are no others.
        let has_token = offers.iter().any(|offer| offer.token == token.address);
        for offer in offers.iter().filter(|offer| !has_token || offer.token == token.address) {
            match self.objection(offer, &token, deposit) {
                None => return Ok((offer, deposit)),
                Some(reason) if reasons.len() < 4 => reasons.push(reason),
                Some(_) => {}
            }
        }
        Err(match reasons.is_empty() {
            true => error!(NoAcceptableOffer, "the peer takes no channels now"),
            false => error!(NoAcceptableOffer, "no offer fits: {}", reasons.join("; ")),
        })
    }

    fn objection(&self, offer: &Offer, token: &Token, deposit: Amount) -> Option<String> {
        let Offer { chain_id, receiver, challenge_period, .. } = *offer;
        let unsold = self.provider.as_ref().filter(|name| !offer.providers.contains(name));
        Some(if chain_id != self.network.chain_id {
            format!("one is on chain {chain_id}, not {}", self.network.chain_id)
        } else if offer.token != token.address {
            format!("one is not in {}", token.symbol)
        } else if offer.contract != contract::ADDRESS && self.network.family() != Family::Algorand {
            // A seller's own contract could simply keep the deposit. An application's code is read later.
            format!("one names the unknown contract {}", offer.contract)
        } else if let Some(name) = unsold {
            format!("one does not pay the provider {}", Quoted(name))
        } else if self.pay_to.is_some_and(|wanted| wanted != receiver) {
            format!("one pays {receiver}")
        } else if challenge_period > self.max_challenge_secs {
            let most = self.max_challenge_secs;
            format!("leaving one alone would take {challenge_period} s, over the limit of {most}")
        } else if deposit < offer.min_deposit {
            format!("one needs a deposit of at least {}", token.display(offer.min_deposit))
        } else {
            return None;
        })
    }
}
