//! Reading files as people save them, and writing secrets.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::Path,
};

use anyhow::{Context, Result, ensure};
use farthing_core::{decode_text, without_keys};
use zeroize::Zeroizing;

/// The largest configuration, key or certificate file.
pub(crate) const MAX_TEXT_BYTES: u64 = 1 << 20;

/// Reads a file, or standard input for `-`.
pub fn read_bytes(path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    let read = || {
        let source: Box<dyn Read> =
            if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let mut bytes = Vec::new();
        source.take(max_bytes + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= max_bytes, "it is over the limit of {max_bytes} bytes");
        Ok(bytes)
    };
    read().with_context(|| format!("cannot read {}", name(path)))
}

/// An argument's own bytes, or with `@` those of the file that it names.
pub fn text_or_file(argument: &str, max_bytes: u64) -> Result<Vec<u8>> {
    argument
        .strip_prefix('@')
        .map_or_else(|| Ok(argument.into()), |path| read_bytes(path.as_ref(), max_bytes))
}

/// Reads text in UTF-8 or UTF-16, with any kind of line end.
pub fn read_text(path: &Path) -> Result<Zeroizing<String>> {
    read_text_up_to(path, MAX_TEXT_BYTES)
}

/// The text of a file, which is empty if there is no such file.
pub fn read_text_if_any(path: &Path) -> Result<Zeroizing<String>> {
    if path.exists() { read_text(path) } else { Ok(Zeroizing::default()) }
}

pub fn read_text_up_to(path: &Path, max_bytes: u64) -> Result<Zeroizing<String>> {
    let bytes = Zeroizing::new(read_bytes(path, max_bytes)?);
    let text =
        Zeroizing::new(decode_text(&bytes).with_context(|| format!("cannot read {}", name(path)))?);
    Ok(Zeroizing::new(text.replace("\r\n", "\n").replace('\r', "\n")))
}

/// Reads a password or a token: the file's first line. Spaces are part of it.
pub fn read_line(path: &Path) -> Result<Zeroizing<String>> {
    Ok(Zeroizing::new(read_text(path)?.lines().next().unwrap_or_default().to_owned()))
}

/// A path for a message. A key given where its file's name belongs must not reach a log.
pub fn name(path: &Path) -> String {
    if path == "-" { "standard input".into() } else { without_keys(&path.display().to_string()) }
}

/// Creates a file that only its owner can read, whole or not at all. Returns false, and leaves it
/// alone, if it exists.
pub fn create_private(path: &Path, content: &[u8]) -> Result<bool> {
    if path.exists() { Ok(false) } else { write_private(path, content, false) }
}

/// The same, in place of any file that is there.
pub fn replace_private(path: &Path, content: &[u8]) -> Result<()> {
    write_private(path, content, true).map(drop)
}

fn write_private(path: &Path, content: &[u8], replaces: bool) -> Result<bool> {
    let write = || {
        let folder = path.parent().filter(|folder| *folder != "").unwrap_or(".".as_ref());
        fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(content)?;
        file.as_file().sync_all()?;
        match if replaces { file.persist(path) } else { file.persist_noclobber(path) } {
            Err(failure) if failure.error.kind() == io::ErrorKind::AlreadyExists => {
                return Ok(false);
            }
            other => other?,
        };
        // Money may be sent to a key at once, so its name must be on disk too.
        #[cfg(unix)]
        File::open(folder)?.sync_all()?;
        io::Result::Ok(true)
    };
    write().with_context(|| format!("cannot write {}", name(path)))
}

/// Creates a folder that only its owner can enter, unless it exists.
pub fn private_folder(path: &Path) -> io::Result<()> {
    let mut folder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
    folder.recursive(true).create(path)
}

/// Whether others on this machine can read a file.
pub fn is_exposed(path: &Path) -> bool {
    #[cfg(unix)]
    return fs::metadata(path)
        .is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o004 != 0);
    #[cfg(not(unix))]
    false
}
