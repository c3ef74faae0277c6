//! Logs, on standard error.

mod queue;

use std::io::{IsTerminal, stderr};

use clap::{Args, ValueEnum};
pub use queue::Queue;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{
    filter::Targets,
    fmt::{self, writer::BoxMakeWriter},
    prelude::*,
};

#[derive(Args)]
pub struct Options {
    /// off, error, warn, info or debug [default: info for serve, dev, agent and plugin, otherwise warn]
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

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Options {
    pub fn is_json(&self) -> bool {
        self.log_format == Format::Json
    }

    /// A server's lines go through a `queue`, so that no call waits for whoever reads them.
    pub fn start(self, is_chatty: bool, queue: Option<Queue>) {
        let level =
            self.log_level.unwrap_or(if is_chatty { LevelFilter::INFO } else { LevelFilter::WARN });
        // Libraries log requests, with their credentials, at the chattier levels.
        let filter = Targets::new()
            .with_target("farthing", level)
            .with_default(level.min(LevelFilter::ERROR));
        let writer = match queue {
            Some(queue) => BoxMakeWriter::new(move || queue.clone()),
            None => BoxMakeWriter::new(stderr),
        };
        let (logs, lines) = (
            tracing_subscriber::registry().with(filter),
            fmt::layer().with_writer(writer).with_target(false),
        );
        match self.log_format {
            Format::Text => logs.with(lines.with_ansi(stderr().is_terminal())).init(),
            Format::Json => {
                logs.with(lines.json().flatten_event(true)).init();
                std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
            }
        }
    }
}
