//! `[store]`: the database.

use std::path::PathBuf;

use anyhow::{Context, Result};
use farthing_chain::tls;
use farthing_ledger::{DAY_MS, Ledger, MIN_RETENTION_MS, store::Postgres};
use serde::Deserialize;
use toml::Spanned;

use super::source::{Secret, Source, Within, or};
use crate::{progress::while_waiting, retention::Retention};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoreTable {
    url: Option<Spanned<Secret>>,
    ca_file: Option<Spanned<PathBuf>>,
    connections: Option<Within<2, 256>>,
    retention_days: Option<Spanned<Within<{ MIN_RETENTION_MS / DAY_MS }, 36_500>>>,
    archive: Option<PathBuf>,
    pub answer_retention_secs: Option<Within<0, 31_536_000>>,
    pub max_answer_bytes: Option<Within<1, { 64 << 20 }>>,
    pub max_total_answer_bytes: Option<Within<1, { 1 << 40 }>>,
}

#[derive(Clone)]
pub enum Store {
    Sqlite(PathBuf),
    Postgres { server: Box<Postgres>, connections: usize },
}

impl StoreTable {
    /// Without `archive`, old payments go to `default_folder`.
    pub fn retention(
        &self,
        source: &Source,
        default_folder: PathBuf,
        reconciled: Vec<u64>,
    ) -> Retention {
        let folder = self.archive.as_ref().map_or(default_folder, |path| source.resolve(path));
        Retention {
            days: self.retention_days.as_ref().map(|days| days.get_ref().0),
            folder,
            reconciled,
        }
    }

    pub fn resolve(&self, source: &Source) -> Result<Store> {
        let Some(at) = &self.url else {
            return Ok(Store::Sqlite(source.resolve("farthing.db".as_ref())));
        };
        let url = source.reveal(at)?;
        match url.split_once("://") {
            Some(("sqlite", path)) if path.is_empty() || path.contains('?') || path.contains(":memory:") => {
                Err(source.error(at, "name a file and no options, like \"sqlite://farthing.db\"; payments must outlive the process"))
            }
            Some(("sqlite", path)) => Ok(Store::Sqlite(source.resolve(path.as_ref()))),
            Some(("postgres" | "postgresql", _)) => {
                if let (Some(days), None) = (&self.retention_days, &self.archive) {
                    return Err(source.error(days, "any worker may write the only copy of a payment, so set `archive` to a folder that outlives it"));
                }
                let server = Postgres::new(&url, tls::config(source.roots(self.ca_file.as_ref())?));
                let server = Box::new(server.map_err(|why| source.error(at, why))?);
                Ok(Store::Postgres { server, connections: or(self.connections, 12) as usize })
            }
            _ => Err(source.error(at, "the store's URL starts with sqlite:// or postgres://")),
        }
    }
}

impl Store {
    /// Where the user's own purchases are recorded.
    pub fn of_user() -> Result<Self> {
        Ok(Self::Sqlite(crate::wallets::home()?.join("purchases.db")))
    }

    /// Whether opening it would create it.
    pub fn is_new(&self) -> bool {
        matches!(self, Self::Sqlite(path) if !path.exists())
    }

    pub async fn open(&self) -> Result<Ledger> {
        let store = self.clone();
        let open = move || match store {
            Self::Sqlite(path) => {
                let created = path
                    .parent()
                    .map_or(Ok(()), std::fs::create_dir_all)
                    .map_err(anyhow::Error::from);
                created
                    .and_then(|()| Ok(Ledger::open_sqlite(&path)?))
                    .with_context(|| format!("cannot open {}", path.display()))
            }
            Self::Postgres { server, connections } => Ledger::open_postgres(&server, connections)
                .context("cannot open the PostgreSQL database"),
        };
        // A migration takes longer as the ledger grows.
        while_waiting("Opening the database", tokio::task::spawn_blocking(open)).await?
    }
}
