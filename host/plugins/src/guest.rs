//! What one instance may touch.

use std::{sync::Arc, time::Instant};

use wasmtime::component::ResourceTable;
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};
use wasmtime_wasi_http::{WasiHttpCtx, WasiHttpCtxView, WasiHttpView, p2::body::HostOutgoingBody};

use crate::{
    instance::CpuTime,
    limits::Memory,
    logs::Log,
    outbound::{Outbound, PlainHttp},
    permit::Permit,
};

/// The host holds these for the guest, outside its memory limit, so they have limits of their own.
const MAX_HANDLES: usize = 512;
const MAX_HEADER_BYTES: usize = 64 * 1024;
const MAX_RANDOM_BYTES: u64 = 1 << 20;

pub struct Guest {
    pub(crate) memory: Memory,
    pub(crate) cpu: Arc<CpuTime>,
    pub(crate) log: Log,
    pub(crate) outbound: Arc<Outbound>,
    pub(crate) slice_began: Instant,
    wasi: WasiCtx,
    http: WasiHttpCtx,
    pub(crate) table: ResourceTable,
    hooks: PlainHttp,
}

impl Guest {
    pub(crate) fn new(permit: &Arc<Permit>) -> Self {
        let log = Log::new(Arc::clone(&permit.tenancy));
        let mut wasi = WasiCtx::builder();
        wasi.allow_tcp(false).allow_udp(false).allow_ip_name_lookup(false);
        wasi.max_random_size(MAX_RANDOM_BYTES).stdout(log.clone()).stderr(log.clone());
        let mut http = WasiHttpCtx::new();
        http.set_field_size_limit(MAX_HEADER_BYTES);
        let mut table = ResourceTable::new();
        table.set_max_capacity(MAX_HANDLES);
        let outbound = Arc::new(Outbound::new(Arc::clone(permit)));
        let cpu = Arc::new(CpuTime::new(&permit.tenancy.limits));
        let hooks = PlainHttp::new(Arc::clone(&outbound), Arc::clone(&cpu));
        Self {
            memory: Memory::new(&permit.tenancy.limits),
            cpu,
            log,
            outbound,
            slice_began: Instant::now(),
            wasi: wasi.build(),
            http,
            table,
            hooks,
        }
    }

    /// Dropping the store would end such a body as though it were complete.
    pub(crate) fn has_unfinished_body(&mut self) -> bool {
        self.table.iter_mut().any(|handle| handle.is::<HostOutgoingBody>())
    }
}

impl WasiView for Guest {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.table }
    }
}

impl WasiHttpView for Guest {
    fn http(&mut self) -> WasiHttpCtxView<'_> {
        WasiHttpCtxView { ctx: &mut self.http, table: &mut self.table, hooks: &mut self.hooks }
    }
}
