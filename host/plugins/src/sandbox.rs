//! The engine that all plugins share: its instance pool, its imports, its clock and its cache.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use farthing_core::{Error, Result, error, printable};
use tokio::sync::Semaphore;
use wasmtime::{
    Config, Enabled, Engine, InstanceAllocationStrategy, PoolingAllocationConfig,
    component::{Component, InstancePre, Linker},
};
use wasmtime_wasi_http::p2::bindings::ProxyPre;

use crate::{
    Agent, Inspection, Kind, Plugin, Tenancy,
    cache::Entry,
    guest::Guest,
    imports::{self, AgentPluginPre},
    instance::TIME_SLICE,
    outbound,
    permit::Permit,
    provider::Version,
};

/// How many instances run at once, over all plugins.
const INSTANCES: u32 = 256;
const MEMORIES_PER_INSTANCE: u32 = 2;
const TABLES_PER_INSTANCE: u32 = 8;
const MODULES_PER_INSTANCE: u32 = 32;
const TABLE_ELEMENTS: usize = 100_000;
/// How much of a memory or a table stays mapped for the slot's next instance, once it is wiped.
const RESIDENT_BYTES: usize = 128 << 10;

/// Compiles and runs plugins.
pub struct Sandbox {
    linker: Linker<Guest>,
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
    pub fn new(cache_folder: Option<&Path>) -> Result<Self> {
        Self::start(cache_folder)
            .map_err(|why| error!(PluginFailed, "cannot start wasmtime: {why:#}"))
    }

    fn start(cache_folder: Option<&Path>) -> wasmtime::Result<Self> {
        let engine = engine()?;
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
        Ok(Self { linker, pool, cache_folder: cache_folder.map(Into::into) })
    }

    /// Loads an agent. Like the next two, it blocks: for seconds, if the component is large and new.
    pub fn agent(&self, component: &[u8], tenancy: Tenancy) -> Result<Agent> {
        let (linked, permit) = self.link(component, Kind::Agent, Arc::new(tenancy))?;
        let linked = AgentPluginPre::new(linked).map_err(unfit("its `run` has the wrong type"))?;
        Ok(Agent { linked, permit, pool: Arc::clone(&self.pool) })
    }

    /// Loads a provider.
    pub fn provider(&self, component: &[u8], tenancy: Tenancy) -> Result<Plugin> {
        Ok(Plugin::new(self.version(component, Arc::new(tenancy))?, Arc::clone(&self.pool)))
    }

    /// Has a provider serve new requests with another component. If that fails, nothing changes.
    pub fn replace(&self, plugin: &Plugin, component: &[u8]) -> Result<()> {
        self.version(component, plugin.tenancy()).map(|version| plugin.replace(version))
    }

    fn version(&self, component: &[u8], tenancy: Arc<Tenancy>) -> Result<Version> {
        let (linked, permit) = self.link(component, Kind::Provider, tenancy)?;
        Ok(Version {
            linked: ProxyPre::new(linked).map_err(unfit("its handler has the wrong type"))?,
            permit,
        })
    }

    fn link(
        &self,
        component: &[u8],
        kind: Kind,
        tenancy: Arc<Tenancy>,
    ) -> Result<(InstancePre<Guest>, Arc<Permit>)> {
        let inspection = Inspection::of(component)?;
        inspection.require(kind)?;
        let compiled = self.compile(component, &tenancy.spender.name)?;
        let linked = self
            .linker
            .instantiate_pre(&compiled)
            .map_err(unfit("it imports more than WASI 0.2 and farthing:plugin"))?;
        Ok((linked, Arc::new(Permit::new(tenancy, inspection.manifest))))
    }

    fn compile(&self, component: &[u8], plugin: &str) -> Result<Component> {
        let engine = self.linker.engine();
        let entry = self.cache_folder.as_ref().map(|folder| Entry::new(folder, plugin, component));
        if let Some(cached) = entry.as_ref().and_then(|entry| entry.load(engine)) {
            tracing::info!(plugin, compiled = false, "plugin loaded");
            return Ok(cached);
        }
        let compiled = Component::new(engine, component).map_err(unfit("it does not compile"))?;
        if let Some(Err(why)) = entry.map(|entry| entry.save(&compiled)) {
            tracing::warn!(plugin, "it will compile again at the next start: {why:#}");
        }
        tracing::info!(plugin, compiled = true, "plugin loaded");
        Ok(compiled)
    }
}

fn engine() -> wasmtime::Result<Engine> {
    let mut pool = PoolingAllocationConfig::new();
    pool.total_component_instances(INSTANCES)
        .total_stacks(INSTANCES)
        .max_memories_per_component(MEMORIES_PER_INSTANCE)
        .total_memories(INSTANCES * MEMORIES_PER_INSTANCE)
        .max_tables_per_component(TABLES_PER_INSTANCE)
        .total_tables(INSTANCES * TABLES_PER_INSTANCE)
        .max_core_instances_per_component(MODULES_PER_INSTANCE)
        .total_core_instances(INSTANCES * MODULES_PER_INSTANCE)
        .table_elements(TABLE_ELEMENTS)
        .table_keep_resident(RESIDENT_BYTES);
    // Where the kernel says which pages an instance wrote, restoring those is cheaper than
    // unmapping them and faulting them in again.
    if PoolingAllocationConfig::is_pagemap_scan_available() {
        pool.pagemap_scan(Enabled::Auto).linear_memory_keep_resident(RESIDENT_BYTES);
    }
    let mut config = Config::new();
    config.epoch_interruption(true).allocation_strategy(InstanceAllocationStrategy::Pooling(pool));
    Engine::new(&config).or_else(|why| {
        // Some kernels and containers do not give a process terabytes of address space.
        tracing::warn!("no room for the instance pool, so plugins start more slowly: {why:#}");
        Engine::new(config.allocation_strategy(InstanceAllocationStrategy::OnDemand))
    })
}
