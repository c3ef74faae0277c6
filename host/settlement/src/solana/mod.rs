//! Settling on Solana, where each payment is a transaction that its payer wrote and we pay the fee of.

mod fee_payer;
mod payout;
mod witness;

use std::time::Duration;

use alloy_primitives::B256;
use async_trait::async_trait;
use farthing_chain::{keys::Signer, solana::Node};
use farthing_core::{
    AccountAddress, Amount, Network,
    attestation::Evidence,
    solana::{self, Address, BLOCK_MS, Cluster},
};
use farthing_ledger::{Charge, GasQuote, Ledger, Payment, Proof};
pub use fee_payer::FeePayer;
use serde_json::{Value, json};

use crate::{Error, GasSettings, RelayedNetwork, Result, reconcile::Witness};

/// What the chain makes an account keep.
const RENT_LAMPORTS: u64 = 890_880;
const FINALITY_BLOCKS: u32 = 32;

/// A network on Solana, its nodes and the ledger.
#[derive(Clone)]
pub struct SolanaContext {
    /// The description.
    pub network: Network,
    /// Its token.
    pub mint: Address,
    /// The nodes.
    pub node: Node,
    /// The ledger.
    pub ledger: Ledger,
    /// How its fees are valued and limited.
    pub gas: GasSettings,
}

/// What the ledger keeps of a payment, for the fee payer to sign and follow.
pub struct Sponsored {
    /// As its payer signed it.
    pub payment: solana::Payment,
    /// A slot in which its blockhash was good.
    pub since_slot: u64,
}

impl Sponsored {
    /// As it is stored.
    pub fn to_proof(&self) -> Proof {
        let mut json = self.payment.to_json();
        json["since_slot"] = json!(self.since_slot);
        Proof::Settlement(json.to_string())
    }

    fn of(job: &Payment) -> Option<Self> {
        let Proof::Settlement(text) = &job.charge.proof else { return None };
        let json: Value = serde_json::from_str(text).ok()?;
        Some(Self {
            payment: solana::Payment::from_json(&json).ok()?,
            since_slot: json["since_slot"].as_u64()?,
        })
    }
}

fn address(account: &AccountAddress) -> Result<Address> {
    Address::try_from(account).map_err(|why| Error::Blocked(why.message))
}

impl SolanaContext {
    /// What a payment costs `fee_payer`, and what that can spend.
    pub async fn quote(&self, fee_payer: Address) -> Result<GasQuote> {
        let balance = self.gas_balance(&fee_payer.into()).await?;
        let spendable_wei = balance.saturating_sub(Cluster::coins(RENT_LAMPORTS));
        let data_fee_wei = Cluster::coins(solana::Transfer::BASE_FEE_LAMPORTS + 1);
        Ok(GasQuote {
            data_fee_wei,
            spendable_wei,
            coin_price: self.gas.coin_price,
            ..GasQuote::default()
        })
    }
}

#[async_trait]
impl RelayedNetwork for SolanaContext {
    fn network(&self) -> &Network {
        &self.network
    }

    fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    fn gas(&self) -> &GasSettings {
        &self.gas
    }

    fn block_time(&self) -> Duration {
        Duration::from_millis(BLOCK_MS)
    }

    fn time_to_finality(&self) -> Duration {
        self.block_time() * FINALITY_BLOCKS
    }

    async fn gas_balance(&self, relayer: &AccountAddress) -> Result<Amount> {
        let [found] = self.node.accounts([address(relayer)?]).await?.value;
        Ok(Cluster::coins(found.map_or(0, |it| it.lamports)))
    }

    async fn objection_to(&self, pay_to: &AccountAddress) -> Result<Option<String>> {
        let ((tokens, _), Network { name, token, .. }) =
            (self.node.holdings(address(pay_to)?, self.mint).await?, &self.network);
        Ok(tokens.is_none().then(|| format!(
            "{pay_to} has no account for {0} on {name}, so nobody can pay it; check that this is the wallet's own address, and send it any amount of {0}",
            token.symbol
        )))
    }

    async fn identify(&self, payment: &Payment) -> Result<(B256, Option<Evidence>)> {
        let unreadable =
            || Error::Blocked(format!("the transaction of {} cannot be read", payment.charge.id));
        Ok((Sponsored::of(payment).ok_or_else(unreadable)?.payment.transaction.digest(), None))
    }

    async fn witness(&self, _: u64) -> Result<Box<dyn Witness + '_>> {
        Ok(Box::new(witness::SolanaWitness::new(&self.node).await?))
    }

    async fn payout(
        &self,
        reserve: &dyn Signer,
        debt: (&Payment, &AccountAddress),
        now_ms: u64,
    ) -> Result<Charge> {
        payout::sign_transfer(self, reserve, debt, now_ms).await
    }
}
