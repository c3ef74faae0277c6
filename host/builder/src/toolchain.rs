//! A Rust compiler for wasm32: rustup's, or Debian's where rustup cannot download the target.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};

use crate::shell::{Run, cache_dir, command};

/// What plugins are compiled for.
pub const TARGET: &str = "wasm32-unknown-unknown";
/// A compiler with the sources of its standard library.
pub const DEBIAN_PACKAGES: &str = "rustc-web cargo-web rust-web-src";

/// A cargo that can build for wasm32.
pub enum Toolchain {
    /// The compiler on `PATH` has the target.
    Default,
    /// Debian's compiler, with a standard library that we built from its sources.
    Debian {
        /// Where that library is.
        sysroot: PathBuf,
    },
}

impl Toolchain {
    /// Finds a toolchain. Debian's takes a minute to prepare, once.
    pub fn find() -> Result<Option<Self>> {
        let libraries = command("rustc", "--print target-libdir --target").arg(TARGET).read()?;
        if Path::new(&libraries).exists() {
            return Ok(Some(Self::Default));
        }
        if command("dpkg", &format!("-s {DEBIAN_PACKAGES}")).read().is_err() {
            return Ok(None);
        }
        let version = command("/usr/bin/rustc", "--version").read()?;
        let version = version.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-");
        let sysroot = cache_dir()?.join(format!("sysroot-{version}"));
        if !sysroot.exists() {
            build_sysroot(&sysroot)?;
        }
        Ok(Some(Self::Debian { sysroot }))
    }

    /// `cargo build` for wasm32.
    pub fn cargo_build(&self) -> Result<Command> {
        self.cargo("build")
    }

    /// Whether its LLVM has an option, such as `--inline-threshold`.
    pub fn has_llvm_option(&self, option: &str) -> Result<bool> {
        let rustc = if matches!(self, Self::Default) { "rustc" } else { "/usr/bin/rustc" };
        Ok(command(rustc, "-Cllvm-args=--help-hidden").read()?.contains(option))
    }

    /// One of cargo's commands that compile, for wasm32.
    pub fn cargo(&self, subcommand: &str) -> Result<Command> {
        let mut flags = path_remaps()?;
        // wasm32 has no wide multiplication, so k256 is smaller and twice as fast on 32-bit limbs.
        flags.push(r#"--cfg=cpubits="32""#.into());
        flags.push(r#"--cfg=sha2_backend_soft="compact""#.into());
        let mut cargo = match self {
            Self::Default => command("cargo", ""),
            Self::Debian { sysroot } => {
                flags.push(format!("--sysroot={}", sysroot.display()));
                debian_cargo()?
            }
        };
        cargo
            .args([subcommand, "--target", TARGET])
            .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
        Ok(cargo)
    }
}

/// Keeps this machine's paths out of the panic messages in shipped modules.
fn path_remaps() -> Result<Vec<String>> {
    let default_home = || env::home_dir().map(|home| home.join(".cargo"));
    let cargo_home = env::var_os("CARGO_HOME").map(PathBuf::from).or_else(default_home);
    let registries = fs::read_dir(cargo_home.context("set CARGO_HOME")?.join("registry/src"))
        .into_iter()
        .flatten();
    let remap = |from: &Path, to| format!("--remap-path-prefix={}={to}", from.display());
    Ok(registries.flatten().map(|registry| remap(&registry.path(), "deps")).collect())
}

fn debian_cargo() -> Result<Command> {
    // Debian ships no wasm linker with this compiler, but rustup's is beside its libraries.
    let host_libraries = PathBuf::from(command("rustc", "--print target-libdir").read()?);
    let mut cargo = command("/usr/bin/cargo", "");
    cargo
        .env("RUSTC", "/usr/bin/rustc")
        .env("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", host_libraries.join("../bin/rust-lld"));
    Ok(cargo)
}

/// Compiles the standard library once, through an empty crate, and keeps its `.rlib` files.
fn build_sysroot(sysroot: &Path) -> Result<()> {
    let scratch = cache_dir()?.join("sysroot-build");
    fs::create_dir_all(scratch.join("src"))?;
    fs::write(scratch.join("src/lib.rs"), "")?;
    let manifest = "[package]\nname = 'empty'\nedition = '2024'\n\
                    [lib]\ncrate-type = ['cdylib']\n[workspace]\n";
    fs::write(scratch.join("Cargo.toml"), manifest)?;
    let mut flags = path_remaps()?;
    flags.extend(["-Cembed-bitcode=yes", "--remap-path-prefix=/usr=rust"].map(String::from));
    debian_cargo()?
        .args(["build", "--release", "-Zbuild-std=std,panic_abort", "--target", TARGET])
        .current_dir(&scratch)
        .env("RUSTC_BOOTSTRAP", "1")
        .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"))
        .env_remove("CARGO_TARGET_DIR")
        .run()?;

    // Filled beside its final place and then renamed, so an interrupted run leaves no half.
    let staged = scratch.join("sysroot");
    let libraries = staged.join("lib/rustlib").join(TARGET).join("lib");
    fs::create_dir_all(&libraries)?;
    for file in fs::read_dir(scratch.join("target").join(TARGET).join("release/deps"))? {
        let file = file?;
        if file.path().extension().is_some_and(|extension| extension == "rlib") {
            fs::copy(file.path(), libraries.join(file.file_name()))?;
        }
    }
    fs::rename(staged, sysroot)?;
    Ok(fs::remove_dir_all(scratch)?)
}
