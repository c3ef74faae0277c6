//! The option that names the configuration.

use std::path::PathBuf;

use clap::Args;

/// Where the configuration is.
#[derive(Args)]
pub struct Location {
    /// The configuration file
    #[arg(
        long,
        short,
        global = true,
        env = "FARTHING_CONFIG",
        default_value = "farthing.toml",
        value_name = "FILE"
    )]
    pub config: PathBuf,
}
