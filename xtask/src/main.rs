//! The project's set-up, build and test commands: `cargo xtask <command>`.

mod affected;
mod bench;
mod checks;
mod dist;
mod fuzz;
mod load;
mod pkg;
mod stamp;
mod system;
mod tools;
mod wasm;

use anyhow::{Context, Result, bail};

const USAGE: &str = "usage: cargo xtask <command>

  test    install what is missing, rebuild pkg/, then run every linter and test
  check   run only what the changes since HEAD, or since the revision named, can affect;
          with --in-process, leave out the system tests
  system  run the files of system tests named, or all, on the binary as it is built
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
        ["check", ref rest @ ..] => {
            let (flags, revisions): (Vec<&str>, Vec<&str>) =
                rest.iter().partition(|it| **it == "--in-process");
            match revisions[..] {
                [] => checks::check("HEAD", !flags.is_empty()),
                [revision] if !revision.starts_with('-') => {
                    checks::check(revision, !flags.is_empty())
                }
                _ => bail!("{USAGE}"),
            }
        }
        ["system"] => system::run(&system::files()?),
        ["system", ref files @ ..] => system::run(&Vec::from_iter(files.iter().map(Into::into))),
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
