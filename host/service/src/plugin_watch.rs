//! Loading a provider's plugin from its file, and again when that changes.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, SystemTime},
};

use anyhow::Result;
use bytes::Bytes;
use farthing_plugins::{Digest, Plugin, Sandbox};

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

/// A plugin, and the file that it comes from.
pub struct Loaded {
    pub plugin: Arc<Plugin>,
    pub path: PathBuf,
    /// The only content that the file may have.
    pub digest: Option<Digest>,
    /// From before the file was read.
    pub stamp: Option<Stamp>,
    /// The file's content, if compiling it was left for later.
    pub deferred: Option<Bytes>,
}

impl Loaded {
    async fn load_again(&self, sandbox: &Sandbox) -> Result<()> {
        let (path, digest) = (self.path.clone(), self.digest);
        let read = move || {
            let component = files::read_bytes(&path, Sandbox::MAX_COMPONENT_BYTES)?;
            digest.map(|digest| digest.check(&component)).transpose()?;
            anyhow::Ok(component)
        };
        Ok(sandbox.load(&self.plugin, tokio::task::spawn_blocking(read).await??.into()).await?)
    }

    /// Waits until the file is no longer the one that was read, and has stopped changing.
    async fn changed(&self) -> Option<Stamp> {
        let mut earlier = self.stamp;
        loop {
            tokio::time::sleep(INTERVAL).await;
            let now = Stamp::of(&self.path);
            if now != self.stamp && now == earlier {
                return now;
            }
            earlier = now;
        }
    }

    /// Runs `loading`, and returns the file's next stamp. A change stops the loading.
    async fn load(&self, loading: impl Future<Output = Result<()>>, done: &str) -> Option<Stamp> {
        let file = self.path.display();
        let outcome = tokio::select! {
            outcome = loading => outcome,
            stamp = self.changed() => {
                tracing::info!(%file, "the file changed again, so its compiling was stopped");
                return stamp;
            }
        };
        match outcome.inspect_err(|_| self.plugin.note_refusal()) {
            Ok(()) => tracing::info!(%file, "{done}"),
            Err(why) if self.plugin.is_refused() => {
                tracing::error!(%file, "the plugin did not load, and its provider answers nothing: {why:#}")
            }
            Err(why) => {
                tracing::error!(%file, "the plugin was not replaced, and the last one still serves: {why:#}")
            }
        }
        self.changed().await
    }
}

/// Watches for ever.
pub async fn watch(sandbox: Arc<Sandbox>, mut file: Loaded) {
    file.stamp = match file.deferred.take() {
        Some(component) => {
            let loading = async { Ok(sandbox.load(&file.plugin, component).await?) };
            file.load(loading, "plugin on sale").await
        }
        None => file.changed().await,
    };
    loop {
        file.stamp = file.load(file.load_again(&sandbox), "plugin replaced").await;
    }
}
