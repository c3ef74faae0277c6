//! The setters of `wasi:http`'s outgoing request, with a limit on what the host keeps.
//!
//! Wasmtime's own keep text of any length, outside the guest's memory limit.

use wasmtime::{
    Result, StoreContextMut,
    component::{ComponentType, Lift, Linker, LinkerInstance, Resource},
};
use wasmtime_wasi_http::{
    WasiHttpCtxView, WasiHttpView,
    p2::bindings::http::types::{HostOutgoingRequest, Method, OutgoingRequest, Scheme},
};

use super::MAX_HEAD_BYTES;
use crate::guest::Guest;

/// As wasmtime names it. Every 0.2 import resolves to this.
const INTERFACE: &str = "wasi:http/types@0.2.12";

type Accepted = Result<std::result::Result<(), ()>>;

pub(crate) fn limit_setters(linker: &mut Linker<Guest>) -> Result<()> {
    let mut types = linker.allow_shadowing(true).instance(INTERFACE)?;
    let text = |text: &Option<String>| text.as_ref().map_or(0, String::len);
    let method = |method: &Method| if let Method::Other(name) = method { name.len() } else { 0 };
    let scheme = |scheme: &Option<Scheme>| {
        if let Some(Scheme::Other(name)) = scheme { name.len() } else { 0 }
    };
    limit(&mut types, "method", method, |http, request, to| http.set_method(request, to))?;
    limit(&mut types, "scheme", scheme, |http, request, to| http.set_scheme(request, to))?;
    limit(&mut types, "authority", text, |http, request, to| http.set_authority(request, to))?;
    limit(&mut types, "path-with-query", text, |http, request, to| {
        http.set_path_with_query(request, to)
    })?;
    linker.allow_shadowing(false);
    Ok(())
}

fn limit<T: ComponentType + Lift + 'static>(
    types: &mut LinkerInstance<'_, Guest>,
    part: &str,
    length: fn(&T) -> usize,
    set: fn(&mut WasiHttpCtxView<'_>, Resource<OutgoingRequest>, T) -> Accepted,
) -> Result<()> {
    let setter = move |mut store: StoreContextMut<'_, Guest>, (request, to): (_, T)| {
        if length(&to) > MAX_HEAD_BYTES {
            return Ok((Err(()),));
        }
        Ok((set(&mut store.data_mut().http(), request, to)?,))
    };
    types.func_wrap(&format!("[method]outgoing-request.set-{part}"), setter)
}
