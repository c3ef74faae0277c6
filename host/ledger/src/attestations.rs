//! The signed attestations of settled payments, and the keys that have signed them.

use alloy_primitives::{Address, B256};
use farthing_core::PaymentId;

use crate::{Ledger, Payment, Result, audit};

impl Ledger {
    /// Settled payments that have no attestation yet.
    pub async fn unattested(&self, chain_id: u64, limit: u32) -> Result<Vec<Payment>> {
        self.read(move |db| {
            let unattested = "state = 'settled' AND attestation IS NULL AND chain_id = ?1 \
                              AND delivery <> 'collection' LIMIT ?2";
            Payment::select(db, unattested, params![chain_id, limit])
        })
        .await
    }

    /// Stores attestations, each with the transaction that it names. The first one stays.
    pub async fn attest(&self, mut signed: Vec<(PaymentId, B256, String)>) -> Result<()> {
        // In one order, so that two workers cannot wait for each other's rows.
        signed.sort();
        self.advance(move |db| {
            for (id, tx_hash, attestation) in &signed {
                // Given the bare `state`, PostgreSQL may search all unattested rows for each one.
                db.execute(
                    "UPDATE invoices SET attestation = ?3 WHERE id = ?1 AND tx_hash = ?2 \
                     AND state || '' = 'settled' AND attestation IS NULL",
                    params![*id, *tx_hash, *attestation],
                )?;
            }
            Ok(())
        })
        .await
    }

    /// Records a key before it signs anything.
    pub async fn add_attester(&self, address: Address, now_ms: u64) -> Result<()> {
        self.write(move |db| {
            let insert =
                "INSERT INTO attesters (address, since_ms) VALUES (?1, ?2) ON CONFLICT DO NOTHING";
            match db.execute(insert, params![address, now_ms])? {
                0 => Ok(()),
                _ => audit::record(
                    db,
                    now_ms,
                    "operator",
                    "attestation_key",
                    Some(address.to_string()),
                ),
            }
        })
        .await
    }

    /// Every key that has been recorded, oldest first, with the time of its first use.
    pub async fn attesters(&self) -> Result<Vec<(Address, u64)>> {
        self.read(|db| db.all("SELECT address, since_ms FROM attesters ORDER BY since_ms", &[]))
            .await
    }
}
