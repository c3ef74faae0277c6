//! A provider's `api_keys`, `free_quota` and `hook`.

use std::{collections::BTreeMap, path::PathBuf, sync::Arc, time::Duration};

use anyhow::Result;
use farthing_core::is_plain_name;
use farthing_ledger::Ledger;
use farthing_paywall::{ApiKey, ApiKeys, FreeQuota, Hook};
use farthing_plugins::{Digest, Kind};
use serde::Deserialize;
use toml::Spanned;
use zeroize::Zeroizing;

use super::{
    Compile, Config,
    plugin::{ByteCount, GrantsTable, LimitKeys, Megabytes},
    source::{Secret, Source, Within, or},
};
use crate::{backends::Sandboxed, plugin_watch::Loaded};

const MAX_NAME_BYTES: usize = 64;
const HOOK_INSTANCES: usize = 64;

type Calls = Within<1, { u32::MAX as u64 }>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ApiKeyTable {
    key: Spanned<Secret>,
    per_day: Option<Calls>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct QuotaTable {
    per_day: Calls,
    total_per_day: Option<Calls>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HookTable {
    plugin: Spanned<PathBuf>,
    digest: Option<Digest>,
    timeout_secs: Option<Within<1, 60>>,
    body_bytes: Option<Within<0, { Hook::MAX_BODY_BYTES as u64 }>>,
    memory_mb: Megabytes,
    store_bytes: ByteCount,
    pub grants: Option<Spanned<GrantsTable>>,
}

impl From<QuotaTable> for FreeQuota {
    fn from(QuotaTable { per_day, total_per_day }: QuotaTable) -> Self {
        Self { per_day: per_day.0 as u32, total_per_day: total_per_day.map(|it| it.0 as u32) }
    }
}

pub fn api_keys(
    tables: &BTreeMap<Spanned<String>, ApiKeyTable>,
    source: &Source,
) -> Result<ApiKeys> {
    let mut keys = ApiKeys::default();
    for (name, ApiKeyTable { key, per_day }) in tables {
        if !is_plain_name(name.get_ref(), 1..=MAX_NAME_BYTES) {
            let why =
                format!("a key's name is up to {MAX_NAME_BYTES} letters, digits, `-` and `_`");
            return Err(source.error(name, why));
        }
        let named = ApiKey { name: name.get_ref().clone(), per_day: per_day.map(|it| it.0 as u32) };
        keys.add(&Zeroizing::new(source.reveal(key)?), named)
            .map_err(|why| source.error(key, why))?;
    }
    Ok(keys)
}

impl Config {
    /// Compiles a hook. Its store and its budget go by `name`.
    pub(super) async fn hook(
        &self,
        table: &HookTable,
        name: &str,
        ledger: &Ledger,
        when: Compile,
    ) -> Result<(Hook, Loaded)> {
        let HookTable { timeout_secs, memory_mb, store_bytes, .. } = *table;
        let timeout = Duration::from_secs(or(timeout_secs, 2));
        let (cpu_secs, output_bytes, log_bytes) = Default::default();
        let limits = LimitKeys { cpu_secs, memory_mb, output_bytes, log_bytes, store_bytes };
        let limits = limits.resolve(Kind::Provider, timeout, HOOK_INSTANCES);
        let tenancy =
            self.tenancy(Kind::Provider, name, limits, table.grants.as_ref(), ledger).await?;
        let loaded = self.load_provider((&table.plugin, table.digest), tenancy, when).await?;
        let backend = Arc::new(Sandboxed(Arc::clone(&loaded.plugin)));
        Ok((Hook { backend, timeout, body_bytes: or(table.body_bytes, 1 << 20) as usize }, loaded))
    }
}
