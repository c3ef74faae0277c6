//! What a configuration that is read again takes over from the one that started the process.

use std::{collections::BTreeMap, path::PathBuf, sync::Arc, time::Duration};

use alloy_primitives::{B256, keccak256};
use anyhow::Result;
use farthing_chain::keys::Signer;
use farthing_market::Marketplace;
use farthing_plugins::Sandbox;

use super::Config;

/// The top-level keys whose changes need no restart.
const RELOADED: [&str; 3] = ["providers", "agents", "version"];

pub struct Inheritance {
    path: PathBuf,
    /// A hash of each of the other tables, since they can hold secrets.
    tables: BTreeMap<String, B256>,
    /// The longest that an invoice or a bond's challenge stands.
    pub offer_life: Duration,
    sandbox: Option<Arc<Sandbox>>,
    wallet: Option<Arc<dyn Signer>>,
    marketplace: Option<Arc<Marketplace>>,
}

fn fixed_tables(config: &Config) -> Result<BTreeMap<String, B256>> {
    let tables = config.source.parse::<BTreeMap<String, serde_json::Value>>()?.into_iter();
    let fixed = tables.filter(|(name, _)| !RELOADED.contains(&name.as_str()));
    let digest = |mut table: serde_json::Value| {
        table.sort_all_objects();
        keccak256(zeroize::Zeroizing::new(table.to_string()).as_bytes())
    };
    Ok(fixed.map(|(name, table)| (name, digest(table))).collect())
}

impl Inheritance {
    pub fn of(config: &Config) -> Result<Self> {
        Ok(Self {
            path: config.source.path().into(),
            tables: fixed_tables(config)?,
            offer_life: config.offer_lifetime() * 3 / 2,
            sandbox: None,
            wallet: None,
            marketplace: None,
        })
    }

    /// Keeps the parts that a process has only one of, as far as `config` has opened them.
    pub fn keep_parts_of(&mut self, config: &Config) {
        self.sandbox = config.sandbox.get().cloned();
        self.wallet = config.wallet.get().cloned();
        self.marketplace = config.marketplace.get().cloned();
    }

    /// Reads the file again, and names the tables whose changes wait for a restart.
    pub fn load(&self, change: Option<farthing_admin::Change>) -> Result<(Config, Vec<String>)> {
        let mut config = Config::load_changed(&self.path, change)?;
        config.sandbox = self.sandbox.clone().map(Into::into).unwrap_or_default();
        config.wallet = tokio::sync::OnceCell::new_with(self.wallet.clone());
        config.marketplace = self.marketplace.clone().map(Into::into).unwrap_or_default();
        let tables = fixed_tables(&config)?;
        let mut changed = Vec::from_iter(tables.keys().chain(self.tables.keys()).cloned());
        changed.retain(|name| tables.get(name) != self.tables.get(name));
        changed.sort();
        changed.dedup();
        Ok((config, changed))
    }
}
