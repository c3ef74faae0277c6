//! Keeping the database able to take payments, and saying so when it is not.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::{
    Error, Ledger, Result,
    store::{Postgres, Spare},
};

/// What a stored answer takes beside its head and its body.
pub(crate) const ANSWER_OVERHEAD_BYTES: u64 = 300;
/// Other processes store answers too, so the count is made again this often.
const RECOUNT_MS: u64 = 60_000;
const ANSWERS_PER_DELETE: u64 = 1000;

#[derive(Default)]
pub(crate) struct Upkeep {
    server: Option<Postgres>,
    /// Whether a write has failed since the last probe that passed.
    pub has_failed: AtomicBool,
    /// The stored answers' size when they were last counted, and what this process has added.
    pub answer_bytes: AtomicU64,
    counted_at_ms: AtomicU64,
}

impl Upkeep {
    pub fn of(server: &Postgres) -> Self {
        Self { server: Some(server.clone()), ..Self::default() }
    }
}

impl Ledger {
    /// Whether PostgreSQL is reached through transaction pooling, if that can be found out.
    pub async fn is_pooled_by_transaction(&self) -> Option<bool> {
        let Some(server) = self.upkeep.server.clone() else { return Some(false) };
        tokio::task::spawn_blocking(move || server.is_pooled_by_transaction()).await.ok()?.ok()
    }

    /// Fails unless there is room for new payments and the database takes writes. While all is
    /// well, it changes nothing in the database.
    pub async fn check_writable(&self, now_ms: u64) -> Result<()> {
        if let Some(spare) = self.file().map(Spare::beside)
            && let Ok(Ok(Some(free))) = tokio::task::spawn_blocking(move || spare.tend()).await
        {
            return Err(Error::Database(format!(
                "its disk is nearly full ({} MiB are free), and the rest is kept for settling; \
                 make room there",
                free >> 20
            )));
        }
        let has_failed = self.upkeep.has_failed.swap(false, Relaxed);
        // A server that has become read-only refuses even a statement that would change nothing.
        let harmless = "DELETE FROM records WHERE name = ''";
        let real = "INSERT INTO records (name, content) VALUES ('probe', ?1) \
                    ON CONFLICT (name) DO UPDATE SET content = ?1";
        let probe = self.write(move |db| match has_failed {
            true => db.execute(real, params![now_ms.to_string()]),
            false => db.execute(harmless, &[]),
        });
        probe.await.map(drop)
    }

    /// Deletes the oldest stored answers, once all of them together are over `most_bytes`.
    pub async fn trim_answers(&self, most_bytes: u64, now_ms: u64) -> Result<()> {
        let Upkeep { answer_bytes, counted_at_ms, .. } = &*self.upkeep;
        let believed = answer_bytes.load(Relaxed);
        if believed <= most_bytes && now_ms < counted_at_ms.load(Relaxed) + RECOUNT_MS {
            return Ok(());
        }
        let sizes = "SELECT expires_at_ms, CAST(LENGTH(body) + LENGTH(head) AS BIGINT) \
                     FROM answers ORDER BY expires_at_ms DESC";
        let counting = self.read(move |db| {
            let answers = db.all::<(u64, u64)>(sizes, &[])?;
            let size = |(_, bytes): &(u64, u64)| bytes + ANSWER_OVERHEAD_BYTES;
            let total: u64 = answers.iter().map(size).sum();
            // A tenth is freed, so that the next count is not due at once.
            let (room, mut kept) =
                (if total > most_bytes { most_bytes / 10 * 9 } else { total }, 0);
            for answer in &answers {
                if kept + size(answer) > room {
                    return Ok((kept, Some(answer.0)));
                }
                kept += size(answer);
            }
            Ok((kept, None))
        });
        let (kept, last_ms) = counting.await?;
        let delete = "DELETE FROM answers WHERE payment IN \
                      (SELECT payment FROM answers WHERE expires_at_ms <= ?1 LIMIT ?2)";
        while let Some(last_ms) = last_ms
            && self
                .write(move |db| db.execute(delete, params![last_ms, ANSWERS_PER_DELETE]))
                .await?
                == ANSWERS_PER_DELETE
        {}
        // What was added meanwhile stays counted.
        answer_bytes.fetch_add(kept.wrapping_sub(believed), Relaxed);
        counted_at_ms.store(now_ms, Relaxed);
        Ok(())
    }
}
