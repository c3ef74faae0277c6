//! Building a plugin's folder with its own language's tools.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Stdio,
};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use crate::{TARGET, Toolchain, javascript, python, wrap};

/// Builds the project in `folder`, and returns its component, still without a manifest.
pub fn build(folder: &Path) -> Result<Vec<u8>> {
    let folder = folder.canonicalize()?;
    if folder.join("Cargo.toml").exists() {
        rust(&folder)
    } else if folder.join("package.json").exists() {
        javascript::build(&folder)
    } else if folder.join("plugin.py").exists() {
        python::build(&folder)
    } else {
        bail!(
            "{} has none of Cargo.toml, package.json and plugin.py; `farthing plugin new` starts a project",
            folder.display()
        )
    }
}

fn rust(folder: &Path) -> Result<Vec<u8>> {
    let toolchain = Toolchain::find()?.with_context(|| {
        format!("Rust cannot build for {TARGET} here; run `rustup target add {TARGET}`")
    })?;
    let mut cargo = toolchain.cargo_build()?;
    cargo.args(["--release", "--message-format=json-render-diagnostics"]).current_dir(folder);
    let output = cargo.stderr(Stdio::inherit()).output().context("cannot start cargo")?;
    ensure!(output.status.success(), "cargo could not build the plugin");
    let messages =
        serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>().flatten();
    let files = messages.flat_map(|mut message| {
        serde_json::from_value::<Vec<PathBuf>>(message["filenames"].take()).unwrap_or_default()
    });
    let module =
        files.filter(|file| file.extension().is_some_and(|extension| extension == "wasm")).last();
    wrap(&fs::read(
        module.context("cargo made no WebAssembly; set `crate-type = [\"cdylib\"]` under [lib]")?,
    )?)
}
