//! Changing a stored tab. Whatever is asked for during one write shares the next, and its voucher.
//!
//! Tabs, windows and processes may share a channel. None holds a lock: a write names the revision
//! that it follows, and one that loses the race is made again. Its voucher has not left by then.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use async_trait::async_trait;
use farthing_core::{
    B256, Result, SecretKey,
    channel::{SignedReceipt, Tab},
    error,
};
use futures::{
    FutureExt, StreamExt,
    channel::{mpsc, oneshot},
};

use crate::{
    Host, lock, random,
    time::{now_ms, timeout},
};

/// How long a note waits for a write that is needed anyway.
const NOTE_DELAY: Duration = Duration::from_millis(50);
const MAX_RACES: usize = 1000;

/// Where tabs and their receipts are kept.
#[async_trait]
pub trait Store: Send + Sync {
    /// A tab and its revision.
    async fn load(&self, id: B256) -> Result<Option<(u64, Tab)>>;

    /// Stores the tab that follows `revision`, which is 0 for a new one, together with its new
    /// receipt. Returns false, and stores nothing, if another has followed that revision already.
    async fn save(&self, revision: u64, tab: &Tab, receipt: Option<SignedReceipt>) -> Result<bool>;

    /// Every tab, newest first.
    async fn tabs(&self) -> Result<Vec<Tab>>;

    /// A channel's receipts, in order.
    async fn receipts(&self, id: B256) -> Result<Vec<SignedReceipt>>;
}

struct Job {
    edit: Box<dyn FnMut(&mut Tab) + Send>,
    /// Nobody waits for a note.
    done: Option<oneshot::Sender<Result<Arc<Tab>>>>,
}

#[derive(Clone)]
pub(crate) struct TabWriter(mpsc::UnboundedSender<Job>);

struct Writer {
    store: Arc<dyn Store>,
    id: B256,
    key: SecretKey,
    /// What we last stored, which spares a read unless someone else has written since.
    known: Option<(u64, Tab)>,
}

pub(crate) async fn load(store: &dyn Store, id: B256) -> Result<(u64, Tab)> {
    store.load(id).await?.ok_or_else(|| error!(UnknownChannel, "no stored channel has this id"))
}

impl TabWriter {
    pub fn start(host: &dyn Host, store: Arc<dyn Store>, id: B256, key: SecretKey) -> Self {
        let (sender, jobs) = mpsc::unbounded();
        host.spawn(Writer { store, id, key, known: None }.run(jobs).boxed());
        Self(sender)
    }

    /// Applies `edit`, perhaps more than once, and returns once the result is stored.
    pub async fn edit<T: Send + 'static>(
        &self,
        mut edit: impl FnMut(&mut Tab) -> T + Send + 'static,
    ) -> Result<(T, Arc<Tab>)> {
        let (output, (done, stored)) = (Arc::new(Mutex::new(None)), oneshot::channel());
        let slot = Arc::clone(&output);
        let edit = Box::new(move |tab: &mut Tab| *lock(&slot) = Some(edit(tab)));
        let _ = self.0.unbounded_send(Job { edit, done: Some(done) });
        let stopped = || error!(LedgerUnavailable, "the channel's storage has stopped");
        let tab = stored.await.map_err(|_| stopped())??;
        let output = lock(&output).take().ok_or_else(stopped)?;
        Ok((output, tab))
    }

    /// The tab as it is stored, with every earlier note.
    pub async fn read(&self) -> Result<Arc<Tab>> {
        Ok(self.edit(|_| ()).await?.1)
    }

    /// Applies `edit` soon. It must be something that can be learnt again if it is lost.
    pub fn note(&self, edit: impl FnMut(&mut Tab) + Send + 'static) {
        let _ = self.0.unbounded_send(Job { edit: Box::new(edit), done: None });
    }
}

impl Writer {
    async fn run(mut self, mut jobs: mpsc::UnboundedReceiver<Job>) {
        while let Some(first) = jobs.next().await {
            let mut batch = vec![first];
            let until_wanted = async {
                while batch.last().is_some_and(|job| job.done.is_none())
                    && let Some(job) = jobs.next().await
                {
                    batch.push(job);
                }
            };
            timeout(NOTE_DELAY, until_wanted).await;
            batch.extend(std::iter::from_fn(|| jobs.try_recv().ok()));
            let stored = self.write(&mut batch).await;
            for done in batch.into_iter().filter_map(|job| job.done) {
                let _ = done.send(stored.clone());
            }
        }
    }

    async fn write(&mut self, batch: &mut [Job]) -> Result<Arc<Tab>> {
        for _ in 0..MAX_RACES {
            let (is_fresh, (revision, before)) = match self.known.take() {
                Some(known) => (false, known),
                None => (true, load(&*self.store, self.id).await?),
            };
            let mut tab = before.clone();
            batch.iter_mut().for_each(|job| (job.edit)(&mut tab));
            let has_begun = tab.pending.iter().any(|payment| !before.pending.contains(payment));
            let receipt = match has_begun || tab.locks != before.locks {
                true => tab.cover(&self.key, now_ms(), random()?.into()),
                false => None,
            };
            tab.seal(&self.key, now_ms())?;
            let revision = match tab == before {
                // Only a write shows that what we remembered was still true.
                true if !is_fresh => continue,
                true => revision,
                false if self.store.save(revision, &tab, receipt).await? => revision + 1,
                false => continue,
            };
            self.known = Some((revision, tab.clone()));
            return Ok(Arc::new(tab));
        }
        Err(error!(
            LedgerUnavailable,
            "others have changed the channel {MAX_RACES} times meanwhile"
        ))
    }
}
