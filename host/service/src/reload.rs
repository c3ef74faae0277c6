//! Replacing a provider's plugin when its file changes.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, SystemTime},
};

use farthing_plugins::{Plugin, Sandbox};

use crate::files;

const INTERVAL: Duration = Duration::from_millis(500);

/// Changes whenever a file is written, or another is renamed to its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stamp(u64, SystemTime, Option<SystemTime>);

impl Stamp {
    pub fn of(path: &Path) -> Option<Self> {
        let file = path.metadata().ok()?;
        Some(Self(file.len(), file.modified().ok()?, file.created().ok()))
    }
}

/// Watches for ever. `loaded` is the file's stamp from before the plugin was read.
pub async fn watch(
    sandbox: Arc<Sandbox>,
    plugin: Arc<Plugin>,
    path: PathBuf,
    mut loaded: Option<Stamp>,
) {
    let mut last = loaded;
    loop {
        tokio::time::sleep(INTERVAL).await;
        let (earlier, now) = (last, Stamp::of(&path));
        last = now;
        // A file that is still changing is still being written.
        if now == loaded || now != earlier {
            continue;
        }
        loaded = now;
        let (sandbox, plugin, file) = (Arc::clone(&sandbox), Arc::clone(&plugin), path.clone());
        let replace = move || {
            anyhow::Ok(
                sandbox
                    .replace(&plugin, &files::read_bytes(&file, Sandbox::MAX_COMPONENT_BYTES)?)?,
            )
        };
        match tokio::task::spawn_blocking(replace).await.unwrap_or_else(|crash| Err(crash.into())) {
            Ok(()) => tracing::info!(file = %path.display(), "plugin replaced"),
            Err(why) => {
                tracing::error!(file = %path.display(), "the plugin was not replaced, and the last one still serves: {why:#}")
            }
        }
    }
}
