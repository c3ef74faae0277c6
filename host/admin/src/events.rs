//! A live stream of the audit log, and of the peers that come and go.

use std::{collections::BTreeMap, convert::Infallible, sync::Arc, time::Duration};

use axum::{
    Extension,
    extract::State,
    response::{
        IntoResponse, Sse,
        sse::{Event, KeepAlive},
    },
};
use farthing_core::error;
use farthing_ledger::{Ledger, Peer, now_ms};
use farthing_paywall::Refusal;
use futures_util::{StreamExt, stream};
use http::HeaderMap;
use serde_json::json;
use tokio::time::{Instant, sleep};

use super::{Console, Problem};
use crate::Admin;

const POLL: Duration = Duration::from_millis(250);
const PEER_POLL: Duration = Duration::from_secs(1);
const PAGE: u32 = 1000;
/// PostgreSQL can commit an entry after a later one, and skips the numbers of undone transactions.
const GAP_WAIT: Duration = Duration::from_secs(2);
/// Before an entry as old as this, a gap is not waited at.
const SETTLED_MS: u64 = 30_000;

struct Follower {
    ledger: Ledger,
    seq: u64,
    /// Until when the gap after `seq` is waited at.
    gap_due: Option<Instant>,
    peers: BTreeMap<String, Peer>,
    peers_due: Instant,
}

impl Follower {
    async fn news(&mut self) -> farthing_ledger::Result<Vec<Event>> {
        let mut events = Vec::new();
        for entry in self.ledger.audit(None, self.seq, PAGE).await? {
            if entry.seq > self.seq + 1
                && now_ms() < entry.at_ms + SETTLED_MS
                && Instant::now() < *self.gap_due.get_or_insert_with(|| Instant::now() + GAP_WAIT)
            {
                break;
            }
            (self.seq, self.gap_due) = (entry.seq, None);
            events.push(
                Event::default()
                    .event("audit")
                    .id(entry.seq.to_string())
                    .data(json!(entry).to_string()),
            );
        }
        if Instant::now() >= self.peers_due {
            let now: BTreeMap<_, _> = self
                .ledger
                .peers(now_ms())
                .await?
                .into_iter()
                .map(|peer| (peer.id.clone(), peer))
                .collect();
            let event =
                |name, peer: &Peer| Event::default().event(name).data(json!(peer).to_string());
            events.extend(
                now.values()
                    .filter(|peer| self.peers.get(&peer.id) != Some(peer))
                    .map(|peer| event("peer", peer)),
            );
            events.extend(
                self.peers
                    .values()
                    .filter(|peer| !now.contains_key(&peer.id))
                    .map(|peer| event("peer_gone", peer)),
            );
            (self.peers, self.peers_due) = (now, Instant::now() + PEER_POLL);
        }
        Ok(events)
    }
}

/// Server-sent events: `audit` for each new entry of the log, `peer` and `peer_gone`. `Last-Event-ID` resumes it.
#[utoipa::path(get, path = "/events", operation_id = "follow_events", responses(
    (status = OK, description = "The stream", body = String, content_type = "text/event-stream"),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn follow(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    headers: HeaderMap,
) -> Result<impl IntoResponse, Refusal> {
    let seq = match headers.get("last-event-id") {
        None => admin.ledger.last_audit_seq().await?,
        Some(value) => value
            .to_str()
            .ok()
            .and_then(|text| text.parse().ok())
            .ok_or_else(|| error!(InvalidRequest, "Last-Event-ID is the number of an entry"))?,
    };
    let follower = Follower {
        ledger: admin.ledger.clone(),
        seq,
        gap_due: None,
        peers: BTreeMap::new(),
        peers_due: Instant::now(),
    };
    // A failure ends it, and its reader resumes.
    let batches = stream::unfold(follower, async |mut follower| {
        let events = follower.news().await.ok()?;
        if events.is_empty() {
            sleep(POLL).await;
        }
        Some((stream::iter(events), follower))
    });
    let events = stream::iter([Event::default().comment("ready")]).chain(batches.flatten());
    let events = events.take_until(console.stop.clone().cancelled_owned()).map(Ok::<_, Infallible>);
    Ok(Sse::new(events).keep_alive(KeepAlive::default()))
}
