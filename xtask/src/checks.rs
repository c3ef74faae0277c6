//! The linters and the tests.

use std::{fs, path::PathBuf};

use anyhow::{Result, ensure};

use farthing_builder::shell::{Run, command};

use crate::{
    bench, fuzz,
    tools::{algorand_python, forge, npm_tool, python_tool},
    wasm,
};

/// Runs the formatters in check mode, the linters and the type checker.
pub fn lint() -> Result<()> {
    command("cargo", "fmt --all --check").run()?;
    let templates = ["agent", "provider"].map(|kind| format!("host/cli/templates/rust/{kind}.rs"));
    command("rustfmt", "--check --edition 2024").args(templates).run()?;
    for manifest in [bench::X402_RS, &format!("{}/Cargo.toml", fuzz::FOLDER)] {
        command("cargo", "fmt --check --manifest-path").arg(manifest).run()?;
    }
    npm_tool("biome", "ci --error-on-warnings")?.run()?;
    npm_tool("tsc", "--project web/sdk --noEmit")?.run()?;
    npm_tool("tsc", "--project web/dashboard")?.run()?;
    python_tool("ruff", "format --check --no-cache tests contracts/algorand")?.run()?;
    python_tool("ruff", "check --no-cache tests contracts/algorand")?.run()?;
    forge("fmt --check")?.run()?;
    // A file that is linted before it is built keeps an artifact with no code, and its tests never run.
    forge("build")?.run()?;
    forge("lint --deny warnings")?.run()?;
    command("cargo", "clippy --locked --workspace --all-targets -- --deny warnings").run()
}

/// Runs every test.
pub fn test() -> Result<()> {
    wasm::build(&wasm::toolchain()?, "no-std-proof")?;
    forge("test")?.run()?;
    algorand_python("-m unittest discover -s contracts/algorand/tests -t contracts/algorand")?
        .run()?;
    command("cargo", "test --locked --workspace").run()?;
    // The same selection of packages as above, so nothing is compiled again with other features.
    command("cargo", "build --locked --workspace --bins").run()?;
    let mut node = command("node", "--test --test-reporter=spec --test-concurrency=2");
    // The usual message names every file, which would push the failures off the screen.
    ensure!(node.args(system_tests()?).status()?.success(), "the system tests above failed");
    Ok(())
}

fn system_tests() -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for folder in fs::read_dir("tests")? {
        let folder = folder?.path();
        for file in fs::read_dir(folder).into_iter().flatten() {
            files.push(file?.path());
        }
    }
    files.retain(|file| file.to_string_lossy().ends_with(".test.mjs"));
    ensure!(!files.is_empty(), "tests/ holds no .test.mjs file");
    files.sort();
    Ok(files)
}
