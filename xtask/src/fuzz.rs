//! Fuzzing the core's parsers.

use std::{fs, path::Path};

use anyhow::Result;
use farthing_builder::shell::{Run, command};

use crate::tools::{cargo_tool, target_dir};

/// A workspace of its own, so that nothing else builds libFuzzer.
pub const FOLDER: &str = "tests/fuzz";

/// Runs each target for `secs`, from its kept cases and whatever earlier runs have found.
pub fn run(secs: u32) -> Result<()> {
    let (fuzzer, work) =
        (cargo_tool("cargo-fuzz", "0.13.2", "cargo-fuzz")?, target_dir()?.join("fuzz"));
    for cases in fs::read_dir(Path::new(FOLDER).join("cases"))? {
        let (target, cases) = cases.map(|entry| (entry.file_name(), entry.path()))?;
        let corpus = work.join("corpus").join(&target);
        fs::create_dir_all(&corpus)?;
        // The parsers have no unsafe code, and a sanitizer needs a nightly compiler.
        command(
            &fuzzer,
            &format!("run --sanitizer none --debug-assertions --release --fuzz-dir {FOLDER}"),
        )
        .env("CARGO_TARGET_DIR", &work)
        .args([target.as_os_str(), corpus.as_os_str(), cases.as_os_str()])
        .args(["--", "-timeout=2", "-rss_limit_mb=512", "-max_len=16384"])
        .arg(format!("-max_total_time={secs}"))
        .run()?;
    }
    Ok(())
}
