//! From a core module to a component that carries its manifest.

use anyhow::{Result, anyhow};
use wasm_encoder::{ComponentSection, CustomSection};
use wit_component::ComponentEncoder;

/// Wraps a module that was built with `wit-bindgen`, which needs no adapter.
pub fn wrap(module: &[u8]) -> Result<Vec<u8>> {
    let encoded = ComponentEncoder::default()
        .validate(true)
        .module(module)
        .and_then(|mut encoder| encoder.encode());
    encoded.map_err(|why| anyhow!("cannot wrap the module as a component: {why:#}"))
}

/// Adds the text of `plugin.toml`, so that the file cannot travel without it.
pub fn add_manifest(component: &mut Vec<u8>, manifest: &str) {
    let section =
        CustomSection { name: "farthing-manifest".into(), data: manifest.as_bytes().into() };
    section.append_to_component(component);
}
