//! What no paid call can avoid: one recovery by libsecp256k1, and a sync of the kind that SQLite makes.

use std::{
    hint::black_box,
    io::Write,
    path::Path,
    time::{Duration, Instant},
};

use anyhow::Result;
use secp256k1::{Message, SecretKey, ecdsa::RecoverableSignature};
use serde_json::{Value, json};

use crate::percentile_ms;

const SAMPLES: usize = 2000;

pub fn measure(folder: &Path) -> Result<Value> {
    let key = SecretKey::from_secret_bytes([7; 32])?;
    let mut recoveries = Vec::new();
    for _ in 0..SAMPLES {
        let digest = Message::from_digest(std::array::from_fn(|_| fastrand::u8(..)));
        let signature = RecoverableSignature::sign_ecdsa_recoverable(digest, &key);
        recoveries.push(time(|| Ok(black_box(signature.recover_ecdsa(digest)).map(drop)?))?);
    }

    // A log that is reused is overwritten in place, which spares the file system's own journal.
    let mut file = tempfile::tempfile_in(folder)?;
    file.write_all(&vec![0; SAMPLES * 4096])?;
    file.sync_all()?;
    std::io::Seek::rewind(&mut file)?;
    let mut syncs = Vec::new();
    for _ in 0..SAMPLES {
        file.write_all(&[1; 4096])?;
        syncs.push(time(|| Ok(file.sync_data()?))?);
    }

    recoveries.sort();
    syncs.sort();
    Ok(json!({
        "recoveryMs": percentile_ms(&recoveries, 50),
        "fsyncMs": percentile_ms(&syncs, 50),
        "fsyncP99Ms": percentile_ms(&syncs, 99),
    }))
}

fn time(work: impl FnOnce() -> Result<()>) -> Result<Duration> {
    let started = Instant::now();
    work().map(|()| started.elapsed())
}
