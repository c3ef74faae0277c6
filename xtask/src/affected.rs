//! Which checks a set of changed files can affect. A file that no rule knows affects them all.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Component, Path, PathBuf},
};

use anyhow::{Context, Result};
use farthing_builder::shell::{Run, command};
use serde_json::Value;

use crate::stamp;

/// The package of the binary that the system tests run.
const BINARY: &str = "farthing";

/// The checks to run.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Affected {
    /// Whether `pkg/` must be built again.
    pub pkg: bool,
    pub javascript: bool,
    pub python: bool,
    pub solidity: bool,
    /// The Rust packages to test.
    pub packages: BTreeSet<String>,
    pub system_tests: BTreeSet<PathBuf>,
}

struct Package {
    folder: PathBuf,
    /// The workspace's packages that it is built from.
    needs: Vec<String>,
}

/// What depends on what.
pub struct Graph {
    packages: BTreeMap<String, Package>,
    /// Each file of system tests, with the text of itself and of all that it imports.
    system_tests: BTreeMap<PathBuf, BTreeMap<PathBuf, String>>,
}

/// The files that differ from `revision`, whether git knows them or not.
pub fn changed_since(revision: &str) -> Result<Vec<PathBuf>> {
    let mut diff = command("git", "diff -z --name-only --no-renames --end-of-options");
    let tracked = diff.args([revision, "--"]).read()?;
    let untracked = command("git", "ls-files -z --others --exclude-standard").read()?;
    let names = tracked.split('\0').chain(untracked.split('\0'));
    Ok(names.filter(|name| !name.is_empty()).map(PathBuf::from).collect())
}

impl Graph {
    pub fn read() -> Result<Self> {
        let metadata = command("cargo", "metadata --no-deps --format-version 1").read()?;
        let metadata: Value = serde_json::from_str(&metadata)?;
        let root = metadata["workspace_root"].as_str().context("cargo names no workspace")?;
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        let name = |value: &Value| Some(value["name"].as_str()?.to_owned());
        let package = |package: Value| {
            let manifest = Path::new(package["manifest_path"].as_str()?).strip_prefix(root).ok()?;
            let own =
                list(&package["dependencies"]).into_iter().filter(|it| it["path"].is_string());
            let needs = own.filter_map(|it| name(&it)).collect();
            Some((name(&package)?, Package { folder: manifest.parent()?.into(), needs }))
        };
        let packages = list(&metadata["packages"]).into_iter().map(package);
        let sources = |test: PathBuf| {
            let mut sources = BTreeMap::new();
            read_with_imports(test.clone(), &mut sources);
            (test, sources)
        };
        Ok(Self {
            packages: packages.collect::<Option<_>>().context("cargo's metadata lacks a field")?,
            system_tests: crate::system::files()?.into_iter().map(sources).collect(),
        })
    }

    pub fn affected_by(&self, changed: &[PathBuf]) -> Affected {
        let mut affected = Affected::default();
        changed.iter().for_each(|file| self.add(file, &mut affected));
        affected
    }

    /// Whether `folder` is where the package `name` is.
    pub fn is_folder_of(&self, name: &str, folder: &Path) -> bool {
        self.packages.get(name).is_some_and(|package| folder.ends_with(&package.folder))
    }

    fn add(&self, file: &Path, affected: &mut Affected) {
        let extension = file.extension().and_then(|it| it.to_str()).unwrap_or_default();
        affected.javascript |= matches!(extension, "mjs" | "js" | "ts" | "tsx" | "json" | "css");
        affected.python |= extension == "py";
        affected.solidity |= extension == "sol" || file == Path::new("foundry.toml");
        affected.pkg |= stamp::covers(file);

        let owner = self.packages.iter().filter(|(_, it)| file.starts_with(&it.folder));
        if let Some((name, package)) = owner.max_by_key(|(_, it)| it.folder.as_os_str().len()) {
            if file.starts_with(package.folder.join("tests")) {
                affected.packages.insert(name.clone());
                return;
            }
            let dependents = self.dependents(name);
            // The binary embeds `pkg/`, and the system tests load the plugins under `tests/`.
            let is_shipped = stamp::covers(file) || file.starts_with("tests");
            if is_shipped || dependents.contains(BINARY) {
                affected.system_tests.extend(self.system_tests.keys().cloned());
            }
            affected.pkg |= file.starts_with("tests/plugins");
            affected.packages.extend(dependents);
            affected.system_tests.extend(self.tests_naming(&package.folder.to_string_lossy()));
        } else if extension == "md" || file.starts_with("docs") {
            affected.system_tests.extend(self.tests_naming("docs/"));
            affected.system_tests.extend(self.tests_naming(".md"));
        } else if extension == "mjs" && file.starts_with("tests") {
            // A module may also be started by name, as a program or in a page.
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            let uses = |sources: &BTreeMap<PathBuf, String>| {
                sources.contains_key(file)
                    || sources.values().flat_map(|text| text.lines()).any(|line| {
                        line.contains(&*name)
                            && import_in(line).is_none()
                            && !line.starts_with("//")
                    })
            };
            let users = self.system_tests.iter().filter(|(_, sources)| uses(sources));
            affected.system_tests.extend(users.map(|(test, _)| test.clone()));
        } else if !["contracts/evm/test", "contracts/algorand/tests"]
            .iter()
            .any(|folder| file.starts_with(folder))
        {
            (affected.javascript, affected.python, affected.solidity) = (true, true, true);
            affected.packages.extend(self.packages.keys().cloned());
            affected.system_tests.extend(self.system_tests.keys().cloned());
        }
    }

    /// A package, and all that are built from it.
    fn dependents(&self, name: &str) -> BTreeSet<String> {
        let (mut found, mut open) = (BTreeSet::new(), vec![name]);
        while let Some(next) = open.pop() {
            if found.insert(next.to_owned()) {
                let users =
                    self.packages.iter().filter(|(_, it)| it.needs.iter().any(|n| n == next));
                open.extend(users.map(|(name, _)| name.as_str()));
            }
        }
        found
    }

    fn tests_naming(&self, text: &str) -> Vec<PathBuf> {
        let names = |sources: &BTreeMap<_, String>| sources.values().any(|it| it.contains(text));
        let tests = self.system_tests.iter().filter(|(_, sources)| names(sources));
        tests.map(|(test, _)| test.clone()).collect()
    }
}

/// The relative path that a line imports. The formatter puts each on a line of its own.
fn import_in(line: &str) -> Option<&str> {
    let (_, rest) = line.split_once("from \"").or_else(|| line.split_once("import \""))?;
    rest.split('"').next().filter(|path| path.starts_with('.'))
}

fn read_with_imports(file: PathBuf, sources: &mut BTreeMap<PathBuf, String>) {
    if sources.contains_key(&file) {
        return;
    }
    let text = fs::read_to_string(&file).unwrap_or_default();
    let resolve = |relative: &str| {
        let mut path = file.parent().map(Path::to_owned).unwrap_or_default();
        for part in Path::new(relative).components() {
            match part {
                Component::ParentDir => drop(path.pop()),
                Component::CurDir => {}
                part => path.push(part),
            }
        }
        path
    };
    let imports: Vec<_> = text.lines().filter_map(import_in).map(resolve).collect();
    sources.insert(file, text);
    imports.into_iter().for_each(|import| read_with_imports(import, sources));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn affected(file: &str) -> (Affected, usize) {
        std::env::set_current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("..")).unwrap();
        let graph = Graph::read().unwrap();
        (graph.affected_by(&[file.into()]), graph.system_tests.len())
    }

    #[test]
    fn a_crates_source_affects_its_dependents_and_the_binary() {
        let (affected, all) = affected("host/ledger/src/lib.rs");
        for name in ["farthing-ledger", "farthing-paywall", "farthing"] {
            assert!(affected.packages.contains(name), "{name}");
        }
        assert!(!affected.packages.contains("farthing-core"));
        assert_eq!((affected.system_tests.len(), affected.pkg), (all, false));
    }

    #[test]
    fn a_crates_test_affects_that_crate_alone() {
        let packages = BTreeSet::from(["farthing-ledger".into()]);
        let expected = Affected { packages, ..Affected::default() };
        assert_eq!(affected("host/ledger/tests/ledger/main.rs").0, expected);
    }

    #[test]
    fn a_module_affects_the_tests_that_import_it_at_any_depth() {
        let (affected, _) = affected("tests/cluster/storm/miner.mjs");
        let storms = ["postgres", "sqlite"].map(|it| format!("tests/cluster/storm-{it}.test.mjs"));
        assert_eq!(affected.system_tests, storms.map(PathBuf::from).into());
        assert!(affected.javascript && affected.packages.is_empty());
    }

    #[test]
    fn the_manual_affects_the_tests_that_read_it() {
        let (affected, all) = affected("docs/errors.md");
        assert!(affected.system_tests.contains(Path::new("tests/cli/manual.test.mjs")));
        assert!(affected.system_tests.len() < all / 2 && affected.packages.is_empty());
    }

    #[test]
    fn the_core_affects_the_package_and_an_unknown_file_everything() {
        assert!(affected("core/src/lib.rs").0.pkg);
        let (affected, all) = affected("something-new.txt");
        assert_eq!(affected.system_tests.len(), all);
        assert!(affected.solidity && affected.packages.contains("xtask"));
    }
}
