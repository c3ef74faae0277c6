//! Compiled code, kept between starts: one file for each plugin's name.
//!
//! A file is the SHA-256 of the component and its code, and then the code. Wasmtime's own cache has
//! no checksum, and would run damaged code.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use sha2::{Digest, Sha256};
use wasmtime::{Engine, component::Component};

/// One plugin's place in the cache.
pub(crate) struct Entry<'a> {
    folder: &'a Path,
    path: PathBuf,
    source: Sha256,
}

impl<'a> Entry<'a> {
    pub fn new(folder: &'a Path, name: &str, component: &[u8]) -> Self {
        let file: String = Sha256::digest(name).iter().map(|byte| format!("{byte:02x}")).collect();
        let source = Sha256::new_with_prefix(Sha256::digest(component));
        Self { folder, path: folder.join(file), source }
    }

    /// Nothing, if the file is missing, damaged, or of another component or engine.
    #[allow(unsafe_code, reason = "loading native code")]
    pub fn load(&self, engine: &Engine) -> Option<Component> {
        let file = fs::read(&self.path).ok()?;
        let (checksum, code) = file.split_at_checked(Sha256::output_size())?;
        if checksum != &self.source.clone().chain_update(code).finalize()[..] {
            return None;
        }
        // SAFETY: the checksum shows that `save` wrote these bytes, and the folder is the operator's
        // own. Wasmtime itself refuses the code of another version, configuration or processor.
        unsafe { Component::deserialize(engine, code) }.ok()
    }

    pub fn save(self, compiled: &Component) -> wasmtime::Result<()> {
        let code = compiled.serialize()?;
        let mut staged = tempfile::NamedTempFile::new_in(self.folder)?;
        staged.write_all(&self.source.chain_update(&code).finalize())?;
        staged.write_all(&code)?;
        Ok(staged.persist(self.path).map(drop)?)
    }
}
