//! The `invoice` rail: a signed offer, and an intent against an allowance.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use alloy_primitives::{Address, U256};
use async_trait::async_trait;
use farthing_chain::{Call, Chain, exact::wallet_account};
use farthing_core::{
    Amount, Code, Error, InvoiceState, Network, PaymentId, Result, Sale, Terms, clock,
    exact::Window,
    invoice::{self, Nonce, Offer, SignedIntent, SignedPermit, X_PAYMENT_OFFER, contract},
    x402::header::{self, PAYMENT_RESPONSE, X_PAYMENT, X_PAYMENT_RESPONSE},
};
use farthing_ledger::{Backing, now_ms};
use farthing_settlement::{Venue, rails::invoice::Proof};
use http::HeaderMap;
use serde_json::json;

use super::{
    Envelope, Issuer, Offering, Offers, PER_BLOCK, Presented, Rail, RailSettings, Scrutiny,
    Standing, Verified, Wording,
    intents::objection,
    readings::{Pair, Reading, Readings},
};
use crate::refusal::set_header;

/// The `invoice` rail of one network.
pub struct Invoices {
    network: Network,
    chain: Chain,
    facilitator: Address,
    issuer: Issuer,
    settings: RailSettings,
    wallets: Readings<Approval>,
    serial: AtomicU64,
}

#[derive(Clone, Copy)]
struct Approval {
    allowance: Amount,
    /// The nonce of the wallet's next permit, if the token has permits.
    permit_nonce: Option<U256>,
}

struct Payment {
    rail: Arc<Invoices>,
    id: PaymentId,
    signed: SignedIntent,
    /// Present if this route sealed it.
    nonce: Option<Nonce>,
}

impl Invoices {
    /// `first_serial` must be random, so that replicas' offers differ.
    pub fn new(
        venue: &Venue,
        settings: RailSettings,
        facilitator: Address,
        issuer: Issuer,
        first_serial: u64,
    ) -> Self {
        let (network, chain) = (venue.network.clone(), venue.chain.clone());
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

impl Payment {
    /// The permit that it needs, if any, and the allowance that it then has.
    fn cover(
        &self,
        wallet: &Reading<Approval>,
        terms: &Terms,
        window: Window,
    ) -> Result<(Option<SignedPermit>, Amount)> {
        let (Invoices { network, facilitator, .. }, payer) = (&*self.rail, self.payer());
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
            return Err(terms.shortfall(payer, reach));
        }
        Ok((permit, allowance))
    }
}

#[async_trait]
impl Rail for Invoices {
    fn name(&self) -> &'static str {
        invoice::NAME
    }

    fn headers(&self) -> &'static [&'static str] {
        &[
            X_PAYMENT_OFFER,
            X_PAYMENT,
            X_PAYMENT_RESPONSE,
            header::PAYMENT_REQUIRED,
            PAYMENT_RESPONSE,
        ]
    }

    async fn offer(&self, Offering { sale, promises, .. }: &Offering<'_>, offers: &mut Offers) {
        let Issuer { key, seal, lifetime } = &self.issuer;
        let nonce =
            Nonce { issued_at_ms: now_ms(), serial: self.serial.fetch_add(1, Ordering::Relaxed) };
        let expires_at_secs = nonce.issued_at_ms / 1000 + lifetime.as_secs();
        let offer = Offer::new(sale, self.facilitator, nonce.seal(seal, sale), expires_at_secs);
        set_header(&mut offers.headers, X_PAYMENT_OFFER, offer.sign(promises, key));
    }

    fn read(
        self: Arc<Self>,
        envelope: &Envelope<'_>,
        sale: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let found = envelope
            .headers
            .get(X_PAYMENT)
            .and_then(|value| SignedIntent::decode(value.as_bytes()));
        let Some(signed) = found.transpose()? else { return Ok(None) };
        let (id, nonce) =
            (signed.intent.id()?, Nonce::open(&signed.intent.nonce, &self.issuer.seal, sale));
        Ok(Some(Box::new(Payment { rail: self, id, signed, nonce })))
    }
}

#[async_trait]
impl Presented for Payment {
    fn rail(&self) -> &'static str {
        invoice::NAME
    }

    fn id(&self) -> PaymentId {
        self.id
    }

    fn payer(&self) -> Address {
        self.signed.intent.payer
    }

    fn amount(&self) -> Option<Amount> {
        Some(Amount::new(self.signed.intent.amount))
    }

    fn identifier(&self) -> Option<&str> {
        self.signed.payment_identifier.as_deref()
    }

    async fn verify(&self, terms: &Terms, scrutiny: Scrutiny) -> Result<Verified> {
        let (Scrutiny { window, fresh_since_ms, is_thorough }, rail) = (scrutiny, &*self.rail);
        let (Invoices { network, facilitator, .. }, intent) = (rail, &self.signed.intent);
        let (payer, facilitator) = (self.payer(), *facilitator);
        intent.check(
            (facilitator, terms),
            self.nonce,
            rail.issuer.lifetime.as_secs(),
            window.from_secs,
        )?;
        self.signed.verify(network.chain_id, facilitator)?;
        let pair = (payer, terms.pay_to);
        let wallet = rail.wallet(pair, fresh_since_ms).await?;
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
            if let Some(refusal) =
                objection((&rail.wallets, pair, is_thorough), (&rail.chain, &call), &rail.settings)
                    .await?
            {
                self.cover(&rail.wallet(pair, now_ms()).await?, terms, window)?;
                return Err(refusal);
            }
        }
        Ok(Verified {
            account: wallet_account(network, payer),
            backing: Backing::Allowance(wallet.funds, allowance),
            proof: json!(Proof {
                facilitator,
                permit_nonce: wallet.more.permit_nonce.filter(|_| signed.permit.is_some()),
                id: contract::id(facilitator, terms, &intent.nonce),
                signed
            })
            .to_string(),
            expires_at_secs: intent.expires_at_secs().min(permit_expiry),
            per_block: PER_BLOCK,
            cap: None,
        })
    }

    fn write_receipt(&self, standing: &Standing, failure: Option<Code>, headers: &mut HeaderMap) {
        let Invoices { network, chain, settings, .. } = &*self.rail;
        let time_to_confirm =
            chain.block_time() * chain.confirmations(network) as u32 + settings.batch_wait;
        let status = match standing.state {
            InvoiceState::Settled => "settled",
            // Its payer's credit has paid for it.
            InvoiceState::Released if failure.is_none() => "settled",
            InvoiceState::Released | InvoiceState::Failed => "failed",
            _ => "settling",
        };
        let id = standing.id.to_string();
        let response = json!({
            "invoice_id": id,
            "status": status,
            "settle_job_id": id.replace("inv_", "job_"),
            "estimated_confirmation": clock::format(now_ms() / 1000 + time_to_confirm.as_secs() + 1),
        });
        set_header(headers, X_PAYMENT_RESPONSE, header::encode(&response));
        let receipt = standing.receipt(network.caip2(), self.payer(), failure);
        set_header(headers, PAYMENT_RESPONSE, header::encode(&json!(receipt)));
    }

    async fn restate(&self, error: &Error) -> Wording {
        let message = match error.code {
            Code::PaymentReplayed => Some(format!("Invoice already processed: {error}")),
            Code::InsufficientFunds => Some(format!(
                "{error}, and allow {} to spend it, by `approve` or with a valid `permit`",
                self.rail.facilitator
            )),
            _ => None,
        };
        Wording { message, ..Wording::default() }
    }
}
