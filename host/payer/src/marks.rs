//! A wallet's mark: an empty file beside the SQLite database, whose name has a count.
//!
//! The name also has the file's own identity, which no copy shares. So a database that is restored
//! alone is behind its mark, and one that is restored with its folder has a copied mark.

use std::{
    fs::{self, File, Metadata},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    time::UNIX_EPOCH,
};

use farthing_core::{Address, B256, payer::rails::Mark};

struct Found {
    path: PathBuf,
    count: u64,
    is_copy: bool,
}

pub(crate) fn folder(database: &Path, wallet: Address) -> PathBuf {
    database.with_extension("marks").join(format!("{wallet:#x}"))
}

/// An inode alone would not do, since a new file often gets that of one just removed.
fn identity(file: &Metadata) -> String {
    #[cfg(unix)]
    let inode = std::os::unix::fs::MetadataExt::ino(file);
    #[cfg(not(unix))]
    let inode = 0;
    let born = file.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    format!("{inode}-{}", born.unwrap_or_default().as_nanos())
}

fn list(folder: &Path) -> io::Result<Vec<Found>> {
    let mut all = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let parts = path.file_name().and_then(|name| name.to_str()?.split_once('-'));
        let Some((Ok(count), named)) = parts.map(|(count, named)| (count.parse::<u64>(), named))
        else {
            continue;
        };
        // One that has gone meanwhile was replaced by a later one.
        let is_copy = fs::metadata(&path).is_ok_and(|file| identity(&file) != named);
        all.push(Found { path, count, is_copy });
    }
    Ok(all)
}

pub(crate) fn read(folder: &Path) -> io::Result<Mark> {
    let all = match list(folder) {
        Err(why) if why.kind() == ErrorKind::NotFound => return Ok(Mark::Missing),
        all => all?,
    };
    let count = all.iter().map(|found| found.count).max().unwrap_or(0);
    Ok(if all.iter().any(|found| found.is_copy) { Mark::Copied(count) } else { Mark::At(count) })
}

/// `entropy` keeps the drafts of processes apart.
pub(crate) fn raise(folder: &Path, count: u64, entropy: B256) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let draft = folder.join(format!("{entropy}.new"));
    let file = File::create(&draft)?.metadata()?;
    fs::rename(draft, folder.join(format!("{count}-{}", identity(&file))))?;
    for old in list(folder)?.into_iter().filter(|found| found.is_copy || found.count < count) {
        // Another process may have got there first.
        let _ = fs::remove_file(old.path);
    }
    Ok(())
}
