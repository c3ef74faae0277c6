//! Room on the disk that is kept for settling what has been served.
//!
//! A file beside the database holds the room, and is deleted when the disk is nearly full. Its
//! absence tells every process to take no new payments, until there is room to make it again.

use std::{
    io,
    path::{Path, PathBuf},
};

/// Some tens of thousands of settlements.
const MOST_BYTES: u64 = 32 << 20;

pub(crate) struct Spare(PathBuf);

impl Spare {
    pub fn beside(database: &Path) -> Self {
        let mut path = database.as_os_str().to_owned();
        path.push("-spare");
        Self(path.into())
    }

    /// Makes the file or gives it up. Returns the free bytes if the disk is too full for it.
    #[cfg(unix)]
    pub fn tend(&self) -> io::Result<Option<u64>> {
        use rustix::fs::{FallocateFlags, fallocate, statvfs};
        let folder = self.0.parent().filter(|it| !it.as_os_str().is_empty());
        let disk = statvfs(folder.unwrap_or(Path::new(".")))?;
        let free = disk.f_bavail.saturating_mul(disk.f_frsize);
        let size = (disk.f_blocks.saturating_mul(disk.f_frsize) / 8).min(MOST_BYTES);
        match self.0.exists() {
            true if free >= size / 2 => Ok(None),
            true => std::fs::remove_file(&self.0).map(|()| Some(free)),
            false if free < 2 * size => Ok(Some(free)),
            false => {
                let mut options = std::fs::OpenOptions::new();
                std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
                let file = options.write(true).create(true).open(&self.0)?;
                // Where room cannot be set aside, the empty file still marks a disk that is well.
                let _ = fallocate(&file, FallocateFlags::empty(), 0, size);
                Ok(None)
            }
        }
    }

    #[cfg(not(unix))]
    pub fn tend(&self) -> io::Result<Option<u64>> {
        Ok(None)
    }
}
