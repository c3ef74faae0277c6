//! The `invoice` scheme: a signed offer, and an intent against an allowance.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use alloy_primitives::{Address, U256};
use async_trait::async_trait;
use farthing_chain::{Call, Chain};
use farthing_core::{
    AccountAddress, Amount, Error, Network, PaymentId, Result, Sale, Terms,
    exact::Window,
    invoice::{self, Nonce, Offer, SignedIntent, SignedPermit, contract},
};
use farthing_ledger::{AccountId, Backing, now_ms};
use farthing_settlement::{NetworkContext, rails::invoice::Proof};
use serde_json::{Value, json};

use super::{
    Issuer, PER_BLOCK, SchemeSettings,
    intents::objection,
    readings::{Pair, Reading, Readings},
};
use crate::{Authorization, Credential, Offering, Presented, Scheme, Scrutiny};

/// The `invoice` scheme of one network.
pub struct Invoices {
    network: Network,
    chain: Chain,
    facilitator: Address,
    issuer: Issuer,
    settings: SchemeSettings,
    wallets: Readings<Approval>,
    serial: AtomicU64,
}

#[derive(Clone, Copy)]
struct Approval {
    allowance: Amount,
    /// The nonce of the wallet's next permit, if the token has permits.
    permit_nonce: Option<U256>,
}

struct Signed {
    scheme: Arc<Invoices>,
    id: PaymentId,
    signed: SignedIntent,
    /// Present if this route sealed it.
    nonce: Option<Nonce>,
}

impl Invoices {
    /// `first_serial` must be random, so that replicas' offers differ.
    pub fn new(
        context: &NetworkContext,
        settings: SchemeSettings,
        facilitator: Address,
        issuer: Issuer,
        first_serial: u64,
    ) -> Self {
        let (network, chain) = (context.network.clone(), context.chain.clone());
        let wallets = Readings::new(chain.clone(), settings.balance_ttl);
        Self { network, chain, facilitator, issuer, settings, wallets, serial: first_serial.into() }
    }

    async fn wallet(&self, pair: Pair, fresh_since_ms: u64) -> Result<Reading<Approval>> {
        let asked = contract::standingCall { payer: pair.0, token: self.network.token.address };
        let interpret = |standing: contract::Standing| {
            let approval = Approval {
                allowance: Amount::new(standing.allowance),
                permit_nonce: Some(standing.permitNonce).filter(|nonce| *nonce != U256::MAX),
            };
            (Amount::new(standing.balance), approval)
        };
        // The call that settles it depends on this reading, so it cannot be tried along with it.
        self.wallets
            .get((pair, fresh_since_ms), (self.facilitator, asked), interpret, || None)
            .await
    }
}

impl Signed {
    /// The permit that it needs, if any, and the allowance that it then has.
    fn cover(
        &self,
        wallet: &Reading<Approval>,
        terms: &Terms,
        window: Window,
    ) -> Result<(Option<SignedPermit>, Amount)> {
        let (Invoices { network, facilitator, .. }, payer) = (&*self.scheme, self.payer().key());
        // A permit that is used already, or adds nothing, is no fault: the allowance may be there.
        let Approval { allowance, permit_nonce } = wallet.more;
        let permit = self.signed.permit.clone().filter(|permit| {
            permit.value > allowance
                && wallet.check_expiry(permit.deadline.saturating_to(), window).is_ok()
                && permit_nonce
                    .is_some_and(|nonce| permit.is_current(network, payer, *facilitator, nonce))
        });
        let allowance = permit.as_ref().map_or(allowance, |permit| permit.value);
        let reach = wallet.funds.balance.min(allowance);
        if reach < terms.amount {
            return Err(self.shortfall(terms, reach));
        }
        Ok((permit, allowance))
    }
}

#[async_trait]
impl Scheme for Invoices {
    fn name(&self) -> &'static str {
        invoice::NAME
    }

    async fn offer(&self, Offering { sale, promises, .. }: &Offering<'_>) -> Option<Value> {
        let Issuer { key, seal, lifetime } = &self.issuer;
        let nonce =
            Nonce { issued_at_ms: now_ms(), serial: self.serial.fetch_add(1, Ordering::Relaxed) };
        let expires_at_secs = nonce.issued_at_ms / 1000 + lifetime.as_secs();
        let offer = Offer::new(sale, self.facilitator, nonce.seal(seal, sale), expires_at_secs);
        Some(offer.sign(promises, key).to_string().into())
    }

    fn read(
        self: Arc<Self>,
        credential: &Arc<dyn Credential>,
        sale: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let Some(signed) = credential.payload()?.downcast_ref::<SignedIntent>().cloned() else {
            return Ok(None);
        };
        let (id, nonce) =
            (signed.intent.id()?, Nonce::open(&signed.intent.nonce, &self.issuer.seal, sale));
        Ok(Some(Box::new(Signed { scheme: self, id, signed, nonce })))
    }
}

#[async_trait]
impl Presented for Signed {
    fn id(&self) -> PaymentId {
        self.id
    }

    fn payer(&self) -> AccountAddress {
        self.signed.intent.payer.into()
    }

    fn amount(&self) -> Option<Amount> {
        Some(Amount::new(self.signed.intent.amount))
    }

    fn is_for(&self, terms: &Terms, _: &AccountAddress) -> bool {
        self.nonce.is_some() && self.amount() == Some(terms.amount)
    }

    fn expires_at_secs(&self) -> Option<u64> {
        Some(self.signed.intent.expires_at_secs())
    }

    async fn verify(&self, terms: &Terms, scrutiny: Scrutiny) -> Result<Authorization> {
        let (Scrutiny { window, fresh_since_ms, is_thorough, .. }, scheme) =
            (scrutiny, &*self.scheme);
        let (Invoices { network, facilitator, .. }, intent) = (scheme, &self.signed.intent);
        let (payer, facilitator) = (self.payer().key(), *facilitator);
        intent.check(
            (facilitator, terms),
            self.nonce,
            scheme.issuer.lifetime.as_secs(),
            window.from_secs,
        )?;
        self.signed.verify(network.chain_id, facilitator)?;
        let pair = (payer, terms.pay_to);
        let wallet = scheme.wallet(pair, fresh_since_ms).await?;
        wallet.check_expiry(intent.expires_at_secs(), window)?;
        let (permit, allowance) = self.cover(&wallet, terms, window)?;
        let permit_expiry =
            permit.as_ref().map_or(u64::MAX, |permit| permit.deadline.saturating_to());
        let signed = SignedIntent { permit, payment_identifier: None, ..self.signed.clone() };
        if is_thorough || !wallet.is_proven {
            let settle = contract::settleCall {
                accounts: vec![signed.account(terms.pay_to)?],
                isStrict: true,
            };
            let call = Call::new(facilitator, &settle);
            if let Some(refusal) = objection(
                (&scheme.wallets, pair, is_thorough),
                (&scheme.chain, &call),
                &scheme.settings,
            )
            .await?
            {
                self.cover(&scheme.wallet(pair, now_ms()).await?, terms, window)?;
                return Err(refusal);
            }
        }
        Ok(Authorization {
            account: AccountId::wallet(network, payer),
            backing: Backing::Allowance(wallet.funds, allowance),
            proof: farthing_ledger::Proof::Settlement(
                json!(Proof {
                    facilitator,
                    permit_nonce: wallet.more.permit_nonce.filter(|_| signed.permit.is_some()),
                    id: contract::id(facilitator, terms, &intent.nonce),
                    signed
                })
                .to_string(),
            ),
            expires_at_secs: intent.expires_at_secs().min(permit_expiry),
            per_block: PER_BLOCK,
            cap: None,
            is_ceiling: false,
            settles_first: false,
        })
    }

    fn shortfall(&self, terms: &Terms, available: Amount) -> Error {
        let advice = format!(
            "{}, and allow {} to spend it, by `approve` or with a valid `permit`",
            Terms::FUNDING_ADVICE,
            self.scheme.facilitator
        );
        terms.shortfall_advising(self.payer().key(), available, &advice)
    }
}
