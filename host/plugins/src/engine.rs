//! Wasmtime's settings, which the sandbox and its compiler must share.

use wasmtime::{Config, Enabled, Engine, InstanceAllocationStrategy, PoolingAllocationConfig};

/// How many instances run at once, over all plugins.
pub(crate) const INSTANCES: u32 = 256;
const MEMORIES_PER_INSTANCE: u32 = 2;
const TABLES_PER_INSTANCE: u32 = 8;
const MODULES_PER_INSTANCE: u32 = 32;
const TABLE_ELEMENTS: usize = 100_000;
/// How much of a memory or a table stays mapped for the slot's next instance, once it is wiped.
const RESIDENT_BYTES: usize = 128 << 10;
/// In a small address space: the guard after a memory, and how far it grows before it is moved.
const GUARD_BYTES: u64 = 64 << 10;
const GROWTH_BYTES: u64 = 8 << 20;

/// Whether the process may reserve terabytes of addresses. Some kernels and `ulimit -v` forbid it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AddressSpace {
    /// Each memory has 4 GiB of a pool, and its code needs no checks of bounds.
    Large,
    /// Each memory takes what it uses, and its code checks every access.
    Small,
}

impl AddressSpace {
    pub(crate) fn config(self) -> Config {
        let mut config = Config::new();
        config.epoch_interruption(true);
        if self == Self::Small {
            config.memory_reservation(0).memory_guard_size(GUARD_BYTES);
            config.memory_reservation_for_growth(GROWTH_BYTES);
        }
        config
    }
}

fn pool() -> PoolingAllocationConfig {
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
    pool
}

/// An engine with a pool of instances, if there is room for one.
pub(crate) fn start() -> wasmtime::Result<(Engine, AddressSpace)> {
    let mut config = AddressSpace::Large.config();
    match Engine::new(config.allocation_strategy(InstanceAllocationStrategy::Pooling(pool()))) {
        Ok(engine) => Ok((engine, AddressSpace::Large)),
        Err(why) => {
            tracing::warn!("no room for the instance pool, so plugins run more slowly: {why:#}");
            Ok((Engine::new(&AddressSpace::Small.config())?, AddressSpace::Small))
        }
    }
}
