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
    build_with(toolchain, package, &[])
}

/// The same, for a module that pages download. LLVM would otherwise write each copy of a small
/// struct as up to four loads and stores, which come to a fifteenth of a module.
pub fn build_small(toolchain: &Toolchain, package: &str) -> Result<PathBuf> {
    let limits =
        ["memcpy", "memmove", "memset"].map(|it| format!("-Cllvm-args=--max-store-{it}=1"));
    let is_known = toolchain.has_llvm_option("--max-store-memcpy")?;
    build_with(toolchain, package, if is_known { &limits } else { &[] })
}

/// `flags` are for the last step, which generates the code of every crate.
fn build_with(toolchain: &Toolchain, package: &str, flags: &[String]) -> Result<PathBuf> {
    // Apart from native builds, or two compilers would keep rebuilding each other's macros.
    let target_dir = target_dir()?.join("guest");
    let mut cargo = toolchain.cargo("rustc")?;
    cargo
        .args(["--locked", "--profile", "wasm", "--lib", "-p", package, "--"])
        .args(flags)
        .env("CARGO_TARGET_DIR", &target_dir)
        .run()?;
    Ok(target_dir.join(TARGET).join("wasm").join(format!("{}.wasm", package.replace('-', "_"))))
}
