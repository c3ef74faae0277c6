//! What was earned, by period. It is read from totals, so it costs the same in any ledger and
//! counts archived payments too.

use std::{collections::BTreeMap, ops::Range};

use alloy_primitives::Address;
use farthing_core::Amount;

use crate::{
    Ledger, Result,
    revenue_changes::Tally,
    store::{Binary, Connection, keys},
};

/// The spans that totals are kept for, longest first. Each is a multiple of the next.
const WIDTHS_SECS: [u64; 3] = [3600, 60, 1];
/// How long those under an hour are kept: a day more than thirty periods can reach back.
const DETAIL_SECS: u64 = 31 * 24 * 3600;
const CHANGES_PER_ROUND: u32 = 4096;

/// A time in seconds, a route, and its tally.
type Total = (u64, (u64, Tally));

/// Covers `span` with as few totals as there can be, as ranges of one width each.
fn cover(span: Range<u64>, widths: &[u64], ranges: &mut Vec<(u64, Range<u64>)>) {
    let Some((&width, narrower)) = widths.split_first().filter(|_| !span.is_empty()) else {
        return;
    };
    let inner = span.start.next_multiple_of(width)..span.end / width * width;
    if inner.is_empty() {
        return cover(span, narrower, ranges);
    }
    cover(span.start..inner.start, narrower, ranges);
    match ranges.last_mut() {
        Some((last, range)) if (*last, range.end) == (width, inner.start) => range.end = inner.end,
        _ => ranges.push((width, inner.clone())),
    }
    cover(inner.end..span.end, narrower, ranges);
}

/// Adds some of the changes to the totals, and returns how many.
pub(crate) fn roll_up(db: &mut dyn Connection) -> Result<usize> {
    let select = "SELECT number, start_secs, route, payments, amount FROM revenue_changes \
                  ORDER BY number LIMIT ?1";
    if db.query(select, params![1u32])?.is_empty() {
        return Ok(0);
    }
    // Workers take turns.
    db.query("SELECT at_ms FROM horizon FOR UPDATE", &[])?;
    let changes: Vec<(u64, Total)> = db.all(select, params![CHANGES_PER_ROUND])?;
    let mut rows = Vec::new();
    for width in WIDTHS_SECS {
        let mut totals = BTreeMap::<(u64, u64), Tally>::new();
        for (_, (secs, (route, change))) in &changes {
            totals.entry((secs / width * width, *route)).or_default().add(*change);
        }
        let mut starts: Vec<u64> = totals.keys().map(|(start, _)| *start).collect();
        starts.dedup();
        let select = format!(
            "SELECT start_secs, route, payments, amount FROM revenue \
             WHERE width_secs = {width} AND start_secs IN (?*)"
        );
        for (start, (route, earlier)) in db.all_in(&select, &keys(&starts))? {
            totals.entry((start, route)).and_modify(|total| total.add(earlier));
        }
        rows.extend(totals.into_iter().map(|((at, route), it)| it.row(params![width, at, route])));
    }
    db.insert_all(
        "revenue (width_secs, start_secs, route, payments, amount)",
        rows,
        "ON CONFLICT (width_secs, start_secs, route) \
         DO UPDATE SET payments = excluded.payments, amount = excluded.amount",
    )?;
    let numbers = keys(changes.iter().map(|(number, _)| number));
    db.execute_in("DELETE FROM revenue_changes WHERE number IN (?*)", &numbers)?;
    Ok(changes.len())
}

/// Deletes the totals of seconds and minutes that no period can need any more.
pub(crate) fn prune(db: &mut dyn Connection, now_ms: u64) -> Result<u64> {
    let delete = "DELETE FROM revenue WHERE width_secs IN (1, 60) AND start_secs < ?1";
    db.execute(delete, params![(now_ms / 1000).saturating_sub(DETAIL_SECS)])
}

/// The routes that are paid in the token `?2` of the chain `?1`.
pub(crate) const ROUTES: &str = "(SELECT r.number FROM routes r JOIN providers v ON v.number = r.provider \
    WHERE v.chain_id = ?1 AND r.token = ?2)";

impl Ledger {
    /// Adds what has been charged lately to the totals. Until then, it is slower to read.
    pub async fn roll_up_revenue(&self) -> Result<()> {
        while self.write(roll_up).await? == CHANGES_PER_ROUND as usize {}
        Ok(())
    }

    /// The count and the sum of the calls that were charged in a token and have not failed, in each
    /// of `count` periods that begin at `since_secs`.
    pub async fn revenue(
        &self,
        (chain_id, token): (u64, Address),
        since_secs: u64,
        (count, period_secs): (u64, u64),
    ) -> Result<Vec<(u64, Amount)>> {
        let (mut ranges, end_secs) = (Vec::new(), since_secs + count * period_secs);
        for start in (0..count).map(|period| since_secs + period * period_secs) {
            cover(start..start + period_secs, &WIDTHS_SECS, &mut ranges);
        }
        let tallies = self.read(move |db| {
            let routes: std::collections::BTreeSet<u64> = db
                .all(&format!("SELECT * FROM {ROUTES} AS paid"), params![chain_id, Binary(token)])?
                .into_iter()
                .collect();
            let select = "SELECT start_secs, route, payments, amount FROM";
            let within = "start_secs >= ?1 AND start_secs < ?2";
            let mut rows: Vec<Total> = db.all(
                &format!("{select} revenue_changes WHERE {within}"),
                params![since_secs, end_secs],
            )?;
            for (width, range) in &ranges {
                let select = format!("{select} revenue WHERE width_secs = ?3 AND {within}");
                rows.append(&mut db.all(&select, params![range.start, range.end, *width])?);
            }
            let mut tallies = vec![Tally::default(); count as usize];
            for (secs, (_, tally)) in rows.into_iter().filter(|it| routes.contains(&it.1.0)) {
                tallies[((secs - since_secs) / period_secs) as usize].add(tally);
            }
            Ok(tallies)
        });
        let shown = |it: Tally| (it.payments.try_into().unwrap_or(0), Amount::new(it.units));
        Ok(tallies.await?.into_iter().map(shown).collect())
    }
}
