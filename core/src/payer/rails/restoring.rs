//! Noticing that the books may have forgotten intents on a bond, as restored or lost ones have.
//!
//! A forgotten intent can still settle. Signing for its share of the bond again would overdraw the
//! bond, and let any seller slash it. Two things give such books away: a [`Mark`] that is ahead of
//! them or is a copy, and a contract that has paid more than they counted. Nothing says how much
//! was forgotten, so the whole bond then counts as signed for as long as an intent can live.

use super::{
    Age, Mark, Means,
    intents::tally_name,
    means::read,
    state::PayerState,
    tally::{Cover, Tally},
};
use crate::{
    Amount, Network, Result,
    bond::{
        MAX_LIFETIME_SECS,
        contract::{ADDRESS, SETTLEMENT_SECS, standingCall},
    },
};

/// How long after its signing an intent can settle.
const LIVE_SECS: u64 = MAX_LIFETIME_SECS + SETTLEMENT_SECS + 1;

/// Compares the books with their mark. The books' count rises first, so the mark is read first.
async fn check_mark(means: &impl Means) -> Result<()> {
    let was_marked = PayerState::edit(means, |payer_state| Ok(payer_state.marked > 0)).await?;
    let (count, is_elsewhere) = match means.mark().await? {
        Mark::Unkept => return Ok(()),
        Mark::Missing if !was_marked => {
            // Before the books say that they have one, or another call could find it missing.
            means.set_mark(0).await?;
            (0, false)
        }
        Mark::Missing => (0, true),
        Mark::At(count) => (count, false),
        Mark::Copied(count) => (count, true),
    };
    let until_secs = means.now_secs().saturating_add(LIVE_SECS);
    let raise = |payer_state: &mut PayerState| {
        if is_elsewhere || count > payer_state.marked {
            payer_state.forgotten_until_secs = payer_state.forgotten_until_secs.max(until_secs);
        } else if payer_state.marked > 0 {
            return Ok(None);
        }
        payer_state.marked = payer_state.marked.max(count).saturating_add(1);
        Ok(Some(payer_state.marked))
    };
    match PayerState::edit(means, raise).await? {
        Some(count) => means.set_mark(count).await,
        None => Ok(()),
    }
}

/// Writes the bond off if the books may have forgotten intents on it. `paid` is the contract's
/// total, as it was read lately. Returns until when the last write-off lasts, or zero.
pub(super) async fn guard_bond(means: &impl Means, network: &Network, paid: u128) -> Result<u64> {
    check_mark(means).await?;
    let (name, now_secs) = (tally_name(network, ADDRESS), means.now_secs());
    let due_until = |tally: &Tally, forgotten_until_secs: u64| {
        if tally.has_missed(Amount::from_u128(paid)) {
            return Some(now_secs.saturating_add(LIVE_SECS));
        }
        (forgotten_until_secs > tally.written_off_until_secs).then_some(forgotten_until_secs)
    };
    let look = |payer_state: &mut PayerState| {
        let mut copy = payer_state.clone();
        let tally = copy.tally(&name, now_secs)?;
        Ok((due_until(tally, payer_state.forgotten_until_secs), tally.written_off_until_secs))
    };
    let (due, written_off_until_secs) = PayerState::edit(means, look).await?;
    let Some(until_secs) = due else { return Ok(written_off_until_secs) };

    // An older reading could lack a deposit that the forgotten intents rest on.
    let asked = standingCall { agent: means.payer(), token: network.token.address };
    let found = read(means, (network.chain_id, ADDRESS), asked, Age::Fresh).await?;
    let cover = Cover {
        paid: Amount::from_u128(found.account.paid),
        // A request to withdraw can be taken back, so it frees nothing.
        left: Amount::from_u128(found.account.bond),
        time_secs: found.time.saturating_to(),
    };
    let write_off = |payer_state: &mut PayerState| {
        let tally = payer_state.tally(&name, now_secs)?;
        tally.write_off(cover, until_secs);
        Ok(tally.written_off_until_secs)
    };
    PayerState::edit(means, write_off).await
}
