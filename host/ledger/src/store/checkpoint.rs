//! Copying SQLite's log into the database on a thread of its own, so that no commit waits for it.

use std::{
    sync::mpsc::{SyncSender, sync_channel},
    thread::JoinHandle,
};

use crate::{Error, Result};

/// From this many pages, the log is copied in the background.
const BACKGROUND_PAGES: i64 = 2000;
/// The log starts over only once it is copied whole, which a busy writer never allows. From this
/// many pages the writer copies the rest itself.
pub const WRITER_PAGES: i64 = 8000;
const COMMITS_PER_LOOK: u32 = 64;
/// Each pass has less to copy than the last, and so a better chance to end between two commits.
const PASSES: usize = 6;

pub struct Checkpointer {
    commits: u32,
    running: Option<(SyncSender<()>, JoinHandle<()>)>,
}

impl Checkpointer {
    pub fn start(connection: rusqlite::Connection) -> Result<Self> {
        let (wake, woken) = sync_channel(1);
        let thread = std::thread::Builder::new().name("checkpoint".into()).spawn(move || {
            // A pass that fails loses nothing, and the writer meets the same fault and reports it.
            woken.iter().for_each(|()| drop(catch_up(&connection)));
        });
        let thread = thread.map_err(|why| Error::Database(why.to_string()))?;
        Ok(Self { commits: 0, running: Some((wake, thread)) })
    }

    pub fn note_commit(&mut self) {
        self.commits = (self.commits + 1) % COMMITS_PER_LOOK;
        if let Some((wake, _)) = self.running.as_ref().filter(|_| self.commits == 0) {
            let _ = wake.try_send(());
        }
    }
}

impl Drop for Checkpointer {
    fn drop(&mut self) {
        if let Some((wake, thread)) = self.running.take() {
            drop(wake);
            let _ = thread.join();
        }
    }
}

fn catch_up(connection: &rusqlite::Connection) -> rusqlite::Result<()> {
    for _ in 0..PASSES {
        let pages = |row: &rusqlite::Row<'_>| Ok((row.get::<_, i64>(1)?, row.get::<_, i64>(2)?));
        let (logged, copied) = connection.query_row("PRAGMA wal_checkpoint(NOOP)", [], pages)?;
        if copied == logged || !(BACKGROUND_PAGES..WRITER_PAGES).contains(&logged) {
            break;
        }
        connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))?;
    }
    Ok(())
}
