//! A plugin's log: what it writes and what it prints, as plain lines, within its limit.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use bytes::Bytes;
use farthing_core::{Error, printable};
use tokio::io::AsyncWrite;
use tracing::Level;
use wasmtime_wasi::{
    cli::{IsTerminal, StdoutStream},
    p2::{OutputStream, Pollable, StreamError, StreamResult},
};

use crate::Tenancy;

/// A longer line is cut.
const MAX_LINE_CHARS: usize = 4096;
/// What the log adds to a line, so that empty ones are not free.
const LINE_BYTES: u64 = 64;

#[derive(Clone)]
pub(crate) struct Log {
    tenancy: Arc<Tenancy>,
    used_bytes: Arc<AtomicU64>,
}

impl Log {
    pub fn new(tenancy: Arc<Tenancy>) -> Self {
        Self { tenancy, used_bytes: Arc::default() }
    }

    pub fn write(&self, level: Level, line: &str) -> Result<(), Error> {
        let (limits, bytes) = (&self.tenancy.limits, LINE_BYTES + line.len() as u64);
        if self.used_bytes.fetch_add(bytes, Ordering::Relaxed) + bytes > limits.log_bytes {
            return Err(limits.over_logs());
        }
        let (plugin, line) = (&self.tenancy.spender.name, printable(line, MAX_LINE_CHARS));
        // The prefix keeps a plugin from passing its words off as ours.
        match level {
            Level::ERROR => tracing::error!("{plugin} says: {line}"),
            Level::WARN => tracing::warn!("{plugin} says: {line}"),
            Level::INFO => tracing::info!("{plugin} says: {line}"),
            _ => tracing::debug!("{plugin} says: {line}"),
        }
        Ok(())
    }
}

impl IsTerminal for Log {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for Log {
    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(Printed { log: self.clone(), line: Vec::new() })
    }

    /// Only WASI 0.3 uses it, and that is not linked.
    fn async_stream(&self) -> Box<dyn AsyncWrite + Send + Sync> {
        Box::new(tokio::io::sink())
    }
}

/// Standard output or error, gathered into lines.
struct Printed {
    log: Log,
    line: Vec<u8>,
}

impl Printed {
    fn end_line(&mut self) -> Result<(), Error> {
        let line = std::mem::take(&mut self.line);
        self.log.write(Level::INFO, String::from_utf8_lossy(&line).trim_end())
    }
}

impl Drop for Printed {
    fn drop(&mut self) {
        if !self.line.is_empty() {
            let _ = self.end_line();
        }
    }
}

#[async_trait::async_trait]
impl Pollable for Printed {
    async fn ready(&mut self) {}
}

impl OutputStream for Printed {
    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.line.extend_from_slice(piece);
            if piece.ends_with(b"\n") || self.line.len() >= MAX_LINE_CHARS {
                self.end_line().map_err(|over| StreamError::Trap(over.into()))?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> StreamResult<()> {
        Ok(())
    }

    fn check_write(&mut self) -> StreamResult<usize> {
        Ok(MAX_LINE_CHARS)
    }
}
