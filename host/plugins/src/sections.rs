//! The custom sections that Farthing keeps in a component.

use farthing_core::Result;
use wasm_encoder::{ComponentSection, CustomSection};
use wasmparser::BinaryReader;

use crate::inspect::damaged;

/// The text of `plugin.toml`.
pub(crate) const MANIFEST: &str = "farthing-manifest";
/// The author's signature of all that comes before it.
pub(crate) const SIGNATURE: &str = "farthing-signature";
const HEADER_BYTES: usize = 8;
const CUSTOM_ID: u8 = 0;

/// The component without those of its own custom sections that have these names.
pub(crate) fn without(component: &[u8], names: &[&str]) -> Result<Vec<u8>> {
    let mut reader = BinaryReader::new(component, 0);
    let mut kept = reader.read_bytes(HEADER_BYTES).map_err(damaged)?.to_vec();
    while !reader.eof() {
        let start = reader.current_position();
        let id = reader.read_u8().map_err(damaged)?;
        let mut content = reader.read_reader().map_err(damaged)?;
        if id != CUSTOM_ID || !names.contains(&content.read_string().map_err(damaged)?) {
            kept.extend_from_slice(&component[start..reader.current_position()]);
        }
    }
    Ok(kept)
}

pub(crate) fn append(component: &mut Vec<u8>, name: &str, data: &[u8]) {
    CustomSection { name: name.into(), data: data.into() }.append_to_component(component);
}

/// The component with this manifest in place of any other. A signature would no longer hold, and goes.
pub fn with_manifest(component: &[u8], manifest: &str) -> Result<Vec<u8>> {
    crate::inspect::check_header(component)?;
    let mut component = without(component, &[MANIFEST, SIGNATURE])?;
    append(&mut component, MANIFEST, manifest.as_bytes());
    Ok(component)
}
