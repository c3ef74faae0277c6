//! The `exact` scheme: an EIP-3009 authorization.

use std::sync::Arc;

use async_trait::async_trait;
use farthing_chain::{
    Chain, RpcError, Tag,
    contracts::Token,
    exact::{Proof, unwrap_erc6492},
};
use farthing_core::{
    AccountAddress, Amount, Error, Network, PaymentId, Result, Sale, Terms, error,
    exact::{self, Payload},
};
use farthing_ledger::{AccountId, Backing};
use farthing_settlement::NetworkContext;
use serde_json::Value;

use super::{
    PER_BLOCK, SchemeSettings,
    readings::{Readings, simulate},
};
use crate::{Authorization, Credential, Offering, Presented, Scheme, Scrutiny, chain_unavailable};

/// Half of the transactions that the relayer keeps unmined.
pub(super) const ALONE_PER_BLOCK: u64 = 8;

/// The `exact` scheme of one network.
pub struct Exact {
    has_multicall: bool,
    network: Network,
    chain: Chain,
    wallets: Readings<()>,
    settings: SchemeSettings,
}

struct Signed {
    scheme: Arc<Exact>,
    id: PaymentId,
    credential: Arc<dyn Credential>,
    payload: Payload,
}

impl Exact {
    /// The scheme at `context`.
    pub fn new(context: &NetworkContext, settings: SchemeSettings) -> Self {
        let wallets = Readings::new(context.chain.clone(), settings.balance_ttl);
        Self {
            has_multicall: context.has_multicall,
            network: context.network.clone(),
            chain: context.chain.clone(),
            wallets,
            settings,
        }
    }
}

#[async_trait]
impl Scheme for Exact {
    fn name(&self) -> &'static str {
        exact::NAME
    }

    fn is_offered_to_others(&self) -> bool {
        true
    }

    async fn offer(&self, _: &Offering<'_>) -> Option<Value> {
        Some(exact::extra(&self.network.token))
    }

    fn read(
        self: Arc<Self>,
        credential: &Arc<dyn Credential>,
        _: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let Some(json) = credential.payload()?.downcast_ref() else { return Ok(None) };
        // Another chain's payload has another shape, and the network is the more useful complaint.
        let payload = Payload::from_json(json).map_err(|malformed| {
            credential.check_network(&self.network).err().unwrap_or(malformed)
        })?;
        let (id, credential) = (payload.authorization.id(&self.network), Arc::clone(credential));
        Ok(Some(Box::new(Signed { scheme: self, id, credential, payload })))
    }
}

#[async_trait]
impl Presented for Signed {
    fn id(&self) -> PaymentId {
        self.id
    }

    fn payer(&self) -> AccountAddress {
        self.payload.authorization.from.into()
    }

    fn amount(&self) -> Option<Amount> {
        Some(Amount::new(self.payload.authorization.value))
    }

    fn is_for(&self, terms: &Terms, _: &AccountAddress) -> bool {
        (self.amount(), self.payload.authorization.to) == (Some(terms.amount), terms.pay_to)
            && self.credential.check_network(&terms.network).is_ok()
    }

    fn expires_at_secs(&self) -> Option<u64> {
        Some(self.payload.authorization.expires_at_secs())
    }

    async fn verify(&self, terms: &Terms, scrutiny: Scrutiny) -> Result<Authorization> {
        let Scrutiny { window, fresh_since_ms, is_thorough, .. } = scrutiny;
        let (Exact { network, wallets, .. }, authorization) =
            (&*self.scheme, &self.payload.authorization);
        self.credential.check_network(network)?;
        authorization.check(terms, window)?;
        let pair = (self.payer().key(), terms.pay_to);
        let (token, most_gas) = (network.token.address, self.scheme.settings.max_gas_per_payment);
        let by_key = self.signed_by_key();
        let trial = || Some((by_key.as_ref().ok()?.call(token), most_gas)).filter(|_| !is_thorough);
        let asked = (token, Token::balanceOfCall { account: pair.0 });
        let wallet =
            wallets.get((pair, fresh_since_ms), asked, |it| (Amount::new(it), ()), trial).await?;
        authorization.check(terms, wallet.on_chain_time(window))?;

        let proof = self.proof(wallet.has_code, by_key)?;
        let (balance, is_funded) = (wallet.funds.balance, wallet.funds.balance >= terms.amount);
        if proof.by_contract && !is_funded {
            // Only a transfer that succeeds shows that the wallet's code accepts the signature.
            return Err(terms.shortfall(self.payer().key(), balance));
        }
        let is_needed = is_thorough || proof.by_contract;
        if is_funded && (is_needed || !wallet.is_proven) {
            // The very call that would settle it.
            let (call, at) = (
                proof.call(token),
                wallet.head.tag_after(authorization.validAfter.saturating_to()),
            );
            let simulation = simulate(&self.scheme.chain, &call, most_gas, at);
            if let Some(revert) = wallets.prove(pair, is_needed, simulation).await? {
                return Err(self
                    .explain(&proof, revert, terms)
                    .await
                    .unwrap_or_else(chain_unavailable));
            }
        }
        Ok(Authorization {
            account: AccountId::wallet(network, self.payer().key()),
            backing: Backing::Wallet(wallet.funds),
            proof: farthing_ledger::Proof::Settlement(proof.to_json()),
            expires_at_secs: authorization.expires_at_secs(),
            per_block: if self.scheme.has_multicall && !proof.by_contract {
                PER_BLOCK
            } else {
                ALONE_PER_BLOCK
            },
            cap: None,
            is_ceiling: false,
            settles_first: false,
        })
    }
}

impl Signed {
    /// The payment as a wallet with no code makes it.
    fn signed_by_key(&self) -> Result<Proof> {
        let signature = self.payload.verify(&self.scheme.network)?.to_bytes().into();
        let authorization = self.payload.authorization.clone();
        Ok(Proof { authorization, signature, by_contract: false, deployment: None })
    }

    /// The payment in the form that the token will take. If its wallet has code, the token asks that.
    fn proof(&self, has_code: bool, by_key: Result<Proof>) -> Result<Proof> {
        let Payload { authorization, signature } = self.payload.clone();
        let by_contract = |signature, deployment| Proof {
            authorization: authorization.clone(),
            signature,
            by_contract: true,
            deployment,
        };
        match unwrap_erc6492(&signature) {
            Some((_, inner)) if has_code => Ok(by_contract(inner, None)),
            Some((deployment, inner))
                if self.scheme.settings.wallet_factories.contains(&deployment.factory) =>
            {
                Ok(by_contract(inner, Some(deployment)))
            }
            Some((deployment, _)) => Err(error!(
                InvalidSignature,
                "wallet {} does not exist yet, and this gateway does not deploy through the factory {}; deploy it first",
                self.payer().key(),
                deployment.factory
            )),
            None if has_code => Ok(by_contract(signature, None)),
            None => by_key,
        }
    }

    /// Finds the cause of a revert from the token's state, since tokens word theirs differently.
    async fn explain(
        &self,
        proof: &Proof,
        revert: RpcError,
        terms: &Terms,
    ) -> std::result::Result<Error, RpcError> {
        let (chain, token, payer) =
            (&self.scheme.chain, terms.network.token.address, self.payer().key());
        let state =
            Token::authorizationStateCall { authorizer: payer, nonce: proof.authorization.nonce };
        let (is_used, balance) = tokio::try_join!(
            chain.read(token, state, Tag::Latest),
            chain.read(token, Token::balanceOfCall { account: payer }, Tag::Latest)
        )?;
        Ok(if is_used {
            error!(
                PaymentUnsettleable,
                "the token has already used or cancelled this nonce; sign a new payment"
            )
        } else if balance < terms.amount.units() {
            terms.shortfall(payer, Amount::new(balance))
        } else if proof.by_contract {
            error!(
                InvalidSignature,
                "{payer} has code, so that code must accept the signature (ERC-1271); the chain answered {revert}"
            )
        } else {
            error!(PaymentUnsettleable, "the token refuses this payment: {revert}")
        })
    }
}
