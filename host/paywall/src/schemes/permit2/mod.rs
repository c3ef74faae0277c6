//! The `upto` scheme, and `exact` in a token that lacks EIP-3009: an authorization for Permit2.

mod allowing;
mod senders;

use std::sync::{Arc, LazyLock, Mutex};

use alloy_primitives::Address;
use async_trait::async_trait;
use farthing_chain::{RpcError, Tag, contracts::Token, lock, permit2::Proof};
use farthing_core::{
    AccountAddress, Amount, Code, Error, PaymentId, RailName, Result, Sale, Terms, error,
    evm::token,
    invoice::SignedPermit,
    permit2::{self, Payload, contract, sponsoring},
};
use farthing_ledger::{AccountId, Backing, now_ms};
use farthing_settlement::NetworkContext;
use serde_json::{Value, json};

use super::{
    PER_BLOCK, SchemeSettings,
    exact::ALONE_PER_BLOCK,
    readings::{Readings, simulate},
};
use crate::{
    Authorization, Credential, Explanation, Offering, OwnAnswer, Presented, Scheme, Scrutiny,
    Settings, chain_unavailable,
};

pub(super) static SPONSORING: LazyLock<Value> = LazyLock::new(sponsoring::declaration);

/// One of the two schemes, on one network.
pub struct Permit2 {
    rail: RailName,
    context: NetworkContext,
    /// The rails that draw on a payer's allowance for Permit2.
    drawing: &'static [&'static str],
    /// Whether the token takes EIP-2612 permits.
    has_permits: bool,
    senders: senders::Cache,
    wallets: Readings<()>,
    allowances: Readings<()>,
    settings: SchemeSettings,
}

struct Signed {
    scheme: Arc<Permit2>,
    credential: Arc<dyn Credential>,
    payload: Payload,
    permit: Option<SignedPermit>,
    /// Whether its allowance was below its balance when it was last verified.
    is_allowance_lower: Mutex<bool>,
}

impl Permit2 {
    /// `upto` or `exact` at `context`, whose token may have EIP-3009 as well.
    pub async fn new(
        (rail, has_eip3009): (RailName, bool),
        context: &NetworkContext,
        settings: SchemeSettings,
    ) -> std::result::Result<Self, RpcError> {
        const BOTH: [&str; 2] = [RailName::Upto.as_str(), RailName::Exact.as_str()];
        let (chain, paid_in) = (&context.chain, &context.network.token);
        let nonce = token::noncesCall { owner: permit2::ADDRESS };
        let has_permits = match chain.read(paid_in.address, nonce, Tag::Latest).await {
            Err(RpcError::Reverted(_)) => false,
            answer => answer.map(|_| !paid_in.name.is_empty())?,
        };
        let readings = || Readings::new(chain.clone(), settings.balance_ttl);
        Ok(Self {
            rail,
            context: context.clone(),
            drawing: if has_eip3009 { &BOTH[..1] } else { &BOTH },
            has_permits,
            senders: senders::Cache::default(),
            wallets: readings(),
            allowances: readings(),
            settings,
        })
    }
}

#[async_trait]
impl Scheme for Permit2 {
    fn name(&self) -> &'static str {
        self.rail.as_str()
    }

    fn can_take_less(&self) -> bool {
        self.rail == RailName::Upto
    }

    fn extension(&self) -> Option<(&'static str, &'static Value)> {
        self.has_permits.then(|| (sponsoring::NAME, &*SPONSORING))
    }

    async fn offer(&self, _: &Offering<'_>) -> Option<Value> {
        let facilitator = match self.rail {
            RailName::Upto => Some(self.senders.get(&self.context).await.ok()?.facilitator()),
            _ => None,
        };
        Some(permit2::extra(&self.context.network.token, facilitator))
    }

    async fn spender(&self) -> Option<Address> {
        match self.rail {
            RailName::Exact => self.senders.relayer(&self.context).await,
            _ => None,
        }
    }

    fn read(
        self: Arc<Self>,
        credential: &Arc<dyn Credential>,
        _: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let given = credential.payload()?;
        let payload = match (given.downcast_ref::<Payload>(), given.downcast_ref()) {
            (Some(payload), _) => payload.clone(),
            (None, Some(json)) => {
                Payload::from_json(json, self.rail == RailName::Upto).map_err(|malformed| {
                    credential.check_network(&self.context.network).err().unwrap_or(malformed)
                })?
            }
            (None, None) => return Ok(None),
        };
        let permit = sponsoring::read(credential.extensions())?.filter(|_| self.has_permits);
        let (credential, is_allowance_lower) = (Arc::clone(credential), Mutex::default());
        Ok(Some(Box::new(Signed { scheme: self, credential, payload, permit, is_allowance_lower })))
    }
}

#[async_trait]
impl Presented for Signed {
    fn id(&self) -> PaymentId {
        self.payload.authorization.transfer.id(&self.scheme.context.network)
    }

    fn payer(&self) -> AccountAddress {
        self.payload.authorization.transfer.from.into()
    }

    fn amount(&self) -> Option<Amount> {
        Some(Amount::new(self.payload.authorization.transfer.value))
    }

    fn is_for(&self, terms: &Terms, _: &AccountAddress) -> bool {
        (self.amount(), self.payload.authorization.transfer.to)
            == (Some(terms.amount), terms.pay_to)
            && self.credential.check_network(&terms.network).is_ok()
    }

    fn expires_at_secs(&self) -> Option<u64> {
        Some(self.payload.authorization.transfer.expires_at_secs())
    }

    async fn prepare(&self, terms: &Terms, settings: &Settings) -> Result<Option<OwnAnswer>> {
        match self.permit.as_ref().filter(|permit| permit.value > terms.amount) {
            Some(standing) => self.send_permit(standing, terms, settings).await.map(|()| None),
            None => Ok(None),
        }
    }

    async fn verify(&self, terms: &Terms, scrutiny: Scrutiny) -> Result<Authorization> {
        let Permit2 { context, wallets, allowances, .. } = &*self.scheme;
        let (network, window, payer) = (&context.network, scrutiny.window, self.payer().key());
        self.credential.check_network(network)?;
        self.payload.check(terms, window)?;
        let batcher =
            self.scheme.senders.get(context).await?.batcher_for(&self.payload.authorization)?;

        // Whoever signs a permit has seen the allowance change, or is about to change it.
        let since_ms = if self.permit.is_some() { now_ms() } else { scrutiny.fresh_since_ms };
        let (pair, paid_in) = ((payer, terms.pay_to), network.token.address);
        let (balance, sum) = (Token::balanceOfCall { account: payer }, |it| (Amount::new(it), ()));
        let wallet = wallets.get((pair, since_ms), (paid_in, balance), sum, || None).await?;
        self.payload.check(terms, wallet.on_chain_time(window))?;
        let signature = match wallet.has_code {
            true => self.payload.signature.clone(),
            false => self.payload.verify(network.chain_id)?.to_bytes().into(),
        };
        if wallet.has_code && wallet.funds.balance < terms.amount {
            // Only a transfer that succeeds shows that the wallet's code accepts the signature.
            return Err(terms.shortfall(payer, wallet.funds.balance));
        }
        let asked = (paid_in, token::allowanceCall { owner: payer, spender: permit2::ADDRESS });
        let since_ms = since_ms.max(wallet.funds.observed_at_ms);
        let allowed = allowances.get((pair, since_ms), asked, sum, || None).await?.funds.balance;
        let is_funded = wallet.funds.balance >= terms.amount;
        let permit = match allowed < terms.amount && is_funded {
            true => Some(self.own_permit(terms, wallet.on_chain_time(window)).await?),
            false => None,
        };
        let allowed = permit.as_ref().map_or(allowed, |permit| permit.value);
        *lock(&self.is_allowance_lower) = is_funded && allowed < wallet.funds.balance;

        // Its payer's next permit could not be told from this one, or would come too early.
        let is_urgent = allowed < terms.amount.saturating_add(terms.amount);
        let (authorization, by_contract) = (self.payload.authorization.clone(), wallet.has_code);
        let proof = Proof { authorization, signature, by_contract, permit, batcher, is_urgent };
        let is_needed = scrutiny.is_thorough || by_contract || proof.permit.is_some();
        if is_funded && (is_needed || !wallet.is_proven) {
            let (transfer, sender) = (&proof.authorization.transfer, proof.authorization.sender());
            let (chain, call) = (context.chain.sent_by(sender), proof.call(terms.amount));
            let at = wallet.head.tag_after(transfer.validAfter.saturating_to());
            let simulation = simulate(&chain, &call, self.scheme.settings.max_gas_per_payment, at);
            if let Some(revert) = wallets.prove(pair, is_needed, simulation).await? {
                return Err(self
                    .explain_revert(revert, by_contract)
                    .await
                    .unwrap_or_else(chain_unavailable));
            }
        }
        let deadlines = proof.permit.iter().map(|permit| permit.deadline.saturating_to());
        Ok(Authorization {
            account: AccountId::wallet(network, payer),
            backing: Backing::AllowanceOf(wallet.funds, allowed, self.scheme.drawing),
            expires_at_secs: deadlines
                .fold(proof.authorization.transfer.expires_at_secs(), u64::min),
            proof: farthing_ledger::Proof::Settlement(proof.to_json()),
            per_block: if batcher.is_some() && !by_contract {
                PER_BLOCK / 2
            } else {
                ALONE_PER_BLOCK
            },
            cap: None,
            is_ceiling: self.scheme.can_take_less(),
            settles_first: is_urgent,
        })
    }

    fn shortfall(&self, terms: &Terms, available: Amount) -> Error {
        match *lock(&self.is_allowance_lower) {
            true => self.not_allowed(terms, "its other calls hold what it has allowed"),
            false => terms.shortfall(self.payer().key(), available),
        }
    }

    async fn explain(&self, error: &Error) -> Explanation {
        let mut explanation = Explanation::default();
        if error.code == Code::AllowanceRequired
            && self.scheme.has_permits
            && let Ok(nonce) = self.permit_nonce().await
        {
            explanation.details.insert(sponsoring::NONCE.into(), json!(Amount::new(nonce)));
        }
        explanation
    }
}

impl Signed {
    async fn explain_revert(
        &self,
        revert: RpcError,
        by_contract: bool,
    ) -> std::result::Result<Error, RpcError> {
        let (payer, nonce) = (self.payer().key(), self.payload.authorization.transfer.nonce);
        let bitmap =
            self.scheme.context.chain.call(&contract::use_query(payer, nonce), Tag::Latest).await?;
        Ok(if contract::is_used(&bitmap, nonce) {
            error!(
                PaymentUnsettleable,
                "Permit2 has already used or cancelled this nonce; sign a new payment"
            )
        } else if by_contract {
            error!(
                InvalidSignature,
                "{payer} has code, so that code must accept the signature (ERC-1271); the chain answered {revert}"
            )
        } else {
            error!(PaymentUnsettleable, "the chain refuses this payment: {revert}")
        })
    }
}
