//! A copy of `farthing-core` that builds by itself, for a plugin that signs. It is in no registry.

use anyhow::{Context, Result};
use include_dir::{Dir, DirEntry, include_dir};
use toml::{Table, Value};

const FOLDER: &str = "farthing-core";
const SOURCES: Dir = include_dir!("$CARGO_MANIFEST_DIR/../../core/src");
const MANIFEST: &str = include_str!("../../../../../core/Cargo.toml");
const WORKSPACE: &str = include_str!("../../../../../Cargo.toml");

/// Each file's path in the project, and its text.
pub fn files() -> Result<Vec<(String, String)>> {
    let mut files = vec![(format!("{FOLDER}/Cargo.toml"), manifest()?)];
    let mut left = Vec::from_iter(SOURCES.entries());
    while let Some(entry) = left.pop() {
        match entry {
            DirEntry::Dir(folder) => left.extend(folder.entries()),
            DirEntry::File(file) => files.push((
                format!("{FOLDER}/src/{}", file.path().display()),
                String::from_utf8_lossy(file.contents()).into(),
            )),
        }
    }
    Ok(files)
}

/// The crate's manifest, with all that it inherits from the workspace written out.
fn manifest() -> Result<String> {
    let (mut manifest, root): (Table, Table) = (MANIFEST.parse()?, WORKSPACE.parse()?);
    manifest.retain(|name, _| ["package", "features", "dependencies"].contains(&name));
    for name in ["package", "dependencies"] {
        let shared = root.get("workspace").and_then(|it| it.get(name)).context("no workspace")?;
        for (key, own) in manifest.get_mut(name).and_then(Value::as_table_mut).into_iter().flatten()
        {
            if let Some(inherited) = shared.get(key).filter(|_| own.get("workspace").is_some()) {
                *own = merged(inherited, own);
            }
        }
    }
    Ok(format!("# Farthing's core, as `farthing plugin new` wrote it.\n{manifest}"))
}

/// A workspace's entry, with the features and the like that a crate adds to it.
fn merged(inherited: &Value, own: &Value) -> Value {
    let mut added = own.as_table().cloned().unwrap_or_default();
    added.remove("workspace");
    let mut entry = match inherited {
        _ if added.is_empty() => return inherited.clone(),
        Value::Table(entry) => entry.clone(),
        version => Table::from_iter([("version".into(), version.clone())]),
    };
    for (key, value) in added {
        match (entry.get_mut(&key), value) {
            (Some(Value::Array(listed)), Value::Array(more)) => listed.extend(more),
            (_, value) => drop(entry.insert(key, value)),
        }
    }
    entry.into()
}
