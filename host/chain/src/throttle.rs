//! Spacing out the requests to a node that has asked for fewer, with buyers first.
//!
//! No node says what its limit is. So the spacing grows at each refusal, and shrinks a little at
//! each answer until it is gone. It shrinks faster once the refusals have stopped.

use std::{collections::VecDeque, sync::Mutex, time::Duration};

use tokio::time::{Instant, sleep_until};

use crate::lock;

const SECOND: Duration = Duration::from_secs(1);
/// The first spacing is never wider, since a burst can be refused before any of it is answered.
const FIRST_SPACING: Duration = Duration::from_millis(200);
const LEAST_SPACING: Duration = Duration::from_millis(1);
/// A node that has refused nothing for this long may have lifted its limit.
const CALM: Duration = Duration::from_secs(10);
/// Settlement gets a turn after so many buyers, or a crowd would keep its own payments unsent.
const BUYERS_IN_A_ROW: u32 = 3;

/// Who waits for a request's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    /// A buyer.
    Buyer,
    /// Nobody.
    Background,
}

#[derive(Default)]
pub(crate) struct Throttle {
    /// A queue for each priority. Only the two at their heads compete.
    queues: [tokio::sync::Mutex<()>; 2],
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    spacing: Option<Duration>,
    next_at: Option<Instant>,
    slowed_at: Option<Instant>,
    /// The answers of the last second.
    answered_at: VecDeque<Instant>,
    buyers_in_a_row: u32,
}

impl State {
    /// Takes the next turn, or says when to ask again.
    fn take_turn(&mut self, is_buyer: bool, has_rival: bool, now: Instant) -> Result<(), Instant> {
        let Some(spacing) = self.spacing else { return Ok(()) };
        if let Some(at) = self.next_at.filter(|at| *at > now) {
            return Err(at);
        }
        if has_rival && is_buyer != (self.buyers_in_a_row < BUYERS_IN_A_ROW) {
            return Err(now + LEAST_SPACING);
        }
        self.next_at = Some(now + spacing);
        self.buyers_in_a_row = if is_buyer { self.buyers_in_a_row.saturating_add(1) } else { 0 };
        Ok(())
    }

    fn narrow_spacing(&mut self, now: Instant) {
        let percent = if self.slowed_at.is_some_and(|at| now - at >= CALM) { 90 } else { 99 };
        self.spacing = self.spacing.map(|it| it * percent / 100).filter(|it| *it >= LEAST_SPACING);
    }
}

impl Throttle {
    /// Waits for a turn to send.
    pub async fn turn(&self, priority: Priority) {
        if lock(&self.state).spacing.is_none() {
            return;
        }
        let is_buyer = priority == Priority::Buyer;
        let _place = self.queues[usize::from(is_buyer)].lock().await;
        loop {
            let has_rival = self.queues[usize::from(!is_buyer)].try_lock().is_err();
            let taken = lock(&self.state).take_turn(is_buyer, has_rival, Instant::now());
            let Err(again_at) = taken else { return };
            sleep_until(again_at).await;
        }
    }

    pub fn note_answer(&self) {
        let (mut state, now) = (lock(&self.state), Instant::now());
        while state.answered_at.front().is_some_and(|at| now - *at > SECOND) {
            state.answered_at.pop_front();
        }
        state.answered_at.push_back(now);
        state.narrow_spacing(now);
    }

    /// Slows down, unless the refused request left before the last time that it did.
    pub fn note_limit(&self, sent_at: Instant) {
        let (mut state, now) = (lock(&self.state), Instant::now());
        if state.slowed_at.is_some_and(|at| sent_at <= at) {
            return;
        }
        let answers = state.answered_at.iter().filter(|at| now - **at <= SECOND).count();
        let spacing = match state.spacing {
            Some(spacing) => (spacing * 5 / 4).min(SECOND),
            None => (SECOND * 5 / 4 / answers.max(1) as u32).min(FIRST_SPACING),
        };
        (state.spacing, state.slowed_at) = (Some(spacing), Some(now));
        state.next_at = Some(now + spacing.max(FIRST_SPACING));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lets_buyers_go_first_without_starving_settlement() {
        let mut state = State { spacing: Some(SECOND), ..State::default() };
        let start = Instant::now();
        let winner = |turn| {
            let mut asks =
                |is_buyer| state.take_turn(is_buyer, true, start + SECOND * turn).is_ok();
            (asks(false), asks(true))
        };
        let (buyer, settlement) = ((false, true), (true, false));
        assert_eq!([0, 1, 2, 3, 4].map(winner), [buyer, buyer, buyer, settlement, buyer]);
    }

    #[test]
    fn is_at_full_speed_within_twenty_seconds_of_the_last_refusal() {
        let start = Instant::now();
        let mut state = State { spacing: Some(SECOND), slowed_at: Some(start), ..State::default() };
        let mut now = start;
        while let Some(spacing) = state.spacing {
            now += spacing;
            state.narrow_spacing(now);
        }
        assert!((CALM..CALM * 2).contains(&(now - start)), "{:?}", now - start);
    }

    #[test]
    fn slows_once_for_a_burst_and_then_recovers() {
        let (throttle, sent_at) = (Throttle::default(), Instant::now());
        (0..50).for_each(|_| throttle.note_limit(sent_at));
        assert_eq!(lock(&throttle.state).spacing, Some(FIRST_SPACING));
        (0..600).for_each(|_| throttle.note_answer());
        assert_eq!(lock(&throttle.state).spacing, None);
    }
}
