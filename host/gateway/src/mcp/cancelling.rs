//! The calls that a client can still cancel. A client keeps its request open when it cancels, and throws
//! the result away, so the call must end here. Its id means something only within a session.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use alloy_primitives::hex;
use farthing_chain::keys::random;
use http::{HeaderMap, HeaderValue};
use serde_json::Value;
use tokio_util::sync::CancellationToken;

use super::message::{Message, Object};

const SESSION: &str = "mcp-session-id";
/// What a session's id begins with if no server knows it.
const OWN_SESSION: &str = "farthing-";

/// A session, and a client's id for a request in it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Key(HeaderValue, String);

impl Key {
    /// That of a request.
    pub fn of(headers: &HeaderMap, id: Option<&Value>) -> Option<Self> {
        Some(Self(headers.get(SESSION)?.clone(), id?.to_string()))
    }

    /// That of the request that a message cancels, if it cancels one.
    pub fn cancelled_by(headers: &HeaderMap, message: &Message) -> Option<Self> {
        message.is_cancellation().then_some(())?;
        Self::of(headers, message.members.get::<Object>("params")?.get("requestId").as_ref())
    }
}

/// Names a session in the answer to `initialize`, unless its server has. Nothing is kept for it.
pub(super) fn name_session(headers: &mut HeaderMap) {
    let id = random::<16>().ok().map(|it| format!("{OWN_SESSION}{}", hex::encode(it)));
    if let Some(id) = id.and_then(|it| it.try_into().ok()) {
        headers.entry(SESSION).or_insert(id);
    }
}

/// Keeps such a name from the server.
pub(super) fn hide_session(headers: &mut HeaderMap) {
    if headers.get(SESSION).is_some_and(|it| it.as_bytes().starts_with(OWN_SESSION.as_bytes())) {
        headers.remove(SESSION);
    }
}

/// Running calls, each with a note for whoever cancels it.
#[derive(Default)]
pub struct Calls<T = ()>(Mutex<HashMap<Key, (T, CancellationToken)>>);

/// Takes a call off that list.
struct Running<'a, T>(&'a Calls<T>, Key);

impl<T> Drop for Running<'_, T> {
    fn drop(&mut self) {
        self.0.all().remove(&self.1);
    }
}

impl<T> Calls<T> {
    fn all(&self) -> MutexGuard<'_, HashMap<Key, (T, CancellationToken)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs a call to its end, unless it is cancelled first.
    pub(super) async fn run<F: Future>(
        &self,
        key: Option<Key>,
        note: T,
        call: F,
    ) -> Option<F::Output> {
        let cancelled = CancellationToken::new();
        let _running = key.map(|key| {
            self.all().insert(key.clone(), (note, cancelled.clone()));
            Running(self, key)
        });
        cancelled.run_until_cancelled(call).await
    }

    /// Ends a call, and gives its note.
    pub(super) fn cancel(&self, key: Option<Key>) -> Option<T> {
        let (note, cancelled) = self.all().remove(&key?)?;
        cancelled.cancel();
        Some(note)
    }
}
