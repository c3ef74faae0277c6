//! A hash of the sources that `pkg/` was built from.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};

const STAMP: &str = "pkg/STAMP";

const SOURCES: [&str; 20] = [
    "Cargo.lock",
    "Cargo.toml",
    "contracts/algorand/build.py",
    "contracts/algorand/channel.py",
    "contracts/algorand/requirements.txt",
    "contracts/evm/src",
    "core/Cargo.toml",
    "core/src",
    "foundry.toml",
    "host/builder/src",
    "link/Cargo.toml",
    "link/src",
    "package-lock.json",
    "wasm",
    "web/dashboard",
    "web/pay",
    "web/sdk/src",
    "web/sdk/tsconfig.json",
    "xtask/src/pkg.rs",
    "xtask/src/wasm.rs",
];

/// Whether `pkg/` is built from a file.
pub fn covers(file: &Path) -> bool {
    SOURCES.iter().any(|source| file.starts_with(source))
}

/// Records the present sources.
pub fn write() -> Result<()> {
    Ok(fs::write(STAMP, hash(&SOURCES)? + "\n")?)
}

/// Fails if the sources changed after `pkg/` was built.
pub fn check() -> Result<()> {
    let recorded = fs::read_to_string(STAMP).unwrap_or_default();
    ensure!(
        recorded.trim() == hash(&SOURCES)?,
        "pkg/ is older than its sources; run `cargo xtask pkg` and commit the result"
    );
    Ok(())
}

/// The SHA-256 of the names and contents of these files and folders.
pub fn hash(paths: &[&str]) -> Result<String> {
    let mut files = Vec::new();
    for path in paths {
        list(Path::new(path), &mut files)?;
    }
    files.sort();
    let mut hasher = Sha256::new();
    for file in files {
        let content = fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?;
        hasher.update(format!("{} {}\n", file.display(), content.len()));
        hasher.update(content);
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

fn list(path: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        files.push(path.to_owned());
        return Ok(());
    }
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        // Editors and file managers leave hidden files that no clone has.
        if !entry.file_name().to_string_lossy().starts_with('.') {
            list(&entry.path(), files)?;
        }
    }
    Ok(())
}
