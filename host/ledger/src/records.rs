//! Small texts that every process of a ledger shares.

use alloy_primitives::{Address, B256};
use farthing_core::{Seal, solana};

use crate::{Error, Ledger, Result};

/// Which text.
#[derive(Clone, Copy, Debug)]
pub enum Record {
    /// The secret that marks offers.
    Seal,
    /// The facilitator contract on this chain.
    Facilitator(u64),
    /// The relayer of the worker that started last on this chain.
    Relayer(u64),
    /// The same on Solana, where it is called the fee payer.
    FeePayer(u64),
    /// The batcher of Permit2 payments that this relayer has on this chain.
    Batcher(u64, Address),
    /// This paying wallet's channels and tallies. It holds session keys.
    PayerState(Address),
    /// The spending and peer policy.
    Policy,
    /// The Algorand account of the watchtower that has this short form.
    Operator(Address),
    /// How far the scheduled reconciliation of this chain has come.
    Reconciliation(u64),
}

impl Record {
    pub(crate) fn name(self) -> String {
        match self {
            Self::Seal => "seal".into(),
            Self::Policy => "policy".into(),
            Self::Facilitator(chain_id) => format!("facilitator {chain_id}"),
            Self::Relayer(chain_id) => format!("relayer {chain_id}"),
            Self::FeePayer(chain_id) => format!("fee payer {chain_id}"),
            Self::Batcher(chain_id, relayer) => format!("batcher {chain_id} {relayer:#x}"),
            Self::Operator(short) => format!("operator {short:#x}"),
            Self::Reconciliation(chain_id) => format!("reconciliation {chain_id}"),
            Self::PayerState(wallet) => format!("books {wallet:#x}"),
        }
    }
}

impl Ledger {
    /// One text.
    pub async fn record(&self, record: Record) -> Result<Option<String>> {
        let select = "SELECT content FROM records WHERE name = ?1";
        self.read(move |db| db.first(select, params![record.name()])).await
    }

    /// Stores `new` if the text is still `old`, and says whether it was.
    pub async fn swap_record(
        &self,
        record: Record,
        old: Option<String>,
        new: String,
    ) -> Result<bool> {
        let insert = "INSERT INTO records (name, content) VALUES (?1, ?2) ON CONFLICT DO NOTHING";
        let update = "UPDATE records SET content = ?2 WHERE name = ?1 AND content = ?3";
        let swap = self.write(move |db| match &old {
            None => db.execute(insert, params![record.name(), new]),
            Some(old) => db.execute(update, params![record.name(), new, *old]),
        });
        Ok(swap.await? == 1)
    }

    /// The seal, which is `fresh` if there is none yet.
    pub async fn seal(&self, fresh: B256) -> Result<Seal> {
        self.swap_record(Record::Seal, None, fresh.to_string()).await?;
        let secret = self.record(Record::Seal).await?.and_then(|text| text.parse().ok());
        secret.map(Seal).ok_or_else(|| Error::Inconsistent("the seal cannot be read".into()))
    }

    /// The facilitator that was deployed for this ledger's gateways.
    pub async fn facilitator(&self, chain_id: u64) -> Result<Option<Address>> {
        self.address(Record::Facilitator(chain_id)).await
    }

    /// The fee payer that buyers on a cluster are to name, once a worker has run.
    pub async fn fee_payer(&self, chain_id: u64) -> Result<Option<solana::Address>> {
        Ok(self.record(Record::FeePayer(chain_id)).await?.and_then(|text| text.parse().ok()))
    }

    /// A text that is an address.
    pub async fn address(&self, record: Record) -> Result<Option<Address>> {
        Ok(self.record(record).await?.and_then(|text| text.parse().ok()))
    }

    /// Stores such a text, whatever it was.
    pub async fn set_address(&self, record: Record, address: impl ToString) -> Result<()> {
        let address = address.to_string();
        let upsert = "INSERT INTO records (name, content) VALUES (?1, ?2) \
                      ON CONFLICT (name) DO UPDATE SET content = ?2";
        self.write(move |db| db.execute(upsert, params![record.name(), address]).map(drop)).await
    }
}
