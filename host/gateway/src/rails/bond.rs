//! The `bond` rail: a challenge in the 402's body, and an intent against the agent's bond.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

use alloy_primitives::Address;
use async_trait::async_trait;
use farthing_chain::{Call, Chain};
use farthing_core::{
    Amount, Code, Error, Network, PaymentId, Result, Sale, Terms,
    bond::{self, Auth, Challenge, Intent, Nonce, Place, contract},
    clock, error,
    x402::header::{self, PAYMENT_REQUIRED, PAYMENT_RESPONSE, X_MACHPAY_AUTH},
};
use farthing_ledger::{Backing, now_ms};
use farthing_settlement::{Venue, rails::bond::Proof};
use http::{HeaderMap, StatusCode};
use serde_json::{Value, json};

use super::{
    Envelope, Issuer, Offering, Offers, PER_BLOCK, Presented, Rail, RailSettings, Scrutiny,
    Standing, Verified, Wording,
    intents::objection,
    readings::{Pair, Reading, Readings},
};
use crate::refusal::set_header;

/// The ledger's name for one agent's bond in a network's token.
pub fn bond_account(network: &Network, agent: Address) -> String {
    format!("{}/bond", farthing_chain::exact::wallet_account(network, agent))
}

/// The `bond` rail of one network.
pub struct Bonds {
    network: Network,
    chain: Chain,
    issuer: Issuer,
    settings: RailSettings,
    bonds: Readings<contract::Account>,
    places: Mutex<Places>,
}

/// Where the next nonces go. The contract has a word for each service and price.
struct Places {
    next_word: u32,
    next: HashMap<(String, Amount), Place>,
}

struct Payment {
    rail: Arc<Bonds>,
    auth: Auth,
    /// Present if this route sealed its nonce.
    intent: Option<Intent>,
}

impl Bonds {
    /// `first_word` must be random, so that replicas' nonces differ.
    pub fn new(venue: &Venue, settings: RailSettings, issuer: Issuer, first_word: u32) -> Self {
        let (network, chain) = (venue.network.clone(), venue.chain.clone());
        let bonds = Readings::new(chain.clone(), settings.balance_ttl);
        let places = Mutex::new(Places { next_word: first_word, next: HashMap::new() });
        Self { network, chain, issuer, settings, bonds, places }
    }

    /// A word's nonces share its deadline, so it is filled for up to half a challenge's lifetime.
    fn place(&self, sale: &Sale<'_>) -> Place {
        let (now_secs, lifetime_secs) = (now_ms() / 1000, self.issuer.lifetime.as_secs());
        let mut places = self.places.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (sale.provider.to_owned(), sale.terms.amount);
        let open = places
            .next
            .remove(&key)
            .filter(|place| u64::from(place.deadline_secs) >= now_secs + lifetime_secs);
        let place = open.unwrap_or_else(|| {
            places.next_word = places.next_word.wrapping_add(1);
            let deadline_secs = (now_secs + lifetime_secs + lifetime_secs / 2) as u32;
            Place { deadline_secs, word: places.next_word, bit: 0 }
        });
        places.next.extend(place.bit.checked_add(1).map(|bit| (key, Place { bit, ..place })));
        place
    }

    async fn bond(
        &self,
        (pair, fresh_since_ms): (Pair, u64),
        trial: impl FnOnce() -> Option<(Call, u64)>,
    ) -> Result<Reading<contract::Account>> {
        let asked = contract::standingCall { agent: pair.0, token: self.network.token.address };
        let interpret = |it: contract::standingReturn| (it.account.usable(), it.account);
        self.bonds.get((pair, fresh_since_ms), (contract::ADDRESS, asked), interpret, trial).await
    }
}

#[async_trait]
impl Rail for Bonds {
    fn name(&self) -> &'static str {
        bond::NAME
    }

    fn headers(&self) -> &'static [&'static str] {
        &[X_MACHPAY_AUTH, PAYMENT_REQUIRED, PAYMENT_RESPONSE]
    }

    async fn offer(&self, Offering { sale, .. }: &Offering<'_>, offers: &mut Offers) {
        let (place, Issuer { key, seal, .. }) = (self.place(sale), &self.issuer);
        let challenge = Challenge::new(
            sale,
            key.address(),
            Nonce::seal(place, seal, sale),
            place.deadline_secs.into(),
        );
        if let Value::Object(members) = json!(challenge) {
            offers.members.extend(members);
        }
    }

    fn read(
        self: Arc<Self>,
        envelope: &Envelope<'_>,
        sale: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let Some(value) = envelope.headers.get(X_MACHPAY_AUTH) else { return Ok(None) };
        let auth = Auth::decode(value.as_bytes())?;
        let intent = auth
            .nonce
            .open(&self.issuer.seal, sale)
            .map(|deadline| Intent::of(sale, auth.nonce, deadline));
        Ok(Some(Box::new(Payment { rail: self, auth, intent })))
    }
}

#[async_trait]
impl Presented for Payment {
    fn rail(&self) -> &'static str {
        bond::NAME
    }

    fn id(&self) -> PaymentId {
        match &self.intent {
            Some(intent) => intent.paid_by(self.auth.agent).payment_id(),
            None => PaymentId::derive(&[&self.auth.nonce.0.to_be_bytes()]),
        }
    }

    fn payer(&self) -> Address {
        self.auth.agent
    }

    fn amount(&self) -> Option<Amount> {
        self.intent.as_ref().map(|intent| intent.amount)
    }

    fn identifier(&self) -> Option<&str> {
        self.auth.identifier.as_deref()
    }

    async fn verify(&self, terms: &Terms, scrutiny: Scrutiny) -> Result<Verified> {
        let (Scrutiny { window, fresh_since_ms, is_thorough }, rail) = (scrutiny, &*self.rail);
        let Auth { agent, nonce, signature, .. } = self.auth.clone();
        let intent = self.intent.clone().ok_or_else(|| {
            error!(
                UnknownOffer,
                "the nonce {nonce} is of no challenge for this route; ask for a new one"
            )
        })?;
        if window.from_secs > intent.deadline {
            return Err(error!(
                PaymentExpired,
                "the challenge expired at {}",
                clock::format(intent.deadline)
            ));
        }
        intent.verify(agent, &signature)?;
        let pair = (agent, terms.pay_to);
        let settle = || {
            let services = vec![intent.service(agent, &signature)?];
            Ok::<_, Error>(Call::new(
                contract::ADDRESS,
                &contract::settleCall { services, isStrict: true },
            ))
        };
        let trial = || Some((settle().ok()?, rail.settings.max_gas_per_payment));
        let bond = rail.bond((pair, fresh_since_ms), trial).await?;
        bond.check_expiry(intent.expires_at_secs(), window)?;
        if let Some(objection) = bond.more.objection() {
            return Err(error!(
                InsufficientFunds,
                "the bond of {agent} on {} {objection}", terms.network.name
            ));
        }
        if bond.funds.balance >= terms.amount && (is_thorough || !bond.is_proven) {
            let (proving, call) = ((&rail.bonds, pair, is_thorough), settle()?);
            if let Some(refusal) = objection(proving, (&rail.chain, &call), &rail.settings).await? {
                let now = rail.bond((pair, now_ms()), || None).await?;
                let left = now.funds.balance;
                return Err(if left < terms.amount {
                    terms.shortfall(agent, left)
                } else {
                    refusal
                });
            }
        }
        Ok(Verified {
            account: bond_account(&rail.network, agent),
            backing: Backing::Wallet(bond.funds),
            expires_at_secs: intent.expires_at_secs(),
            proof: json!(Proof { intent, signature }).to_string(),
            per_block: PER_BLOCK,
            // The bond can be spent elsewhere at any moment. Cheating gains nothing while it is for
            // at most half the stake, which leaves room for a second gateway.
            cap: Some(Amount::from_u128(bond.more.stake / 4)),
        })
    }

    fn write_receipt(&self, standing: &Standing, failure: Option<Code>, headers: &mut HeaderMap) {
        let receipt = standing.receipt(self.rail.network.caip2(), self.payer(), failure);
        set_header(headers, PAYMENT_RESPONSE, header::encode(&json!(receipt)));
    }

    async fn restate(&self, error: &Error) -> Wording {
        use Code::*;
        let is_forbidden = matches!(
            error.code,
            InvalidSignature | UnknownOffer | PaymentReplayed | InsufficientFunds
        );
        Wording {
            status: is_forbidden.then_some(StatusCode::FORBIDDEN),
            message: error
                .message
                .strip_suffix(Terms::FUNDING_ADVICE)
                .map(|facts| format!("{facts}add to its bond")),
            ..Wording::default()
        }
    }
}
