//! The engine that all plugins share: its instance pool, its imports, its clock and its cache.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use bytes::Bytes;
use farthing_core::{Error, Result, error, printable};
use tokio::sync::Semaphore;
use wasmtime::{
    Engine,
    component::{Component, InstancePre, Linker},
};
use wasmtime_wasi_http::p2::bindings::ProxyPre;

use crate::{
    Agent, CompileLimits, Inspection, Kind, Plugin, Tenancy,
    cache::Entry,
    compiler::Compiler,
    engine::{self, INSTANCES},
    guest::Guest,
    imports::{self, AgentPluginPre},
    instance::TIME_SLICE,
    outbound,
    permit::Permit,
    provider::Version,
};

/// A component up to this size usually compiles within a second or two.
const SMALL_COMPONENT_BYTES: usize = 1 << 20;

/// Compiles and runs plugins.
pub struct Sandbox {
    linker: Linker<Guest>,
    compiler: Compiler,
    pool: Arc<Semaphore>,
    cache_folder: Option<PathBuf>,
}

fn unfit(what: &str) -> impl Fn(wasmtime::Error) -> Error {
    move |why| {
        error!(InvalidPlugin, "{what}: {}", printable(&format!("{why:#}").replace('\n', " "), 1000))
    }
}

impl Sandbox {
    /// The largest component that loads.
    pub const MAX_COMPONENT_BYTES: u64 = 64 << 20;

    /// Reserves the pool, which is address space and not memory. Compiled code is kept in
    /// `cache_folder`. Whoever can write there can run code in this process.
    pub fn new(cache_folder: Option<&Path>, limits: CompileLimits) -> Result<Self> {
        Self::start(cache_folder, limits)
            .map_err(|why| error!(PluginFailed, "cannot start wasmtime: {why:#}"))
    }

    fn start(cache_folder: Option<&Path>, limits: CompileLimits) -> wasmtime::Result<Self> {
        let (engine, space) = engine::start()?;
        let mut linker = Linker::new(&engine);
        // Toolchains import all of WASI whether or not they use it. `Guest` decides what it gives.
        wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
        wasmtime_wasi_http::p2::add_only_http_to_linker_async(&mut linker)?;
        outbound::limit_setters(&mut linker)?;
        imports::link(&mut linker)?;

        let clock = engine.weak();
        std::thread::Builder::new().name("plugin-clock".into()).spawn(move || {
            while clock.upgrade().map(|engine| engine.increment_epoch()).is_some() {
                std::thread::sleep(TIME_SLICE);
            }
        })?;
        let pool = Arc::new(Semaphore::new(INSTANCES as usize));
        let compiler = Compiler::new(space, limits);
        Ok(Self { linker, compiler, pool, cache_folder: cache_folder.map(Into::into) })
    }

    /// Loads an agent. That takes a while if the component is large and new.
    pub async fn agent(&self, component: Bytes, tenancy: Tenancy) -> Result<Agent> {
        let (linked, inspection) = self.link(component, Kind::Agent, &tenancy.spender.name).await?;
        let linked = as_agent(linked)?;
        let permit = Arc::new(Permit::new(Arc::new(tenancy), inspection.manifest));
        Ok(Agent { linked, permit, pool: Arc::clone(&self.pool) })
    }

    /// A provider that fails every request until [`Self::load`] has given it a component.
    pub fn provider(&self, tenancy: Tenancy) -> Plugin {
        Plugin::new(Arc::new(tenancy), Arc::clone(&self.pool))
    }

    /// Has a provider serve new requests with this component. If that fails, or the future is
    /// dropped, it keeps the one that it has.
    pub async fn load(&self, plugin: &Plugin, component: Bytes) -> Result<()> {
        let tenancy = Arc::clone(&plugin.tenancy);
        let (linked, inspection) =
            self.link(component, Kind::Provider, &tenancy.spender.name).await?;
        let linked = as_provider(linked)?;
        plugin.replace(Version {
            linked,
            permit: Arc::new(Permit::new(tenancy, inspection.manifest)),
        });
        Ok(())
    }

    /// Fails unless the component would load as the plugin of this name, and keeps its code for then.
    pub async fn prepare(&self, component: Bytes, kind: Kind, plugin: &str) -> Result<()> {
        let (linked, _) = self.link(component, kind, plugin).await?;
        match kind {
            Kind::Agent => as_agent(linked).map(drop),
            Kind::Provider => as_provider(linked).map(drop),
        }
    }

    /// Whether loading this would mean compiling something large.
    pub fn is_slow_to_load(&self, plugin: &Plugin, component: &[u8]) -> bool {
        let is_cached = |folder: &Path| {
            let code = Entry::new(folder, &plugin.tenancy.spender.name, component).load();
            code.is_some_and(|code| deserialize(self.linker.engine(), &code).is_ok())
        };
        component.len() > SMALL_COMPONENT_BYTES
            && !self.cache_folder.as_deref().is_some_and(is_cached)
    }

    async fn link(
        &self,
        component: Bytes,
        kind: Kind,
        plugin: &str,
    ) -> Result<(InstancePre<Guest>, Inspection)> {
        let read = component.clone();
        let inspection = blocking(move || Inspection::of(&read)).await??;
        inspection.require(kind)?;
        let linked = self
            .linker
            .instantiate_pre(&self.compile(component, plugin).await?)
            .map_err(unfit("it imports more than WASI 0.2 and farthing:plugin"))?;
        Ok((linked, inspection))
    }

    async fn compile(&self, component: Bytes, plugin: &str) -> Result<Component> {
        let (engine, folder) = (self.linker.engine().clone(), self.cache_folder.clone());
        let (name, source) = (plugin.to_owned(), component.clone());
        let look_up = move || {
            let entry = folder.map(|folder| Entry::new(&folder, &name, &source));
            let code = entry.as_ref().and_then(Entry::load);
            (code.and_then(|code| deserialize(&engine, &code).ok()), entry)
        };
        let (cached, entry) = blocking(look_up).await?;
        if let Some(cached) = cached {
            tracing::info!(plugin, compiled = false, "plugin loaded");
            return Ok(cached);
        }
        if component.len() > SMALL_COMPONENT_BYTES {
            tracing::info!(plugin, bytes = component.len(), "compiling");
        }
        let code = self.compiler.compile(&component, plugin).await?;
        let engine = self.linker.engine().clone();
        let keep = move || {
            deserialize(&engine, &code).map(|it| (it, entry.map(|entry| entry.save(&code))))
        };
        let (compiled, saved) = blocking(keep).await?.map_err(unfit("it does not compile"))?;
        if let Some(Err(why)) = saved {
            tracing::warn!(plugin, "it will compile again at the next start: {why}");
        }
        tracing::info!(plugin, compiled = true, "plugin loaded");
        Ok(compiled)
    }
}

fn as_agent(linked: InstancePre<Guest>) -> Result<AgentPluginPre<Guest>> {
    AgentPluginPre::new(linked).map_err(unfit("its `run` has the wrong type"))
}

fn as_provider(linked: InstancePre<Guest>) -> Result<ProxyPre<Guest>> {
    ProxyPre::new(linked).map_err(unfit("its handler has the wrong type"))
}

/// Hashing or mapping tens of megabytes would hold up the requests on this thread.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|why| error!(PluginFailed, "{why}"))
}

#[allow(unsafe_code, reason = "loading native code")]
fn deserialize(engine: &Engine, code: &[u8]) -> wasmtime::Result<Component> {
    // SAFETY: the code is from our own compiler, straight or through the operator's cache and its
    // checksum. Wasmtime itself refuses the code of another version, configuration or processor.
    unsafe { Component::deserialize(engine, code) }
}
