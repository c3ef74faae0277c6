//! Checking a configuration's next text before it replaces the last.

use std::{fs, io::Write, path::Path};

use anyhow::{Context, Result, anyhow, ensure};
use farthing_plugins::Kind;
use farthing_service::{config::Config, files};
use tempfile::NamedTempFile;

/// A configuration's next text, beside it, so that its paths mean the same.
pub struct Draft {
    file: NamedTempFile,
    pub config: Config,
}

impl Draft {
    pub fn check(path: &Path, text: &str, kind: Kind, name: &str) -> Result<Self> {
        let write = || {
            let mut file = NamedTempFile::new_in(path.parent().unwrap_or(path))?;
            file.write_all(text.as_bytes())?;
            file.as_file().sync_all().map(|()| file)
        };
        let file = write().with_context(|| format!("cannot write beside {}", path.display()))?;
        let loaded = Config::load(file.path())
            .and_then(|config| config.check_grants(kind, name).map(|()| config));
        let config = loaded.map_err(|why| {
            let why = format!("{why:#}").replace(&*file.path().to_string_lossy(), "the new text");
            anyhow!("{} would not be valid with this plugin: {why}", path.display())
        })?;
        let is_unfunded =
            !config.has_wallet() && config.budgets()?.iter().any(|it| (it.0, it.1) == (kind, name));
        ensure!(
            !is_unfunded,
            "it pays, so add a [wallet] to {}, such as `key_file = \"wallet.key\"`",
            path.display()
        );
        Ok(Self { file, config })
    }

    /// Replaces the configuration, unless it is no longer the text that was `read`.
    pub fn keep(self, path: &Path, read: &str) -> Result<()> {
        ensure!(
            *files::read_text_if_any(path)? == read,
            "{} changed meanwhile, and is left alone; try again",
            path.display()
        );
        if let Ok(old) = fs::metadata(path) {
            self.file.as_file().set_permissions(old.permissions())?;
        }
        self.file
            .persist(path)
            .map(drop)
            .with_context(|| format!("cannot write {}", path.display()))
    }
}
