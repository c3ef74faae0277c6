//! `[plugins]`, and loading the components that a configuration names.

use std::{path::PathBuf, sync::Arc, time::Duration};

use anyhow::{Context, Result};
use bytes::Bytes;
use farthing_plugins::{Agent, CompileLimits, Digest, Inspection, Kind, Sandbox, Tenancy};
use serde::Deserialize;
use toml::Spanned;

use super::{
    Config,
    plugin::Secs,
    source::{Within, or},
};
use crate::{
    files,
    plugin_watch::{Loaded, Stamp},
    progress::while_waiting,
};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PluginsTable {
    compile_secs: Secs,
    compile_memory_mb: Option<Within<16, 1_048_576>>,
}

/// When a provider's large component is compiled, if the cache lacks it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compile {
    Now,
    /// By its file's watcher, so that other providers can serve meanwhile.
    Later,
}

/// A table's `plugin` and `digest`.
pub(super) type Pinned<'a> = (&'a Spanned<PathBuf>, Option<Digest>);

impl Config {
    /// The sandbox, started on first use. Its cache is beside the database.
    pub fn sandbox(&self) -> Result<&Arc<Sandbox>> {
        if let Some(sandbox) = self.sandbox.get() {
            return Ok(sandbox);
        }
        let (table, usual) = (&self.file.plugins, CompileLimits::default());
        let limits = CompileLimits {
            time: Duration::from_secs(or(table.compile_secs, usual.time.as_secs())),
            memory_bytes: or(table.compile_memory_mb, usual.memory_bytes >> 20) << 20,
        };
        let cache = self.state_file("plugin-cache");
        let sandbox = Sandbox::new(files::private_folder(&cache).ok().map(|()| &*cache), limits)?;
        Ok(self.sandbox.get_or_init(|| sandbox.into()))
    }

    fn blame<T>(&self, at: &Spanned<PathBuf>, outcome: farthing_core::Result<T>) -> Result<T> {
        let path = self.source.resolve(at.get_ref());
        outcome.with_context(|| self.source.error(at, format!("cannot load {}", path.display())))
    }

    fn read_component(&self, (at, digest): Pinned) -> Result<Bytes> {
        let component =
            files::read_bytes(&self.source.resolve(at.get_ref()), Sandbox::MAX_COMPONENT_BYTES)
                .map_err(|why| self.source.error(at, why))?;
        self.blame(at, digest.map_or(Ok(()), |digest| digest.check(&component)))?;
        Ok(component.into())
    }

    pub(super) async fn load_agent(&self, file: Pinned<'_>, tenancy: Tenancy) -> Result<Agent> {
        let component = self.read_component(file)?;
        self.blame(
            file.0,
            while_waiting("Compiling", self.sandbox()?.agent(component, tenancy)).await,
        )
    }

    /// Loads a `wasi:http` component.
    pub(super) async fn load_provider(
        &self,
        file @ (at, digest): Pinned<'_>,
        tenancy: Tenancy,
        when: Compile,
    ) -> Result<Loaded> {
        let path = self.source.resolve(at.get_ref());
        let (stamp, component) = (Stamp::of(&path), self.read_component(file)?);
        let sandbox = self.sandbox()?;
        let plugin = Arc::new(sandbox.provider(tenancy));
        let deferred = if when == Compile::Later && sandbox.is_slow_to_load(&plugin, &component) {
            self.blame(at, Inspection::of(&component).and_then(|it| it.require(Kind::Provider)))?;
            Some(component)
        } else {
            self.blame(at, while_waiting("Compiling", sandbox.load(&plugin, component)).await)?;
            None
        };
        Ok(Loaded { plugin, path, digest, stamp, deferred })
    }
}
