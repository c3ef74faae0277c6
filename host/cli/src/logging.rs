//! Logs, on standard error.

use std::io::{IsTerminal, stderr};

use clap::{Args, ValueEnum};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, fmt, prelude::*};

#[derive(Args)]
pub struct Options {
    /// off, error, warn, info or debug [default: info for serve, dev and agent, otherwise warn]
    #[arg(long, global = true, env = "FARTHING_LOG", value_name = "LEVEL", display_order = 901)]
    log_level: Option<LevelFilter>,
    /// How each log line is written
    #[arg(
        long,
        global = true,
        env = "FARTHING_LOG_FORMAT",
        default_value = "text",
        value_name = "FORMAT",
        display_order = 902
    )]
    log_format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Options {
    pub fn start(self, is_chatty: bool) {
        let level =
            self.log_level.unwrap_or(if is_chatty { LevelFilter::INFO } else { LevelFilter::WARN });
        // Libraries log requests, with their credentials, at the chattier levels.
        let filter = Targets::new()
            .with_target("farthing", level)
            .with_default(level.min(LevelFilter::ERROR));
        let (logs, lines) = (
            tracing_subscriber::registry().with(filter),
            fmt::layer().with_writer(stderr).with_target(false),
        );
        match self.log_format {
            Format::Text => logs.with(lines.with_ansi(stderr().is_terminal())).init(),
            Format::Json => logs.with(lines.json().flatten_event(true)).init(),
        }
    }
}
