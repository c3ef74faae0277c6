//! The engine that all plugins share: its instance pool, its imports and its clock.

use std::{sync::Arc, time::Duration};

use tokio::sync::Semaphore;
use wasmtime::{
    Config, Engine, InstanceAllocationStrategy, PoolingAllocationConfig,
    component::{Component, Linker},
};
use wasmtime_wasi_http::p2::bindings::ProxyPre;

use crate::{Error, Limits, Plugin, guest::Guest};

/// How many instances run at once, over all plugins.
const INSTANCES: u32 = 256;
const MEMORIES_PER_INSTANCE: u32 = 2;
const TABLES_PER_INSTANCE: u32 = 8;
const MODULES_PER_INSTANCE: u32 = 32;
const TABLE_ELEMENTS: usize = 100_000;
/// How long a guest computes before other tasks get its thread.
const TIME_SLICE: Duration = Duration::from_millis(5);

/// Compiles and runs plugins.
pub struct Sandbox {
    linker: Linker<Guest>,
    instances: Arc<Semaphore>,
}

fn load_error(what: &str) -> impl Fn(wasmtime::Error) -> Error {
    move |why| Error::Load(format!("{what}: {why:#}"))
}

impl Sandbox {
    /// The largest component that loads.
    pub const MAX_COMPONENT_BYTES: u64 = 64 << 20;

    /// Reserves the pool, which is address space and not memory.
    pub fn new() -> Result<Self, Error> {
        let engine = engine().map_err(load_error("cannot start wasmtime"))?;
        let mut linker = Linker::new(&engine);
        // Toolchains import all of WASI whether or not they use it. `Guest` grants none of it.
        wasmtime_wasi::p2::add_to_linker_async(&mut linker)
            .and_then(|()| wasmtime_wasi_http::p2::add_only_http_to_linker_async(&mut linker))
            .map_err(load_error("cannot link WASI"))?;

        let clock = engine.weak();
        let tick = move || {
            while clock.upgrade().map(|engine| engine.increment_epoch()).is_some() {
                std::thread::sleep(TIME_SLICE);
            }
        };
        let started = std::thread::Builder::new().name("plugin-clock".into()).spawn(tick);
        started.map_err(|why| Error::Load(format!("cannot start the plugins' clock: {why}")))?;
        Ok(Self { linker, instances: Arc::new(Semaphore::new(INSTANCES as usize)) })
    }

    /// Compiles a component. It blocks, for seconds if the component is large.
    pub fn load(&self, component: &[u8], limits: Limits) -> Result<Plugin, Error> {
        match component {
            [0, b'a', b's', b'm', 1, 0, 0, 0, ..] => Err(Error::Load(
                "it is a core WebAssembly module; wrap it with `wasm-tools component new`".into(),
            )),
            [0, b'a', b's', b'm', ..] => Ok(()),
            _ => Err(Error::Load(
                "it is not WebAssembly; a provider is a wasi:http component".into(),
            )),
        }?;
        let component = Component::new(self.linker.engine(), component)
            .map_err(load_error("it does not compile"))?;
        let linked = self.linker.instantiate_pre(&component);
        let linked = linked.map_err(load_error("it imports more than WASI 0.2"))?;
        let proxy = ProxyPre::new(linked)
            .map_err(load_error("it does not export wasi:http/incoming-handler@0.2"))?;
        Ok(Plugin::new(proxy, limits, Arc::clone(&self.instances)))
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
        .table_elements(TABLE_ELEMENTS);
    let mut config = Config::new();
    config.epoch_interruption(true).allocation_strategy(InstanceAllocationStrategy::Pooling(pool));
    Engine::new(&config).or_else(|why| {
        // Some kernels and containers do not give a process terabytes of address space.
        tracing::warn!("no room for the instance pool, so plugins start more slowly: {why:#}");
        Engine::new(config.allocation_strategy(InstanceAllocationStrategy::OnDemand))
    })
}
