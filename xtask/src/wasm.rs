//! Building this workspace's packages for wasm32.

use std::path::PathBuf;

use anyhow::{Context, Result};
use farthing_builder::{
    DEBIAN_PACKAGES, TARGET, Toolchain,
    shell::{Run, command},
};

use crate::tools::{self, target_dir};

/// Finds a toolchain, installing one if needed.
pub fn toolchain() -> Result<Toolchain> {
    if let Some(toolchain) = Toolchain::find()? {
        return Ok(toolchain);
    }
    command("rustup", "target add").arg(TARGET).run().or_else(|_| tools::apt(DEBIAN_PACKAGES))?;
    Toolchain::find()?.with_context(|| format!("neither rustup nor apt could install {TARGET}"))
}

/// Builds one package and returns where its module would be. Each package gets a run of its own,
/// so that none sees the features of another's dependencies.
pub fn build(toolchain: &Toolchain, package: &str) -> Result<PathBuf> {
    // Apart from native builds, or two compilers would keep rebuilding each other's macros.
    let target_dir = target_dir()?.join("guest");
    let mut cargo = toolchain.cargo_build()?;
    cargo
        .args(["--locked", "--profile", "wasm", "-p", package])
        .env("CARGO_TARGET_DIR", &target_dir)
        .run()?;
    Ok(target_dir.join(TARGET).join("wasm").join(format!("{}.wasm", package.replace('-', "_"))))
}
