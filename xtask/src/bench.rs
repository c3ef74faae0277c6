//! The benchmarks, on a release build.

use anyhow::{Result, ensure};
use farthing_builder::shell::{Run, command};

use crate::{
    pkg,
    tools::{self, target_dir},
};

/// A workspace of its own, so that nothing else builds its dependencies.
pub const X402_RS: &str = "tests/bench/x402-rs/Cargo.toml";

/// `routes` is the core's own, and `ledger` the ledger's. Each of the others is a file in `tests/bench`.
const ALL: [&str; 17] = [
    "sdk",
    "exact",
    "vouchers",
    "latency",
    "unpaid",
    "proxy",
    "streams",
    "start",
    "scale",
    "postgres",
    "plugins",
    "channels",
    "market",
    "routes",
    "idle",
    "ledger",
    "plugin-edits",
];

/// Runs the benchmarks in `names`. With none, runs all of them and prints the report.
pub fn run(names: &[&str]) -> Result<()> {
    for name in names {
        ensure!(ALL.contains(name), "no benchmark is named {name}; there are {}", ALL.join(", "));
    }
    let (chosen, target) = (if names.is_empty() { &ALL } else { names }, target_dir()?);
    tools::install_for_tests()?;
    pkg::build()?;
    command("cargo", "build --locked --release -p farthing -p farthing-load").run()?;
    if chosen.contains(&"exact") {
        let mut peer = command("cargo", "build --locked --release --manifest-path");
        peer.arg(X402_RS).env("CARGO_TARGET_DIR", target.join("x402-rs")).run()?;
    }
    let nginx = if chosen.contains(&"proxy") { tools::nginx()? } else { "nginx".into() };
    for name in chosen {
        match *name {
            "routes" => command("cargo", "bench --locked -p farthing-core --bench routes").run(),
            "ledger" => command("cargo", "bench --locked -p farthing-ledger --bench scale").run(),
            _ => command("node", &format!("--test-reporter=spec tests/bench/{name}.mjs"))
                .env("NGINX", &nginx)
                .env("FARTHING_BIN", target.join("release/farthing"))
                .run(),
        }?;
    }
    if names.is_empty() { command("node", "tests/bench/report.mjs").run() } else { Ok(()) }
}
