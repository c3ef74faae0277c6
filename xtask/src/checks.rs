//! The linters and the tests.

use std::{collections::BTreeSet, path::Path};

use anyhow::{Context, Result};
use farthing_builder::shell::{Run, command};
use serde_json::Value;

use crate::{
    affected::{Graph, changed_since},
    bench, fuzz, pkg, system,
    tools::{algorand_python, forge, npm_tool, python_tool},
    wasm,
};

/// Runs the formatters in check mode, the linters and the type checker.
pub fn lint() -> Result<()> {
    lint_javascript()?;
    lint_python()?;
    lint_solidity()?;
    lint_rust()
}

/// Runs every test.
pub fn test() -> Result<()> {
    prove_no_std()?;
    forge("test")?.run()?;
    test_python()?;
    command("cargo", "test --locked --workspace").run()?;
    test_system(&system::files()?)
}

/// Runs the linters and tests that the changes since `revision` can affect.
pub fn check(revision: &str, is_in_process: bool) -> Result<()> {
    let affected = Graph::read()?.affected_by(&changed_since(revision)?);
    if affected.pkg {
        pkg::build()?;
        prove_no_std()?;
    }
    if affected.javascript {
        lint_javascript()?;
    }
    if affected.python {
        lint_python()?;
        test_python()?;
    }
    if affected.solidity {
        lint_solidity()?;
        forge("test")?.run()?;
    }
    if !affected.packages.is_empty() {
        lint_rust()?;
        test_packages(&affected.packages)?;
    }
    let files = Vec::from_iter(affected.system_tests);
    match files.len() {
        0 => println!("The changes since {revision} affect no system test."),
        count if is_in_process => {
            println!("{count} files of system tests are affected, and not run.")
        }
        _ => test_system(&files)?,
    }
    Ok(())
}

fn lint_javascript() -> Result<()> {
    npm_tool("biome", "ci --error-on-warnings")?.run()?;
    npm_tool("tsc", "--project web/sdk --noEmit")?.run()?;
    npm_tool("tsc", "--project web/pay")?.run()?;
    npm_tool("tsc", "--project web/dashboard")?.run()
}

fn lint_python() -> Result<()> {
    python_tool("ruff", "format --check --no-cache tests contracts/algorand host/cli/templates")?
        .run()?;
    python_tool("ruff", "check --no-cache tests contracts/algorand host/cli/templates")?.run()
}

fn lint_solidity() -> Result<()> {
    forge("fmt --check")?.run()?;
    // A file that is linted before it is built keeps an artifact with no code, and its tests never run.
    forge("build")?.run()?;
    forge("lint --deny warnings")?.run()
}

fn lint_rust() -> Result<()> {
    command("cargo", "fmt --all --check").run()?;
    let templates = ["agent", "provider"].map(|kind| format!("host/cli/templates/rust/{kind}.rs"));
    command("rustfmt", "--check --edition 2024").args(templates).run()?;
    for manifest in [bench::X402_RS, &format!("{}/Cargo.toml", fuzz::FOLDER)] {
        command("cargo", "fmt --check --manifest-path").arg(manifest).run()?;
    }
    command("cargo", "clippy --locked --workspace --all-targets -- --deny warnings").run()
}

fn prove_no_std() -> Result<()> {
    wasm::build(&wasm::toolchain()?, "no-std-proof").map(drop)
}

fn test_python() -> Result<()> {
    algorand_python("-m unittest discover -s contracts/algorand/tests -t contracts/algorand")?.run()
}

/// Builds every test, and runs those of `packages`. Naming the packages to cargo would compile
/// their dependencies again with other features.
fn test_packages(packages: &BTreeSet<String>) -> Result<()> {
    const BUILD: &str = "test --locked --workspace --no-run";
    command("cargo", BUILD).run()?;
    let graph = Graph::read()?;
    for line in command("cargo", BUILD).arg("--message-format=json").read()?.lines() {
        let built: Value = serde_json::from_str(line)?;
        let Some(program) =
            built["executable"].as_str().filter(|_| built["profile"]["test"] == true)
        else {
            continue;
        };
        let manifest = built["manifest_path"].as_str().context("cargo names no manifest")?;
        let folder = Path::new(manifest).parent().context("a manifest has no folder")?;
        if packages.iter().any(|name| graph.is_folder_of(name, folder)) {
            command(program, "").current_dir(folder).run()?;
        }
    }
    command("cargo", "test --locked --workspace --doc").run()
}

fn test_system(files: &[std::path::PathBuf]) -> Result<()> {
    // The same selection of packages as for the tests, so nothing is compiled with other features.
    command("cargo", "build --locked --workspace --bins").run()?;
    system::run(files)
}
