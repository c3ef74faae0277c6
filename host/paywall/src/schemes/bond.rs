//! The `bond` scheme: a sealed challenge, and an intent against the agent's bond.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

use async_trait::async_trait;
use farthing_chain::{Call, Chain};
use farthing_core::{
    AccountAddress, Amount, Error, Network, PaymentId, Result, Sale, Terms,
    bond::{self, Auth, Challenge, Intent, Nonce, Place, contract},
    clock, error,
};
use farthing_ledger::{AccountId, Backing, now_ms};
use farthing_settlement::{NetworkContext, rails::bond::Proof};
use serde_json::{Value, json};

use super::{
    Issuer, PER_BLOCK, SchemeSettings,
    intents::objection,
    readings::{Pair, Reading, Readings},
};
use crate::{Authorization, Credential, Offering, Presented, Scheme, Scrutiny};

/// The `bond` scheme of one network.
pub struct Bonds {
    network: Network,
    chain: Chain,
    issuer: Issuer,
    settings: SchemeSettings,
    bonds: Readings<contract::Account>,
    places: Mutex<Places>,
}

/// Where the next nonces go. The contract has a word for each service and price.
struct Places {
    next_word: u32,
    next: HashMap<(String, Amount), Place>,
}

struct Signed {
    scheme: Arc<Bonds>,
    auth: Auth,
    /// Present if this route sealed its nonce.
    intent: Option<Intent>,
}

impl Bonds {
    /// `first_word` must be random, so that replicas' nonces differ.
    pub fn new(
        context: &NetworkContext,
        settings: SchemeSettings,
        issuer: Issuer,
        first_word: u32,
    ) -> Self {
        let (network, chain) = (context.network.clone(), context.chain.clone());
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
impl Scheme for Bonds {
    fn name(&self) -> &'static str {
        bond::NAME
    }

    async fn offer(&self, Offering { sale, .. }: &Offering<'_>) -> Option<Value> {
        let (place, Issuer { key, seal, .. }) = (self.place(sale), &self.issuer);
        let challenge = Challenge::new(
            sale,
            key.address(),
            Nonce::seal(place, seal, sale),
            place.deadline_secs.into(),
        );
        Some(json!(challenge))
    }

    fn read(
        self: Arc<Self>,
        credential: &Arc<dyn Credential>,
        sale: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let Some(auth) = credential.payload()?.downcast_ref::<Auth>().cloned() else {
            return Ok(None);
        };
        let intent = auth
            .nonce
            .open(&self.issuer.seal, sale)
            .map(|deadline| Intent::of(sale, auth.nonce, deadline));
        Ok(Some(Box::new(Signed { scheme: self, auth, intent })))
    }
}

#[async_trait]
impl Presented for Signed {
    fn id(&self) -> PaymentId {
        match &self.intent {
            Some(intent) => intent.paid_by(self.auth.agent).payment_id(),
            None => PaymentId::derive(&[&self.auth.nonce.0.to_be_bytes()]),
        }
    }

    fn payer(&self) -> AccountAddress {
        self.auth.agent.into()
    }

    fn amount(&self) -> Option<Amount> {
        self.intent.as_ref().map(|intent| intent.amount)
    }

    fn expires_at_secs(&self) -> Option<u64> {
        self.intent.as_ref().map(|intent| intent.expires_at_secs())
    }

    async fn verify(&self, terms: &Terms, scrutiny: Scrutiny) -> Result<Authorization> {
        let (Scrutiny { window, fresh_since_ms, is_thorough, .. }, scheme) =
            (scrutiny, &*self.scheme);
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
        let trial = || Some((settle().ok()?, scheme.settings.max_gas_per_payment));
        let bond = scheme.bond((pair, fresh_since_ms), trial).await?;
        bond.check_expiry(intent.expires_at_secs(), window)?;
        if let Some(objection) = bond.more.objection() {
            return Err(error!(
                InsufficientFunds,
                "the bond of {agent} on {} {objection}", terms.network.name
            ));
        }
        if bond.funds.balance >= terms.amount && (is_thorough || !bond.is_proven) {
            let (proving, call) = ((&scheme.bonds, pair, is_thorough), settle()?);
            if let Some(refusal) =
                objection(proving, (&scheme.chain, &call), &scheme.settings).await?
            {
                let now = scheme.bond((pair, now_ms()), || None).await?;
                let left = now.funds.balance;
                return Err(if left < terms.amount {
                    self.shortfall(terms, left)
                } else {
                    refusal
                });
            }
        }
        Ok(Authorization {
            account: AccountId::bond(&scheme.network, agent),
            backing: Backing::Wallet(bond.funds),
            expires_at_secs: intent.expires_at_secs(),
            proof: farthing_ledger::Proof::Settlement(
                json!(Proof { intent, signature }).to_string(),
            ),
            per_block: PER_BLOCK,
            // The bond can be spent elsewhere at any moment. Cheating gains nothing while it is for
            // at most half the stake, which leaves room for a second gateway.
            cap: Some(Amount::from_u128(bond.more.stake / 4)),
            is_ceiling: false,
            settles_first: false,
        })
    }

    fn shortfall(&self, terms: &Terms, available: Amount) -> Error {
        terms.shortfall_advising(self.payer().key(), available, "add to its bond")
    }
}
