//! `farthing completions`.

use anyhow::Result;
use clap::{Args, Command};
use clap_complete::Shell;
use serde_json::json;

use crate::output::Output;

#[derive(Args)]
pub struct Options {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn run(options: &Options, mut commands: Command, out: Output) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(options.shell, &mut commands, "farthing", &mut script);
    let script = String::from_utf8(script)?;
    out.show(&json!({ "script": script }), &script)
}
