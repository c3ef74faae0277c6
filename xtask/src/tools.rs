//! Finding each outside tool, and installing it when it is missing.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};

use farthing_builder::shell::{Run, cache_dir, command};
use sha2::{Digest, Sha256};

use crate::stamp;

/// Must equal the `wasm-bindgen` version in `Cargo.toml`.
const WASM_BINDGEN: &str = "0.2.108";

/// Where cargo builds.
pub fn target_dir() -> Result<PathBuf> {
    Ok(std::path::absolute(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))?)
}

/// A file's SHA-256, in hex.
pub fn sha256(file: &Path) -> Result<String> {
    Ok(Sha256::digest(fs::read(file)?).iter().map(|byte| format!("{byte:02x}")).collect())
}

/// Installs everything that the tests start.
pub fn install_for_tests() -> Result<()> {
    node_modules()?;
    let browsers = ["chromium", "chromium-browser", "google-chrome"];
    if std::env::var_os("CHROMIUM").is_none() && !browsers.iter().any(|b| which::which(b).is_ok()) {
        apt("chromium").context("the tests need Chromium on PATH, or its path in CHROMIUM")?;
    }
    let foxes = ["firefox-esr", "firefox"];
    if std::env::var_os("FIREFOX").is_none() && !foxes.iter().any(|it| which::which(it).is_ok()) {
        apt("firefox-esr").context("the tests need Firefox on PATH, or its path in FIREFOX")?;
    }
    for (program, package) in [
        ("openssl", "openssl"),
        ("softhsm2-util", "softhsm2"),
        ("pkcs11-tool", "opensc"),
        ("ip", "iproute2"),
        ("unshare", "util-linux"),
        ("pgbouncer", "pgbouncer"),
    ] {
        if which::which(program).is_err() && !Path::new("/usr/sbin").join(program).exists() {
            apt(package)?;
        }
    }
    if postgres_folder().is_err() {
        apt("postgresql")?;
    }
    kubo()?;
    unpacked("docker-registry", "usr/bin/docker-registry", "oci-registry")?;
    erc8004_abis()?;
    algorand_python("")?;
    python_template_wheels()
}

/// A Debian package's program: the one on `PATH`, or else one that is unpacked into `folder`.
/// Installing the package would also start it as a service.
fn unpacked(package: &str, program: &str, folder: &str) -> Result<PathBuf> {
    let folder = target_dir()?.join(folder);
    let (name, path) = (program.rsplit('/').next().unwrap_or(program), folder.join(program));
    if let Some(found) = which::which(name).ok().or_else(|| path.exists().then(|| path.clone())) {
        return Ok(found);
    }
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder)?;
    let download = || command("apt-get", "download").arg(package).current_dir(&folder).run();
    download()
        .or_else(|_| apt("").and_then(|()| download()))
        .with_context(|| format!("`{name}` must be on PATH"))?;
    let archive = fs::read_dir(&folder)?.next().context("apt-get downloaded nothing")??;
    command("dpkg-deb", "--extract").arg(archive.path()).arg(&folder).run().map(|()| path)
}

/// nginx, which a benchmark compares with.
pub fn nginx() -> Result<PathBuf> {
    unpacked("nginx", "usr/sbin/nginx", "nginx")
}

/// Downloads what the Python template installs, so that its tests reach no registry.
fn python_template_wheels() -> Result<()> {
    const REQUIREMENTS: &str = "host/cli/templates/python/requirements.txt.in";
    let folder = target_dir()?.join("python-wheels");
    let (marker, wanted) = (folder.join("requirements-hash"), stamp::hash(&[REQUIREMENTS])?);
    let mut pip =
        python_tool("pip", &format!("download --quiet --requirement {REQUIREMENTS} --dest"))?;
    if !fs::read_to_string(&marker).is_ok_and(|downloaded| downloaded == wanted) {
        pip.arg(&folder).run()?;
        fs::write(marker, wanted)?;
    }
    Ok(())
}

/// Installs Kubo, the IPFS daemon, unless it is on `PATH`.
fn kubo() -> Result<()> {
    let folder = target_dir()?.join("kubo");
    if which::which("ipfs").is_ok() || folder.join("bin/ipfs").exists() {
        return Ok(());
    }
    ensure!(
        which::which("micromamba").is_ok(),
        "the tests need Kubo: put its `ipfs` on PATH, or `micromamba`, which will install it"
    );
    command("micromamba", "create -y -p")
        .arg(&folder)
        .args(["-c", "conda-forge", "kubo=0.40.1"])
        .run()
}

/// Unpacks ERC-8004's published ABIs. Installing their package would bring a whole IPFS node.
fn erc8004_abis() -> Result<()> {
    const SHA256: &str = "9c48462f9b1a18db9934fca40e1d353a296b7a3c72a9b74aa7c2a8114faa9277";
    let folder = target_dir()?.join("erc8004");
    if folder.join("package/package.json").exists() {
        return Ok(());
    }
    fs::create_dir_all(&folder)?;
    command("npm", "pack --silent agent0-sdk@1.7.1 --pack-destination").arg(&folder).run()?;
    let archive = folder.join("agent0-sdk-1.7.1.tgz");
    ensure!(sha256(&archive)? == SHA256, "{} is not the published package", archive.display());
    let members = ["package/dist/core/contracts.js", "package/package.json"];
    command("tar", "-xzf").arg(&archive).arg("-C").arg(&folder).args(members).run()
}

/// The folder of PostgreSQL's server programs, which Debian keeps off `PATH`.
fn postgres_folder() -> Result<PathBuf> {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let debian =
        versions.map(|version| version.path().join("bin/initdb")).filter(|path| path.exists());
    let initdb = debian.max().or_else(|| which::which("initdb").ok()?.canonicalize().ok());
    Ok(initdb.as_deref().and_then(Path::parent).context("PostgreSQL's initdb is missing")?.into())
}

/// A tool from the tests' own Python environment.
pub fn python_tool(name: &str, arguments: &str) -> Result<Command> {
    let folder = environment("python", "tests/requirements.txt", |folder| {
        let create = || command("python3", "-m venv --clear").arg(folder).run();
        create().or_else(|_| apt("python3-venv").and_then(|()| create()))
    })?;
    Ok(command(folder.join("bin").join(name), arguments))
}

/// The Python that has Algorand's compiler and evaluator, which need version 3.12.
pub fn algorand_python(arguments: &str) -> Result<Command> {
    let folder = environment("algorand", "contracts/algorand/requirements.txt", |folder| {
        if command("python3.12", "-m venv --clear")
            .arg(folder)
            .output()
            .is_ok_and(|it| it.status.success())
        {
            return Ok(());
        }
        ensure!(
            which::which("micromamba").is_ok(),
            "Algorand's tools need `python3.12` on PATH, or `micromamba`, which will install it"
        );
        let _ = fs::remove_dir_all(folder);
        command("micromamba", "create -y -p")
            .arg(folder)
            .args(["-c", "conda-forge", "python=3.12", "pip"])
            .run()
    })?;
    Ok(command(folder.join("bin/python"), arguments))
}

/// A Python environment with exactly these requirements.
fn environment(
    name: &str,
    requirements: &str,
    create: impl Fn(&Path) -> Result<()>,
) -> Result<PathBuf> {
    let folder = target_dir()?.join(name);
    let (marker, wanted) = (folder.join("requirements-hash"), stamp::hash(&[requirements])?);
    if !fs::read_to_string(&marker).is_ok_and(|installed| installed == wanted) {
        create(&folder)?;
        command(folder.join("bin/pip"), "install --quiet --no-deps --requirement")
            .arg(requirements)
            .run()?;
        fs::write(marker, wanted)?;
    }
    Ok(folder)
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
    cargo_tool("wasm-bindgen-cli", WASM_BINDGEN, "wasm-bindgen")
}

/// A program from crates.io, which is built once and kept outside the checkout.
pub fn cargo_tool(package: &str, version: &str, program: &str) -> Result<PathBuf> {
    let root = cache_dir()?.join(format!("{program}-{version}"));
    let binary = root.join("bin").join(program);
    if !binary.exists() {
        command("cargo", &format!("install --locked --debug --bin {program} {package}"))
            .args(["--version", version, "--root"])
            .arg(&root)
            .env_remove("CARGO_TARGET_DIR")
            .run()?;
    }
    Ok(binary)
}
