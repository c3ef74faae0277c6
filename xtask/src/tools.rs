//! Finding each outside tool, and installing it when it is missing.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};

use crate::{
    shell::{Run, cache_dir, command},
    stamp,
};

/// Must equal the `wasm-bindgen` version in `Cargo.toml`.
const WASM_BINDGEN: &str = "0.2.108";

/// Installs everything that the tests start.
pub fn install_for_tests() -> Result<()> {
    node_modules()?;
    let browsers = ["chromium", "chromium-browser", "google-chrome"];
    if std::env::var_os("CHROMIUM").is_none() && !browsers.iter().any(|b| which::which(b).is_ok()) {
        apt("chromium").context("the tests need Chromium on PATH, or its path in CHROMIUM")?;
    }
    if which::which("openssl").is_err() {
        apt("openssl")?;
    }
    Ok(())
}

/// Installs Debian packages, through `sudo` unless we are root.
pub fn apt(packages: &str) -> Result<()> {
    ensure!(which::which("apt-get").is_ok(), "apt-get is missing; install by hand: {packages}");
    let is_root = command("id", "-u").read()? == "0";
    let apt_get = |arguments: &str| match is_root {
        true => command("apt-get", arguments),
        false => command("sudo", &format!("apt-get {arguments}")),
    };
    apt_get("update").run()?;
    apt_get(&format!("install --yes --no-install-recommends {packages}"))
        .env("DEBIAN_FRONTEND", "noninteractive")
        .run()
}

fn node_modules() -> Result<()> {
    let marker = Path::new("node_modules/.lock-hash");
    let wanted = stamp::hash(&["package-lock.json"])?;
    if fs::read_to_string(marker).is_ok_and(|installed| installed == wanted) {
        return Ok(());
    }
    ensure!(which::which("npm").is_ok(), "npm is missing; install Node.js 20 or later");
    command("npm", "ci --ignore-scripts --no-audit --no-fund").run()?;
    Ok(fs::write(marker, wanted)?)
}

/// A tool from `node_modules`.
pub fn npm_tool(name: &str, arguments: &str) -> Result<Command> {
    node_modules()?;
    Ok(command(Path::new("node_modules/.bin").join(name), arguments))
}

/// Foundry's `forge`. Its npm launcher exits 0 whatever happens, so this is the binary itself.
pub fn forge(arguments: &str) -> Result<Command> {
    node_modules()?;
    let binary = fs::read_dir("node_modules/@foundry-rs")?
        .flatten()
        .map(|package| package.path().join("bin/forge"))
        .find(|binary| binary.exists())
        .context("npm has no forge for this platform")?;
    Ok(command(binary, arguments))
}

/// The `wasm-bindgen` command.
pub fn wasm_bindgen() -> Result<PathBuf> {
    let root = cache_dir()?.join(format!("wasm-bindgen-{WASM_BINDGEN}"));
    let binary = root.join("bin/wasm-bindgen");
    if !binary.exists() {
        command("cargo", "install --locked --debug --bin wasm-bindgen wasm-bindgen-cli")
            .args(["--version", WASM_BINDGEN, "--root"])
            .arg(&root)
            .env_remove("CARGO_TARGET_DIR")
            .run()?;
    }
    Ok(binary)
}
