//! `farthing plugin`.

mod add;
mod building;
mod consent;
mod core_crate;
mod create;
mod draft;
mod file;
mod grants;
mod registry;
mod sale;
mod signing;
mod source;
mod trial;
mod watch;

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;
use farthing_plugins::{AddressSpace, compile_standard_input};
use file::PluginFile;

use crate::output::Output;

#[derive(Subcommand)]
pub enum Command {
    /// Start a plugin's project in a new folder, whose name it takes
    New(create::Options),
    /// Compile a project into NAME.wasm, with its manifest inside
    Build {
        #[arg(default_value = ".")]
        dir: PathBuf,
    },
    /// Call a plugin with no chain and no configuration, and list what it would have bought
    Run(trial::Options),
    /// Show what a component is, who signed it and what it requests, without running it
    Inspect { file: PathBuf },
    /// Put a manifest into a component that was built some other way
    Manifest {
        file: PathBuf,
        /// The manifest
        #[arg(long, default_value = "plugin.toml", value_name = "FILE")]
        from: PathBuf,
    },
    /// Sign a component with a wallet, in place
    Sign(signing::Options),
    /// Upload a component to an OCI registry
    Push(registry::PushOptions),
    /// Install or update a plugin from a registry, a URL or a file
    Add(Box<add::Options>),
    /// The sandbox's child process
    #[command(hide = true)]
    Compile {
        #[arg(long)]
        small_address_space: bool,
    },
}

pub async fn run(command: Command, out: Output) -> Result<()> {
    match command {
        Command::New(options) => create::run(&options, out),
        Command::Build { dir } => PluginFile::read(&building::build(&dir)?)?.show(out),
        Command::Run(options) => trial::run(options, out).await,
        Command::Inspect { file } => PluginFile::read(&file)?.show(out),
        Command::Manifest { file, from } => building::set_manifest(&file, &from)?.show(out),
        Command::Sign(options) => signing::run(&options, out).await,
        Command::Push(options) => registry::push(&options, out).await,
        Command::Add(options) => add::run(&options, out).await,
        Command::Compile { small_address_space } => {
            Ok(compile_standard_input(if small_address_space {
                AddressSpace::Small
            } else {
                AddressSpace::Large
            })?)
        }
    }
}
