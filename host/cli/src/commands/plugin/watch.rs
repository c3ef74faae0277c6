//! Noticing that a project's sources, or a component, have changed.

use std::{
    fs,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

const INTERVAL: Duration = Duration::from_millis(100);
const MAX_ENTRIES: usize = 10_000;
/// What builds write into a project's top folder.
const PRODUCTS: [&str; 7] =
    ["target", "node_modules", "types", "bindings", "build", "Cargo.lock", "package-lock.json"];

/// The size and the time of each file at or below a path.
#[derive(PartialEq, Eq)]
pub struct Snapshot(Vec<(PathBuf, u64, Option<SystemTime>)>);

impl Snapshot {
    pub fn of(root: &Path) -> Self {
        let (mut files, mut left, mut seen) = (Vec::new(), vec![root.to_owned()], 0);
        while let Some(path) = left.pop().filter(|_| seen < MAX_ENTRIES) {
            seen += 1;
            match (fs::read_dir(&path), path.metadata()) {
                (Ok(entries), _) => left
                    .extend(entries.flatten().map(|it| it.path()).filter(|it| is_source(it, root))),
                (_, Ok(file)) => files.push((path, file.len(), file.modified().ok())),
                _ => {}
            }
        }
        files.sort();
        Self(files)
    }

    /// Waits until `root` differs from this, and has stopped changing.
    pub async fn changed(&self, root: &Path) {
        let mut earlier = None;
        loop {
            tokio::time::sleep(INTERVAL).await;
            let now = Self::of(root);
            if now != *self && earlier.as_ref() == Some(&now) {
                return;
            }
            earlier = Some(now);
        }
    }
}

fn is_source(path: &Path, root: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_component = name.ends_with(".wasm") || name.ends_with(".wasm.new");
    let is_product = path.parent() == Some(root) && PRODUCTS.contains(&&*name);
    !name.starts_with('.') && !is_component && !is_product && name != "__pycache__"
}
