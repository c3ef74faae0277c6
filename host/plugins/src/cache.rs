//! Compiled code, kept between starts: one file for each plugin's name.
//!
//! A file is the SHA-256 of the component and its code, and then the code. Wasmtime's own cache has
//! no checksum, and would run damaged code.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use sha2::{Digest, Sha256};

/// One plugin's place in the cache.
pub(crate) struct Entry {
    folder: PathBuf,
    path: PathBuf,
    source: Sha256,
}

impl Entry {
    pub fn new(folder: &Path, name: &str, component: &[u8]) -> Self {
        let file: String = Sha256::digest(name).iter().map(|byte| format!("{byte:02x}")).collect();
        let source = Sha256::new_with_prefix(Sha256::digest(component));
        Self { folder: folder.into(), path: folder.join(file), source }
    }

    /// The code that `save` wrote. Nothing, if the file is missing, damaged, or of another component.
    pub fn load(&self) -> Option<Vec<u8>> {
        let file = fs::read(&self.path).ok()?;
        let (checksum, code) = file.split_at_checked(Sha256::output_size())?;
        (checksum == &self.source.clone().chain_update(code).finalize()[..]).then(|| code.into())
    }

    pub fn save(self, code: &[u8]) -> io::Result<()> {
        let mut staged = tempfile::NamedTempFile::new_in(&self.folder)?;
        staged.write_all(&self.source.chain_update(code).finalize())?;
        staged.write_all(code)?;
        Ok(staged.persist(self.path).map(drop)?)
    }
}
