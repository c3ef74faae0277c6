//! What became of a transaction. It has failed for good only once a final block refuses its blockhash,
//! and a node that has all the blocks since shows no trace of it.

use farthing_core::{
    TransactionId, printable,
    solana::{BLOCKHASH_BLOCKS, Blockhash, Landed, Trace},
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{At, Node, Result};
use crate::RpcError;

/// The most that one request may ask about.
const STATUSES_AT_ONCE: usize = 256;
const LISTED_AT_ONCE: usize = 1000;
const MAX_PAGES: usize = 20;
/// The most transactions that one search reads.
const MAX_READ: usize = 100;
/// How many of the newest slots every node remembers the transactions of, less a margin.
const REMEMBERED_SLOTS: u64 = 280;
/// A node's refusal to show a transaction whose format is newer than we have said we read.
const UNSUPPORTED_VERSION: i64 = -32015;
/// How far a block's time and our clock are allowed to differ, beside what is measured.
const SLACK_SECS: u64 = 60;

/// Where a transaction is.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    /// The slot of its block.
    pub slot: u64,
    err: Value,
    confirmation_status: Option<String>,
}

impl Status {
    /// Whether two thirds of the stake have voted for its block.
    pub fn is_confirmed(&self) -> bool {
        self.is_final() || self.confirmation_status.as_deref() == Some("confirmed")
    }

    /// Whether its block can no longer be undone.
    pub fn is_final(&self) -> bool {
        self.confirmation_status.as_deref() == Some("finalized")
    }

    /// Why it failed, if it did.
    pub fn failure(&self) -> Option<String> {
        (!self.err.is_null()).then(|| printable(&self.err.to_string(), 200))
    }
}

/// What a search found.
#[derive(Clone, Debug)]
pub enum Fate<T> {
    /// It is in a block.
    Found(T),
    /// It could still get into one.
    Open,
    /// It is in none, and never will be.
    Lapsed,
    /// It has expired, and the node cannot say whether it got into a block before that.
    Unknown,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Listed {
    signature: String,
    err: Value,
    memo: Option<String>,
    block_time: Option<u64>,
}

impl Node {
    /// The status of each transaction, and the lowest slot that one holds for. Without `history`, only
    /// the last two minutes are searched.
    pub async fn statuses(
        &self,
        transactions: &[TransactionId],
        history: bool,
    ) -> Result<At<Vec<Option<Status>>>> {
        let mut all = At { slot: u64::MAX, value: Vec::new() };
        for part in transactions.chunks(STATUSES_AT_ONCE) {
            let names = Vec::from_iter(part.iter().map(ToString::to_string));
            let params = json!([names, { "searchTransactionHistory": history }]);
            let At { slot, value } = self.at::<Vec<_>>("getSignatureStatuses", params).await?;
            if value.len() != part.len() {
                return Err(RpcError::Unavailable(
                    "the node's answer leaves transactions out".into(),
                ));
            }
            all.slot = all.slot.min(slot);
            all.value.extend(value);
        }
        Ok(all)
    }

    /// The oldest slot whose transactions the node has.
    pub async fn first_slot(&self) -> Result<u64> {
        self.request("getFirstAvailableBlock", json!([])).await
    }

    /// The fate of a transaction whose `blockhash` was good in the slot `since`, before it was signed.
    pub async fn follow(
        &self,
        transaction: &TransactionId,
        (blockhash, since): (Blockhash, u64),
    ) -> Result<Fate<Status>> {
        let last = self.takes(blockhash, "finalized").await?;
        if last.value || last.slot < since {
            return Ok(Fate::Open);
        }
        let mut found = match self.statuses(std::slice::from_ref(transaction), true).await {
            Err(why) if !why.is_passing() => return Ok(Fate::Unknown),
            found => found?,
        };
        Ok(match found.value.pop().flatten() {
            Some(status) => Fate::Found(status),
            // Another node behind the same address has answered.
            None if found.slot < last.slot => Fate::Open,
            None if self.first_slot().await? > since => Fate::Unknown,
            None if found.slot < since + REMEMBERED_SLOTS => Fate::Lapsed,
            None if self.has_slots(since, last.slot.min(since + 4 * BLOCKHASH_BLOCKS)).await? => {
                Fate::Lapsed
            }
            None => Fate::Unknown,
        })
    }

    /// The final transaction that made a payment, and its slot, for those who do not know its name.
    /// Both times are our own clock's: when it was signed or presented, and now.
    pub async fn search(
        &self,
        trace: &Trace,
        (since_secs, now_secs): (u64, u64),
    ) -> Result<Fate<(TransactionId, u64)>> {
        let (newest, last) = tokio::try_join!(
            self.takes(trace.blockhash, "processed"),
            self.takes(trace.blockhash, "finalized")
        )?;
        let final_secs = self.time_secs(last.slot).await?;
        // A block that is older than the blockhash refuses it too.
        let is_over = !newest.value && !last.value && final_secs > since_secs + SLACK_SECS;
        let unseen = |fate| if is_over { fate } else { Fate::Open };
        let earliest_secs =
            since_secs.saturating_sub(now_secs.saturating_sub(final_secs) + SLACK_SECS);
        let absent = async || {
            let span = earliest_secs..since_secs + 2 * SLACK_SECS;
            Ok(match is_over {
                true if self.has_times(span, (last.slot, final_secs)).await? => Fate::Lapsed,
                _ => unseen(Fate::Unknown),
            })
        };
        let mut options = json!({ "commitment": "finalized", "minContextSlot": last.slot, "limit": LISTED_AT_ONCE });
        let mut read = 0;
        for _ in 0..MAX_PAGES {
            let page: Vec<Listed> =
                self.request("getSignaturesForAddress", json!([trace.source, options])).await?;
            for Listed { signature, err, memo, block_time } in &page {
                if block_time.is_some_and(|secs| secs < earliest_secs) {
                    return absent().await;
                }
                if !err.is_null() || memo.as_ref().is_some_and(|it| !trace.may_have(it)) {
                    continue;
                }
                read += 1;
                let result = match self.request("getTransaction", Landed::query(signature)).await {
                    Err(RpcError::Refused { code: UNSUPPORTED_VERSION, .. }) if read < MAX_READ => {
                        continue;
                    }
                    result => result?,
                };
                match Landed::read(&result).ok().flatten() {
                    Some(landed) if landed.has_run(trace.digest) => {
                        return Ok(Fate::Found((TransactionId::named(signature), landed.slot)));
                    }
                    Some(_) if read < MAX_READ => {}
                    _ => return Ok(unseen(Fate::Unknown)),
                }
            }
            match page.last().filter(|_| page.len() == LISTED_AT_ONCE) {
                Some(oldest) => options["before"] = oldest.signature.clone().into(),
                None => return absent().await,
            }
        }
        Ok(unseen(Fate::Unknown))
    }
}
