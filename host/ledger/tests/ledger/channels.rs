//! Payments on a channel, and their collection.

use alloy_primitives::{Address, B256};
use farthing_core::{
    Amount, Code, InvoiceState, MoneyMoved, PaymentId, Rate, SecretKey,
    channel::{
        ChannelConfig, ChannelState, Tab, Voucher, contract::State, payment_id, watch::Sighting,
    },
    wire::Pending,
};
use farthing_ledger::{
    AccountId, Backing, Channel, Claimant, Collection, Committed, Debt, Pledge, Presenter,
    RateLimit, Reservation, Reserved,
};
use futures_util::future::join_all;

use crate::{CHAIN, Fixture, NOW, SELLER, TOKEN, capped, new_payment};

on_both!(
    holds_no_more_than_the_ceiling_across_processes,
    a_refused_payment_stores_no_voucher,
    takes_a_payment_once_and_within_its_rate,
    stops_taking_payments_when_nobody_watches,
    an_outcome_is_final_only_when_it_cannot_change,
    a_collection_settles_what_was_charged_before_it,
    a_collection_clears_the_record_of_a_failed_one,
    no_close_is_queued_while_a_call_runs,
    what_the_chain_did_not_award_becomes_a_debt,
    one_of_two_writers_of_a_tab_loses,
);

fn key() -> SecretKey {
    SecretKey::from_bytes(&[1; 32]).unwrap()
}

fn config() -> ChannelConfig {
    ChannelConfig {
        algorand: None,
        chain_id: CHAIN,
        contract: Address::repeat_byte(0xc0),
        sender: Address::repeat_byte(1),
        signer: key().address(),
        receiver: SELLER,
        operator: Address::repeat_byte(9),
        token: TOKEN,
        challenge_secs: 600,
        salt: B256::ZERO,
    }
}

fn id() -> B256 {
    config().id()
}

fn pledge(nonce: u64, ceiling: u64) -> Pledge {
    let voucher = Voucher::sign(&key(), &config(), nonce, ceiling.into(), NOW / 1000);
    Pledge {
        voucher,
        receipt: None,
        locks: None,
        presenter: Presenter::Peer("buyer".into()),
        expires_at_secs: NOW / 1000 + 60,
    }
}

/// A call that costs 10.
fn call(pledge: Pledge) -> Reservation {
    let mut reservation = new_payment(1, 0);
    (reservation.charge.rail, reservation.charge.account) =
        ("channel".into(), AccountId::Channel(id()));
    Reservation { backing: Backing::Channel(Box::new(pledge)), ..reservation }
}

fn claim(amount: u64, closes: bool) -> Collection {
    let amount = amount.into();
    Collection { owed: amount, amount, closes, proof: "{}".into(), expires_at_secs: u64::MAX }
}

impl Fixture {
    /// Makes the channel active, with a deposit of 100.
    async fn fund(&self) {
        let state = State { deposit: 100, ..State::default() };
        let seen = Sighting { newest: state, confirmed: state, ..Sighting::default() };
        let claimant = Claimant { peer: "buyer".into(), is_proven: true };
        self.open_channel(config(), claimant, 100.into(), Some(seen), NOW).await.unwrap();
        self.note_watched((CHAIN, config().operator), Default::default(), NOW).await.unwrap();
    }

    /// The channel, after checking every running total against the payments.
    async fn standing(&self) -> Channel {
        assert_eq!(self.check_totals().await, Ok(Vec::new()));
        self.channel(id()).await.unwrap().unwrap()
    }

    async fn serve_call(&self) -> PaymentId {
        let id = self.hold(call(pledge(1, 100))).await;
        assert_eq!(self.charge(id, capped(0, 0)).await, Committed::Serve);
        id
    }

    async fn refusal(&self, reservation: Reservation, now_ms: u64) -> Code {
        match self.reserve(reservation, now_ms).await.unwrap() {
            Reserved::Refused(error) => error.code,
            other => panic!("it was not refused: {other:?}"),
        }
    }

    async fn queued(&self) -> Vec<PaymentId> {
        let jobs = self.due_jobs(CHAIN, 9, NOW).await.unwrap();
        jobs.iter().map(|job| job.charge.id).collect()
    }

    async fn mine_collection(&self) {
        let [job] = self.queued().await[..] else { panic!("not one job is queued") };
        self.settle(job).await;
        self.end_collection(id(), NOW).await.unwrap();
        self.settle_collected(id(), NOW).await.unwrap();
    }
}

async fn holds_no_more_than_the_ceiling_across_processes(fixture: Fixture) {
    fixture.fund().await;
    let ledgers = [fixture.ledger.clone(), fixture.database.open().await.unwrap()];
    let reserving = ledgers.iter().cycle().take(20).map(|at| at.reserve(call(pledge(1, 70)), NOW));
    let outcomes = join_all(reserving).await;
    assert_eq!(outcomes.iter().filter(|outcome| **outcome == Ok(Reserved::Held)).count(), 7);
    assert_eq!(fixture.standing().await.inflow.held, 70.into());
}

async fn a_refused_payment_stores_no_voucher(fixture: Fixture) {
    fixture.fund().await;
    let before = fixture.standing().await;
    for (pledge, code) in [
        (pledge(1, 9), Code::InvalidVoucher),
        (pledge(1, 101), Code::InsufficientFunds),
        (
            Pledge { presenter: Presenter::Peer("stranger".into()), ..pledge(1, 10) },
            Code::WrongPeer,
        ),
        (Pledge { expires_at_secs: NOW / 1000 - 1, ..pledge(1, 10) }, Code::PaymentExpired),
    ] {
        assert_eq!(fixture.refusal(call(pledge), NOW).await, code);
    }
    assert_eq!(fixture.standing().await, before);
}

async fn takes_a_payment_once_and_within_its_rate(fixture: Fixture) {
    fixture.fund().await;
    let rate = Rate { limit: 2, window_ms: 1000 };
    let take = async |nonce: u64, ceiling| {
        let (id, limits) = (
            payment_id(id(), &nonce.to_be_bytes()),
            vec![RateLimit { subject: "wallet".into(), rate }],
        );
        let taken = fixture.take_payment(id, pledge(nonce, ceiling), None, limits, NOW).await;
        taken.unwrap().map_err(|error| error.code)
    };
    assert_eq!([take(1, 10).await, take(1, 10).await, take(2, 25).await], [Ok(()); 3]);
    assert_eq!(take(2, 26).await, Err(Code::PaymentReplayed));
    assert_eq!(take(3, 30).await, Err(Code::RateLimited));
    let Channel { inflow, payments, .. } = fixture.standing().await;
    assert_eq!((inflow.charged, inflow.ceiling(), payments), (25.into(), 25.into(), 2));
}

async fn stops_taking_payments_when_nobody_watches(fixture: Fixture) {
    fixture.fund().await;
    let late = || call(Pledge { expires_at_secs: u64::MAX, ..pledge(1, 100) });
    assert_eq!(fixture.reserve(late(), NOW + 150_000).await, Ok(Reserved::Held));
    assert_eq!(fixture.refusal(late(), NOW + 150_001).await, Code::ChainUnavailable);
}

async fn an_outcome_is_final_only_when_it_cannot_change(fixture: Fixture) {
    use MoneyMoved::*;
    fixture.fund().await;
    let (released, running) =
        (fixture.hold(call(pledge(1, 100))).await, fixture.hold(call(pledge(1, 100))).await);
    fixture.release(released, "failed".into(), NOW).await.unwrap();
    let ids = [fixture.serve_call().await, released, running, PaymentId::derive(&[b"unseen"])];
    let asked = ids.map(|id| Pending { id, amount: 10.into(), expires_at: NOW / 1000 });
    let outcomes = |now_ms| fixture.channel_outcomes(id(), asked.to_vec(), now_ms);
    assert_eq!(outcomes(NOW + 30_000).await, Ok(vec![Yes, No, Maybe, Maybe]));
    assert_eq!(outcomes(NOW + 31_000).await, Ok(vec![Yes, No, Maybe, No]));
}

async fn a_collection_settles_what_was_charged_before_it(fixture: Fixture) {
    fixture.fund().await;
    let (early, slow) = (fixture.serve_call().await, fixture.hold(call(pledge(1, 100))).await);
    let quick = fixture.serve_call().await;
    assert_eq!((fixture.queued().await, fixture.exposure().await), (vec![], 0));
    for _ in 0..2 {
        fixture.begin_collections(vec![(id(), claim(20, false))], NOW).await.unwrap();
    }
    fixture.charge(slow, capped(0, 0)).await;
    fixture.mine_collection().await;

    let states = join_all([early, quick, slow].map(async |id| fixture.get(id).await.state)).await;
    assert_eq!(states, [InvoiceState::Settled, InvoiceState::Settled, InvoiceState::Validated]);
    let Channel { inflow, collected, settled, owed_since_ms, .. } = fixture.standing().await;
    assert_eq!([inflow.charged, collected, settled], [30, 20, 20].map(Amount::from));
    assert!(owed_since_ms.is_some());
}

async fn a_collection_clears_the_record_of_a_failed_one(fixture: Fixture) {
    fixture.fund().await;
    fixture.serve_call().await;
    fixture.postpone_collection(id(), "no gas".into(), NOW).await.unwrap();
    assert!(fixture.standing().await.next_try_ms > NOW);
    fixture.begin_collections(vec![(id(), claim(10, false))], NOW).await.unwrap();
    fixture.mine_collection().await;
    assert_eq!(fixture.standing().await.next_try_ms, 0);
}

async fn no_close_is_queued_while_a_call_runs(fixture: Fixture) {
    fixture.fund().await;
    let running = fixture.hold(call(pledge(1, 100))).await;
    let understated = fixture.close_channel(id(), Some(9.into()), NOW).await.unwrap();
    assert_eq!(understated.unwrap_err().code, Code::WrongAmount);
    fixture.close_channel(id(), Some(10.into()), NOW).await.unwrap().unwrap();
    assert_eq!(fixture.refusal(call(pledge(1, 100)), NOW).await, Code::ChannelNotActive);

    fixture.begin_collections(vec![(id(), claim(0, true))], NOW).await.unwrap();
    fixture.charge(running, capped(0, 0)).await;
    fixture.begin_collections(vec![(id(), claim(0, true))], NOW).await.unwrap();
    assert_eq!(fixture.queued().await, []);
    fixture.begin_collections(vec![(id(), claim(10, true))], NOW).await.unwrap();
    assert_eq!(fixture.queued().await.len(), 1);
}

async fn what_the_chain_did_not_award_becomes_a_debt(fixture: Fixture) {
    fixture.fund().await;
    let (paid, lost) = (fixture.serve_call().await, fixture.serve_call().await);
    fixture.begin_collections(vec![(id(), claim(10, false))], NOW).await.unwrap();
    fixture.mine_collection().await;
    for _ in 0..2 {
        fixture.finish_channel(id(), 7.into(), NOW).await.unwrap();
    }
    assert_eq!(fixture.standing().await.inflow.state, ChannelState::Settled);
    assert_eq!(
        [fixture.get(paid).await.debt, fixture.get(lost).await.debt],
        [None, Some(Debt::Open)]
    );
    assert_eq!(fixture.exposure().await, 10);
    let alerts = fixture.take_alerts(NOW + 1, NOW).await.unwrap();
    let says = |words| alerts.iter().filter(|alert| alert.message.contains(words)).count();
    assert_eq!([says("is owed 10 units"), says("still holds 7 units")], [1, 1], "{alerts:?}");
}

async fn one_of_two_writers_of_a_tab_loses(fixture: Fixture) {
    let token = farthing_core::Token::ETHER;
    let tab = |deposit: u64| Tab::new(config(), &key(), &token, "".into(), vec![], deposit.into());
    let other = fixture.database.open().await.unwrap();
    for revision in [0, 1] {
        let (ours, theirs) = (tab(10 + revision), tab(20 + revision));
        let saved = tokio::try_join!(
            fixture.save_tab(revision, &ours, None, NOW),
            other.save_tab(revision, &theirs, None, NOW)
        );
        let (we_won, they_won) = saved.unwrap();
        assert_ne!(we_won, they_won);
        let winner = if we_won { ours } else { theirs };
        assert_eq!(fixture.tab(id()).await, Ok(Some((revision + 1, winner))));
    }
}
