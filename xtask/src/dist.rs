//! The release archive.

use std::{
    env::consts::{ARCH, EXE_SUFFIX, OS},
    fs,
    path::Path,
};

use anyhow::{Context, Result};
use farthing_builder::shell::{Run, command};

use crate::{
    stamp,
    tools::{sha256, target_dir},
};

const PAPERS: &str = "README.md LICENSE-APACHE LICENSE-MIT docs";

/// Builds the binary for this machine, and packs it.
pub fn build() -> Result<()> {
    stamp::check()?;
    command("cargo", "build --locked --release -p farthing").run()?;
    pack(&target_dir()?.join(format!("release/farthing{EXE_SUFFIX}")))
}

/// Packs `binary` with the manual, writes a checksum beside the archive, and prints its path.
pub fn pack(binary: &Path) -> Result<()> {
    let name = format!("farthing-{}-{OS}-{ARCH}", env!("CARGO_PKG_VERSION"));
    let (dist, file) = (target_dir()?.join("dist"), format!("{name}.tar.gz"));
    let (folder, archive) = (dist.join(&name), dist.join(&file));
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    fs::copy(binary, folder.join(format!("farthing{EXE_SUFFIX}")))
        .with_context(|| format!("cannot copy {}", binary.display()))?;
    command("cp", &format!("-R {PAPERS}")).arg(&folder).run()?;
    command("tar", "-czf").arg(&archive).arg("-C").arg(&dist).arg(&name).run()?;
    fs::remove_dir_all(folder)?;
    fs::write(dist.join(format!("{file}.sha256")), format!("{}  {file}\n", sha256(&archive)?))?;
    println!("{}", archive.display());
    Ok(())
}
