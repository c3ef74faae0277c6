//! What a watchtower makes of the chain.

use farthing_core::{
    Amount,
    channel::{
        ChannelState::{self, *},
        Inflow,
        contract::State,
        watch::{Move, Sighting},
    },
};

use crate::{NOW, channels::inflow};

const FUNDED: State =
    State { deposit: 100, payout: 0, paidOut: 0, deadline: 0, isSettled: false, isRefunded: false };
const LEAVING: State = State { deadline: NOW, ..FUNDED };
const LAPSED: State = State { deadline: NOW - 1, ..FUNDED };

fn seen(newest: State, confirmed: State) -> Sighting {
    Sighting { newest, newest_secs: NOW, confirmed, confirmed_secs: NOW }
}

fn books(state: ChannelState, charged: u64, held: u64) -> Inflow {
    Inflow { state, charged: charged.into(), held: held.into(), ..inflow(100) }
}

#[test]
fn good_news_needs_its_confirmations_and_bad_news_does_not() {
    let (absent, topped_up) = (State::default(), State { deposit: 150, ..FUNDED });
    let unconfirmed = Inflow { deposit: Amount::ZERO, ..books(Open, 0, 0) };
    for (mut inflow, sighting, state, deposit) in [
        (unconfirmed.clone(), seen(FUNDED, absent), Open, 0),
        (unconfirmed.clone(), seen(FUNDED, FUNDED), Active, 100),
        (unconfirmed, seen(LEAVING, FUNDED), Closing, 100),
        (books(Active, 30, 0), seen(topped_up, FUNDED), Active, 100),
        (books(Active, 30, 0), seen(topped_up, topped_up), Active, 150),
        (books(Active, 30, 0), seen(absent, absent), Active, 0),
        (books(Active, 30, 0), seen(State { payout: 29, ..LEAVING }, FUNDED), Disputed, 100),
        (books(Active, 30, 0), seen(State { payout: 30, ..LEAVING }, FUNDED), Closing, 100),
        // Books from a backup.
        (books(Active, 30, 0), seen(State { payout: 31, ..FUNDED }, FUNDED), Closing, 100),
        (books(Closing, 30, 0), seen(FUNDED, FUNDED), Closing, 100),
    ] {
        sighting.apply(&mut inflow);
        assert_eq!((inflow.state, inflow.deposit), (state, deposit.into()), "{sighting:?}");
    }
}

#[test]
fn each_move_follows_from_the_books_and_the_chain() {
    let (collect, close) = (Some(Move::Collect(30.into())), Some(Move::Close(30.into())));
    let finish = |unsent: u64| Some(Move::Finish(unsent.into()));
    let deferred = State { payout: 30, isSettled: true, ..FUNDED };
    let awarded = State { paidOut: 30, ..deferred };
    for (inflow, sighting, collected, is_due, wanted) in [
        (books(Active, 30, 0), seen(FUNDED, FUNDED), 0, false, None),
        (books(Active, 30, 5), seen(FUNDED, FUNDED), 0, true, collect),
        (books(Active, 30, 0), seen(FUNDED, FUNDED), 30, true, None),
        (books(Closing, 30, 0), seen(FUNDED, FUNDED), 30, false, close),
        (books(Closing, 30, 5), seen(FUNDED, FUNDED), 0, false, None),
        // The deadline's own second still counts.
        (books(Disputed, 30, 0), seen(LEAVING, FUNDED), 0, false, close),
        (books(Disputed, 30, 5), seen(LEAVING, FUNDED), 0, false, collect),
        (books(Disputed, 30, 0), seen(LAPSED, FUNDED), 0, true, None),
        (books(Disputed, 30, 0), seen(LAPSED, LAPSED), 0, true, finish(0)),
        (books(Closing, 30, 0), seen(awarded, FUNDED), 0, true, None),
        (books(Closing, 30, 0), seen(awarded, awarded), 0, false, collect),
        (books(Closing, 30, 5), seen(awarded, awarded), 30, false, None),
        (books(Closing, 30, 0), seen(awarded, awarded), 30, false, finish(0)),
        (books(Closing, 30, 0), seen(deferred, deferred), 30, false, finish(30)),
    ] {
        let found = sighting.next_move(&inflow, collected.into(), is_due);
        assert_eq!(found, wanted, "{inflow:?} {sighting:?}");
    }
}
