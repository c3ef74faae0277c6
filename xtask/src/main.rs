//! The project's set-up, build and test commands: `cargo xtask <command>`.

mod bench;
mod checks;
mod dist;
mod fuzz;
mod pkg;
mod stamp;
mod tools;
mod wasm;

use anyhow::{Context, Result, bail};

const USAGE: &str = "usage: cargo xtask <command>

  test    install what is missing, rebuild pkg/, then run every linter and test
  lint    the formatters, linters and type checkers alone
  bench   run the benchmarks on a release build and print the ratios, or run those named
  dist    build a release archive, or with --binary FILE pack that build
  fuzz    fuzz each parser for a minute, or for the seconds named
  pkg     rebuild pkg/ and the plugins that the tests load
  setup   install what is missing, and stop";

fn main() -> Result<()> {
    let start = std::env::current_dir()?;
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    std::env::set_current_dir(root).context("cannot enter the repository")?;
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["setup"] => {
            tools::install_for_tests()?;
            tools::wasm_bindgen()?;
            wasm::toolchain().map(drop)
        }
        ["pkg"] => pkg::build(),
        ["bench", ref names @ ..] => bench::run(names),
        ["dist"] => dist::build(),
        ["dist", "--binary", binary] => dist::pack(&start.join(binary)),
        ["fuzz"] => fuzz::run(60),
        ["fuzz", secs] => fuzz::run(secs.parse().context("fuzz takes a number of seconds")?),
        ["lint"] => checks::lint(),
        ["test"] => {
            if std::env::var_os("CI").is_some() {
                stamp::check()?;
            }
            tools::install_for_tests()?;
            pkg::build()?;
            checks::lint()?;
            checks::test()
        }
        _ => bail!("{USAGE}"),
    }
}
