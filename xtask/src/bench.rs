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
    "plugin-edits",
    "idle",
    "ledger",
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
    let run_one = |name: &str| match name {
        "routes" => command("cargo", "bench --locked -p farthing-core --bench routes").run(),
        "ledger" => command("cargo", "bench --locked -p farthing-ledger --bench scale").run(),
        _ => command("node", &format!("--test-reporter=spec tests/bench/{name}.mjs"))
            .env("NGINX", &nginx)
            .env("FARTHING_BIN", target.join("release/farthing"))
            .run(),
    };
    // One that fails does not keep the rest from running.
    let has_failed = |name: &&str| run_one(name).inspect_err(|why| eprintln!("{why:#}")).is_err();
    let failed: Vec<&str> = std::thread::scope(|scope| {
        let (beside, alone): (Vec<&str>, Vec<_>) = chosen.iter().partition(|it| **it == "idle");
        let (timed, last) = alone.split_at(alone.len() - usize::from(alone.ends_with(&["ledger"])));
        let mut failed = Vec::from_iter(timed.iter().copied().filter(has_failed));
        // `idle` counts calls over minutes in which it hardly runs, and `ledger` needs one core.
        let idling = scope.spawn(|| Vec::from_iter(beside.into_iter().filter(has_failed)));
        failed.extend(last.iter().copied().filter(has_failed));
        failed.extend(idling.join().unwrap_or_else(|_| vec!["idle"]));
        failed
    });
    ensure!(failed.is_empty(), "these benchmarks failed: {}", failed.join(", "));
    if names.is_empty() { command("node", "tests/bench/report.mjs").run() } else { Ok(()) }
}
