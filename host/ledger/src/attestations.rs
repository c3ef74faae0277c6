//! The signed attestations of settled payments, and the keys that have signed them.

use alloy_primitives::Address;

use crate::{
    Attested, Error, Ledger, Payment, Result, audit,
    payment::{Among, Receipt, References, codes::UNATTESTED},
    store::{Changes, Value},
};

impl Ledger {
    /// Settled payments that have no attestation yet.
    pub async fn unattested(&self, chain_id: u64, limit: u32) -> Result<Vec<Payment>> {
        let unattested = format!(
            "p.attester = {UNATTESTED} \
             AND p.provider IN (SELECT number FROM providers WHERE chain_id = ?1) LIMIT ?2"
        );
        self.read(move |db| Payment::select(db, Among::All, &unattested, params![chain_id, limit]))
            .await
    }

    /// Stores the attestations of payments that are still settled as they were read. The first one
    /// stays. Each signer must have been recorded.
    pub async fn attest(&self, mut signed: Vec<(Payment, Attested)>) -> Result<()> {
        // In one order, so that two workers cannot wait for each other's rows.
        signed.sort_by_key(|(payment, _)| payment.stored.number);
        self.advance(move |db| {
            let (mut known, mut changes) = (References::default(), Vec::new());
            for (payment, attested) in &signed {
                let key = attested.signer;
                let unknown = || Error::Inconsistent(format!("{key} is not a recorded attester"));
                let mut change = Changes::to("number", &payment.stored.number)
                    .only_if("settlement", &payment.stored.settlement)
                    .only_if("attester", &UNATTESTED);
                change.set("attester", &known.attester(db, key)?.ok_or_else(unknown)?);
                let receipt = Receipt::Parts(Box::new(attested.clone())).write(payment)?;
                change.set("receipt", &Value::Blob(receipt));
                changes.push(change);
            }
            db.update_all("payments", changes)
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
