//! `exact` on Solana.
//!
//! No answer leaves before its payment is in a confirmed block. A transaction dies with its blockhash,
//! only its payer could sign another, and its payer can write one that fails later than we look.

mod blocks;
mod sponsor;

use std::sync::Arc;

use async_trait::async_trait;
use blocks::{Blocks, Standing};
use farthing_chain::solana::Node;
use farthing_core::{
    AccountAddress, Amount, Network, PaymentId, Result, Sale, Terms, error, exact,
    solana::{Address, BLOCKHASH_BLOCKS, FAST_BLOCK_MS, Payment},
};
use farthing_ledger::{AccountId, Backing};
use farthing_settlement::{
    SolanaContext, Sponsored,
    delegate::{Facilitator, Supported},
};
use serde_json::{Value, json};
use sponsor::{Hosted, Own};

use super::{PER_BLOCK, exact::ALONE_PER_BLOCK};
use crate::{Authorization, Credential, Offering, Presented, Scheme, Scrutiny, chain_unavailable};

/// What is left of a blockhash that its buyer has just fetched, where no node can say.
const ASSUMED_LIFE_SECS: u64 = BLOCKHASH_BLOCKS * FAST_BLOCK_MS / 1000;

/// The `exact` scheme of one cluster.
pub struct SolanaExact {
    network: Network,
    sponsor: Sponsor,
}

enum Sponsor {
    Own(Own, Blocks),
    Hosted(Hosted, Option<Blocks>),
}

struct Signed {
    scheme: Arc<SolanaExact>,
    id: PaymentId,
    credential: Arc<dyn Credential>,
    payment: Payment,
}

impl SolanaExact {
    /// With a fee payer of our own, which pays at most `max_fee_lamports` for one payment.
    pub fn new(
        SolanaContext { network, node, ledger, .. }: SolanaContext,
        max_fee_lamports: u64,
    ) -> Self {
        let own = Own { ledger, max_fee_lamports, address: Default::default() };
        Self { network, sponsor: Sponsor::Own(own, Blocks::new(node)) }
    }

    /// With another's facilitator, unless that does not settle on `network`.
    pub fn delegated(
        network: &Network,
        facilitator: (&Arc<Facilitator>, &Supported),
        node: Option<Node>,
    ) -> Option<Self> {
        let sponsor = Sponsor::Hosted(Hosted::new(network, facilitator)?, node.map(Blocks::new));
        Some(Self { network: network.clone(), sponsor })
    }

    fn blocks(&self) -> Option<&Blocks> {
        match &self.sponsor {
            Sponsor::Own(_, blocks) => Some(blocks),
            Sponsor::Hosted(_, blocks) => blocks.as_ref(),
        }
    }
}

#[async_trait]
impl Scheme for SolanaExact {
    fn name(&self) -> &'static str {
        exact::NAME
    }

    fn is_offered_to_others(&self) -> bool {
        matches!(self.sponsor, Sponsor::Own(..))
    }

    async fn extra_for_others(&self) -> Option<Value> {
        let fee_payer = match &self.sponsor {
            Sponsor::Own(own, _) => own.address(self.network.chain_id).await?,
            Sponsor::Hosted(hosted, _) => hosted.address(),
        };
        Some(json!({ "feePayer": fee_payer }))
    }

    async fn offer(&self, _: &Offering<'_>) -> Option<Value> {
        let mut extra = self.extra_for_others().await?;
        if let Some(blocks) = self.blocks()
            && let Some(latest) = blocks.hint().await
        {
            extra["recentBlockhash"] = json!(latest.blockhash);
            extra["lastValidBlockHeight"] = latest.last_valid_block_height.to_string().into();
        }
        Some(extra)
    }

    fn read(
        self: Arc<Self>,
        credential: &Arc<dyn Credential>,
        _: &Sale<'_>,
    ) -> Result<Option<Box<dyn Presented>>> {
        let Some(json) = credential.payload()?.downcast_ref() else { return Ok(None) };
        let payment = Payment::from_json(json).map_err(|malformed| {
            credential.check_network(&self.network).err().unwrap_or(malformed)
        })?;
        let (id, credential) = (payment.id(self.network.chain_id), Arc::clone(credential));
        Ok(Some(Box::new(Signed { scheme: self, id, credential, payment })))
    }
}

impl Signed {
    /// Fails unless its blockhash lasts until `until_secs`, and its payee can be paid.
    async fn standing(
        &self,
        blocks: &Blocks,
        pay_to: Address,
        until_secs: u64,
    ) -> Result<Standing> {
        let Network { name, token, .. } = &self.scheme.network;
        let standing = blocks.standing(&self.payment.transfer).await.map_err(chain_unavailable)?;
        let standing = standing.filter(|it| it.expires_at_secs >= until_secs).ok_or_else(|| {
            error!(PaymentExpired, "the transaction's blockhash is too old to settle, or is not of {name}; sign a new payment")
        })?;
        match standing.is_payable {
            true => Ok(standing),
            false => Err(error!(
                PaymentUnsettleable,
                "{pay_to} has no account for {}, so it cannot be paid yet", token.symbol
            )),
        }
    }
}

#[async_trait]
impl Presented for Signed {
    fn id(&self) -> PaymentId {
        self.id
    }

    fn payer(&self) -> AccountAddress {
        self.payment.transfer.payer.into()
    }

    fn amount(&self) -> Option<Amount> {
        Some(self.payment.transfer.amount.into())
    }

    fn is_for(&self, terms: &Terms, pay_to: &AccountAddress) -> bool {
        self.amount() == Some(terms.amount)
            && pay_to.try_into().is_ok_and(|it| self.payment.transfer.is_to(it))
            && self.credential.check_network(&terms.network).is_ok()
    }

    fn check_extra(&self, extra: &Value) -> Result<()> {
        self.payment.check_extra(extra)
    }

    async fn verify(
        &self,
        terms: &Terms,
        Scrutiny { pay_to, window, .. }: Scrutiny,
    ) -> Result<Authorization> {
        let (network, payment, pay_to) =
            (&self.scheme.network, &self.payment, Address::try_from(&pay_to)?);
        self.credential.check_network(network)?;
        payment.check(terms, pay_to)?;
        let (backing, proof, expires_at_secs, per_block) = match &self.scheme.sponsor {
            Sponsor::Own(own, blocks) => {
                own.check(payment, network).await?;
                let Standing { funds, expires_at_secs, .. } =
                    self.standing(blocks, pay_to, window.until_secs).await?;
                // What its wallet lacks, its credit may cover. That is the ledger's to say.
                if funds.balance >= terms.amount {
                    sponsor::simulate(&blocks.node, payment).await?;
                }
                let proof =
                    Sponsored { payment: payment.clone(), since_slot: funds.block }.to_proof();
                (Backing::Wallet(funds), proof, expires_at_secs, PER_BLOCK)
            }
            Sponsor::Hosted(hosted, blocks) => {
                let expires_at_secs = match blocks {
                    Some(blocks) => {
                        self.standing(blocks, pay_to, window.until_secs).await?.expires_at_secs
                    }
                    None => window.from_secs + ASSUMED_LIFE_SECS,
                };
                (
                    Backing::Vouched,
                    hosted.verify(payment, terms, pay_to).await?,
                    expires_at_secs,
                    ALONE_PER_BLOCK,
                )
            }
        };
        Ok(Authorization {
            account: AccountId::wallet(network, self.payer().key()),
            backing,
            proof,
            expires_at_secs,
            per_block,
            cap: None,
            is_ceiling: false,
            settles_first: true,
        })
    }
}
