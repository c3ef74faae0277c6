//! `farthing plugin build` and `farthing plugin manifest`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use farthing_plugins::{Inspection, Manifest, Sandbox, with_manifest};
use farthing_service::files;

use super::file::{PluginFile, replace};

/// A manifest, and its text.
fn read_manifest(path: &Path) -> Result<(Manifest, String)> {
    let text = files::read_text(path)?;
    let located = |(line, why): (usize, String)| {
        anyhow!("{}:{line}: {}", path.display(), farthing_core::without_keys(&why))
    };
    Ok((Manifest::parse(&text).map_err(located)?, text.to_string()))
}

fn write_with(manifest: &str, component: &[u8], path: &Path) -> Result<()> {
    let component = with_manifest(component, manifest)?;
    ensure!(
        !Inspection::of(&component)?.kinds().is_empty(),
        "the component exports neither an agent nor an HTTP handler"
    );
    replace(path, &component)
}

/// Builds a project, and returns where its component is.
pub fn build(folder: &Path) -> Result<PathBuf> {
    let (manifest, text) = read_manifest(&folder.join("plugin.toml"))?;
    let path = folder.join(format!("{}.wasm", manifest.name));
    write_with(&text, &farthing_builder::build(folder)?, &path).map(|()| path)
}

pub fn set_manifest(path: &Path, manifest: &Path) -> Result<PluginFile> {
    let (_, text) = read_manifest(manifest)?;
    write_with(&text, &files::read_bytes(path, Sandbox::MAX_COMPONENT_BYTES)?, path)
        .with_context(|| format!("cannot use {}", files::name(path)))?;
    PluginFile::read(path)
}
