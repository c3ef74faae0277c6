//! Log lines on their way to a reader that may be slow.

use std::{
    io::{self, Write},
    sync::{Arc, Condvar, Mutex, PoisonError},
    thread,
    time::Duration,
};

use farthing_chain::lock;

/// Past this, lines are dropped and counted.
const MAX_BYTES: usize = 8 << 20;
/// Lines that come this soon after a write share the next one.
const PAUSE: Duration = Duration::from_millis(2);
const FLUSH_WAIT: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Backlog {
    bytes: Vec<u8>,
    dropped_lines: u64,
    is_being_written: bool,
}

/// Each write to it is one whole line.
#[derive(Clone, Default)]
pub struct Queue(Arc<(Mutex<Backlog>, Condvar)>);

impl Queue {
    /// Starts the thread that writes to `sink`.
    pub fn to(mut sink: impl Write + Send + 'static) -> Self {
        let queue = Self::default();
        let shared = Arc::clone(&queue.0);
        thread::spawn(move || {
            let (backlog, changed) = &*shared;
            loop {
                let waiting = changed.wait_while(lock(backlog), |it| it.bytes.is_empty());
                let mut held = waiting.unwrap_or_else(PoisonError::into_inner);
                let next = Backlog { is_being_written: true, ..Backlog::default() };
                let Backlog { bytes, dropped_lines, .. } = std::mem::replace(&mut *held, next);
                drop(held);
                // A log that nobody reads is no reason to stop selling.
                let _ = sink.write_all(&bytes);
                if dropped_lines > 0 {
                    tracing::warn!(dropped_lines, "the log was read too slowly, and has a gap");
                }
                thread::sleep(PAUSE);
                lock(backlog).is_being_written = false;
                changed.notify_all();
            }
        });
        queue
    }

    /// Waits a while for the lines to be written.
    pub fn drain(&self) {
        let (backlog, changed) = &*self.0;
        let is_busy = |it: &mut Backlog| it.is_being_written || !it.bytes.is_empty();
        drop(changed.wait_timeout_while(lock(backlog), FLUSH_WAIT, is_busy));
    }
}

impl Write for Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let (mut backlog, changed) = (lock(&self.0.0), &self.0.1);
        if backlog.bytes.len() >= MAX_BYTES {
            backlog.dropped_lines += 1;
        } else {
            backlog.bytes.extend_from_slice(line);
        }
        if !backlog.is_being_written {
            changed.notify_all();
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn drops_whole_lines_while_nobody_reads() {
        let (mut reader, writer) = io::pipe().unwrap();
        let (mut queue, line) = (Queue::to(writer), [&[b'a'; 1023][..], b"\n"].concat());
        (0..3 * MAX_BYTES / line.len()).for_each(|_| queue.write_all(&line).unwrap());
        assert_eq!(lock(&queue.0.0).bytes.len(), MAX_BYTES);
        assert!(lock(&queue.0.0).dropped_lines > 0);
        let mut read = vec![0; MAX_BYTES];
        reader.read_exact(&mut read).unwrap();
        assert!(read.chunks(line.len()).all(|chunk| chunk == line));
    }
}
