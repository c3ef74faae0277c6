//! Building a plugin's folder with its own language's tools.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Stdio,
};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use crate::{
    TARGET, Toolchain,
    shell::{Run, command},
    wrap,
};

/// The version of WASI that ComponentizeJS builds against.
const JS_WASI: &str = "0.2.10";
/// The only 0.2 version of which jco has all the definitions.
const JCO_WASI: &str = "0.2.12";
const JCO: &str = "node_modules/@bytecodealliance/jco";

/// Builds the project in `folder`, and returns its component, still without a manifest.
pub fn build(folder: &Path) -> Result<Vec<u8>> {
    let folder = folder.canonicalize()?;
    if folder.join("Cargo.toml").exists() {
        rust(&folder)
    } else if folder.join("package.json").exists() {
        javascript(&folder)
    } else {
        bail!(
            "{} has neither Cargo.toml nor package.json; `farthing plugin new` starts a project",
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

fn javascript(folder: &Path) -> Result<Vec<u8>> {
    let find = || folder.ancestors().find(|above| above.join(JCO).exists());
    if find().is_none() {
        let npm = which::which("npm").context("npm is missing; install Node.js 20 or later")?;
        command(npm, "install --ignore-scripts --no-audit --no-fund")
            .current_dir(folder)
            .stdout(std::io::stderr())
            .run()?;
    }
    let installed = find().context("package.json does not depend on @bytecodealliance/jco")?;

    // A world may name WASI, whose definitions jco has.
    let scratch = tempfile::tempdir()?;
    let (wit, component) = (scratch.path().join("wit"), scratch.path().join("plugin.wasm"));
    let wasi = installed.join(JCO).join("lib/wit/builtin").join(JCO_WASI);
    copy_wit(&wasi, &wit.join("deps"), &|text| text.replace(JCO_WASI, JS_WASI))?;
    copy_wit(&folder.join("wit"), &wit, &|text| text)?;
    let jco = which::which_in("jco", Some(installed.join("node_modules/.bin")), folder)
        .context("jco is not installed")?;
    let mut componentize = command(jco, "componentize plugin.js --wit");
    componentize
        .arg(wit)
        .arg("--out")
        .arg(&component)
        .current_dir(folder)
        .stdout(std::io::stderr())
        .run()?;
    Ok(fs::read(component)?)
}

fn copy_wit(from: &Path, to: &Path, edit: &dyn Fn(String) -> String) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from).with_context(|| format!("cannot read {}", from.display()))? {
        let entry = entry?;
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if entry.file_type()?.is_dir() {
            copy_wit(&from, &to, edit)?;
        } else if from.extension().is_some_and(|extension| extension == "wit") {
            fs::write(to, edit(fs::read_to_string(from)?))?;
        }
    }
    Ok(())
}
