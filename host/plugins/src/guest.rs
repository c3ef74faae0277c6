//! What one instance may touch.

use wasmtime::{ResourceLimiter, component::ResourceTable};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};
use wasmtime_wasi_http::{
    RequestOptions, WasiBody, WasiHttpCtx, WasiHttpCtxView, WasiHttpHooks, WasiHttpView,
    p2::body::HostOutgoingBody,
};

/// The host holds these for the guest, outside its memory limit, so they have limits of their own.
const MAX_HANDLES: usize = 512;
const MAX_HEADER_BYTES: usize = 64 * 1024;
const MAX_WRITE_BYTES: usize = 64 * 1024;
const MAX_RANDOM_BYTES: u64 = 1 << 20;

pub struct Guest {
    pub memory: Memory,
    wasi: WasiCtx,
    http: WasiHttpCtx,
    table: ResourceTable,
    hooks: NoNetwork,
}

/// Counts all of a component's memories together, where wasmtime's own limit is for each.
pub struct Memory {
    limit_bytes: usize,
    used_bytes: usize,
    pub was_refused: bool,
}

impl Guest {
    pub fn new(memory_bytes: usize) -> Self {
        let mut wasi = WasiCtx::builder();
        wasi.allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false)
            .max_random_size(MAX_RANDOM_BYTES);
        let mut http = WasiHttpCtx::new();
        http.set_field_size_limit(MAX_HEADER_BYTES);
        let mut table = ResourceTable::new();
        table.set_max_capacity(MAX_HANDLES);
        let memory = Memory { limit_bytes: memory_bytes, used_bytes: 0, was_refused: false };
        Self { memory, wasi: wasi.build(), http, table, hooks: NoNetwork }
    }

    /// Dropping the store would end such a body as though it were complete.
    pub fn has_unfinished_body(&mut self) -> bool {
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

impl Memory {
    fn grow(&mut self, more_bytes: usize) -> bool {
        let total = self.used_bytes.saturating_add(more_bytes);
        let fits = total <= self.limit_bytes;
        if fits {
            self.used_bytes = total;
        }
        self.was_refused |= !fits;
        fits
    }
}

impl ResourceLimiter for Memory {
    fn memory_growing(
        &mut self,
        now: usize,
        wanted: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        Ok(self.grow(wanted.saturating_sub(now)))
    }

    fn table_growing(
        &mut self,
        now: usize,
        wanted: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        Ok(self.grow(wanted.saturating_sub(now).saturating_mul(size_of::<usize>())))
    }
}

struct NoNetwork;

type Completion = Box<dyn Future<Output = wasmtime_wasi_http::Result<()>> + Send>;
type Sent = wasmtime_wasi_http::Result<(http::Response<WasiBody>, Completion)>;

impl WasiHttpHooks for NoNetwork {
    fn send_request(
        &mut self,
        _: http::Request<WasiBody>,
        _: Option<RequestOptions>,
        _: Completion,
    ) -> Box<dyn Future<Output = Sent> + Send> {
        Box::new(std::future::ready(Err(wasmtime_wasi_http::Error::HttpRequestDenied)))
    }

    fn p2_outgoing_body_chunk_size(&mut self) -> usize {
        MAX_WRITE_BYTES
    }
}
