//! The plugins' private stores.

use alloy_primitives::Bytes;

use crate::{Ledger, Result, store::Connection};

/// What an entry costs beside its key and value, so that empty ones cannot fill the disk.
const ENTRY_BYTES: u64 = 64;

/// A change to one key.
#[derive(Clone, Debug)]
pub enum Write {
    /// Gives it this value.
    Set(Bytes),
    /// The same, unless it has one.
    SetIfAbsent(Bytes),
    /// Removes it.
    Remove,
}

fn get(db: &mut dyn Connection, owner: &String, key: &Bytes) -> Result<Option<Bytes>> {
    db.first(
        "SELECT content FROM plugin_values WHERE owner = ?1 AND name = ?2",
        params![*owner, *key],
    )
}

impl Ledger {
    /// One value of `owner`'s store.
    pub async fn value(&self, owner: String, key: Bytes) -> Result<Option<Bytes>> {
        self.read(move |db| get(db, &owner, &key)).await
    }

    /// The keys of `owner`'s store, in order.
    pub async fn value_keys(&self, owner: String) -> Result<Vec<Bytes>> {
        self.read(move |db| {
            db.all("SELECT name FROM plugin_values WHERE owner = ?1 ORDER BY name", params![owner])
        })
        .await
    }

    /// Changes a key and returns the value that it then has, or else the size that the store would
    /// have grown to, past `limit_bytes`.
    pub async fn write_value(
        &self,
        owner: String,
        key: Bytes,
        write: Write,
        limit_bytes: u64,
    ) -> Result<std::result::Result<Option<Bytes>, u64>> {
        self.write(move |db| {
            let used: u64 =
                db.lock_or_create("plugin_stores", "used_bytes", ("owner", owner.clone()))?;
            let old = get(db, &owner, &key)?;
            let new = match &write {
                Write::SetIfAbsent(_) if old.is_some() => return Ok(Ok(old)),
                Write::Set(value) | Write::SetIfAbsent(value) => Some(value.clone()),
                Write::Remove => None,
            };
            let size = |value: &Option<Bytes>| {
                value.as_ref().map_or(0, |value| ENTRY_BYTES + (key.len() + value.len()) as u64)
            };
            let after = used.saturating_sub(size(&old)) + size(&new);
            // A store that is over a lowered limit may still shrink.
            if after > limit_bytes.max(used) {
                return Ok(Err(after));
            }
            db.execute(
                "DELETE FROM plugin_values WHERE owner = ?1 AND name = ?2",
                params![owner, key],
            )?;
            if new.is_some() {
                db.execute(
                    "INSERT INTO plugin_values (owner, name, content) VALUES (?1, ?2, ?3)",
                    params![owner, key, new],
                )?;
            }
            db.execute(
                "UPDATE plugin_stores SET used_bytes = ?2 WHERE owner = ?1",
                params![owner, after],
            )?;
            Ok(Ok(new))
        })
        .await
    }
}
