//! Old payments leave the ledger, and nothing that they guarded against comes back.

use farthing_core::{Code, InvoiceState, MoneyMoved, PaymentId, wire::Pending};
use farthing_ledger::{
    Archived, Backing, Charge, DAY_MS, Error, Filter, Fingerprint, Mend, Presenter, Purpose,
    Reserved, StoredAnswer,
};

use crate::{
    CHAIN, Fixture, NOW, ROOMY, TOKEN,
    databases::Database,
    new_payment,
    storage::history,
    traffic::{self, PRICE, Rail, Traffic, archive},
};

on_both!(
    keeps_the_totals_of_what_it_archives,
    keeps_what_is_open_or_could_be_presented_again,
    keeps_a_payment_that_changed_after_it_was_copied,
    refuses_a_holders_request_whose_payment_is_archived,
    never_says_that_an_archived_payment_was_not_charged,
    moves_the_horizon_only_forward_and_not_too_near,
    keeps_a_payment_for_as_long_as_its_answer,
    keeps_a_draw_until_it_expires_and_then_doubts_its_copy,
    settles_a_payout_again_after_its_debt_is_archived,
);

const HORIZON: u64 = NOW + 2 * DAY_MS;
const LATER: u64 = HORIZON + 2 * DAY_MS;

async fn count(fixture: &Fixture) -> usize {
    fixture.payments(&Filter::default(), None, 999).await.unwrap().len()
}

async fn keeps_the_totals_of_what_it_archives(fixture: Fixture) {
    let mut traffic = Traffic::open(fixture.ledger.clone(), 3, NOW).await;
    for (now_ms, rail) in
        [(NOW, Rail::Voucher), (NOW + 9000, Rail::Exact), (HORIZON, Rail::Voucher)]
    {
        traffic.now_ms = now_ms;
        traffic.sell(rail, 4).await;
        traffic.settle().await;
    }
    let paid_in = (CHAIN, traffic.network.token.address);
    let revenue = async || fixture.revenue(paid_in, NOW / 1000 - 7, (30, 86_399)).await.unwrap();
    let (earned, log) = (revenue().await, fixture.audit(None, 0, 999).await.unwrap());
    let recent = fixture.payments(&Filter::default(), None, 12).await.unwrap();

    assert_eq!(archive(&fixture, HORIZON, LATER).await.len(), 24);
    assert_eq!(fixture.payments(&Filter::default(), None, 99).await.unwrap(), recent);
    assert_eq!((revenue().await, earned[0].0), (earned.clone(), 24));
    let archived = Archived { payments: 24, settled: (24 * PRICE).into() };
    assert_eq!(fixture.archived(paid_in, 0..LATER).await, Ok(archived));
    assert_eq!(fixture.archived(paid_in, HORIZON..LATER).await, Ok(Archived::default()));
    assert_eq!(fixture.archived((CHAIN, TOKEN), 0..LATER).await, Ok(Archived::default()));

    let mut left = fixture.audit(None, 0, 999).await.unwrap();
    assert_eq!(left.pop().unwrap().event, "horizon");
    assert!(left.iter().eq(log.iter().filter(|entry| entry.at_ms >= HORIZON)));
    assert!(
        fixture.database.tamper("DELETE FROM audit").await.unwrap_err().contains("append-only")
    );
    assert_eq!(fixture.check_totals().await, Ok(Vec::new()));
}

async fn keeps_what_is_open_or_could_be_presented_again(fixture: Fixture) {
    let traffic = Traffic::open(fixture.ledger.clone(), 0, NOW).await;
    let sell = async || fixture.sell(1, ROOMY).await.0;
    let (done, owed, closed_lately, queued) =
        (sell().await, sell().await, sell().await, sell().await);
    let mut lasting = new_payment(2, 1000);
    lasting.charge.expires_at_secs = u64::MAX;
    let valid = fixture.hold(lasting.clone()).await;
    fixture.charge(valid, ROOMY).await;
    let batch = fixture.send(&[done, valid]).await;
    fixture.mine(batch, &[done, valid], 101, true).await;
    traffic.attest().await;
    let (unattested, released) = (sell().await, fixture.hold(new_payment(3, 1000)).await);
    fixture.settle(unattested).await;
    fixture.release(released, "failed".into(), NOW).await.unwrap();
    fixture.fail(owed).await;
    fixture.fail(closed_lately).await;
    fixture.mend(closed_lately, Mend::WriteOff, HORIZON).await.unwrap();
    let staying = [owed, closed_lately, queued, valid, unattested];
    let shown = async || {
        let show = async |id| (fixture.get(id).await, history(&fixture, id, 0).await);
        futures_util::future::join_all(staying.map(show)).await
    };
    let before = shown().await;

    let mut gone: Vec<_> =
        archive(&fixture, HORIZON, LATER).await.iter().map(|it| it.charge.id).collect();
    gone.sort_by_key(|id| *id == released);
    assert_eq!((gone, shown().await), (vec![done, released], before));
    assert!(matches!(fixture.reserve(lasting, LATER).await, Ok(Reserved::Replay(_))));
    assert_eq!(fixture.exposure().await, 20);
}

async fn keeps_a_payment_that_changed_after_it_was_copied(fixture: Fixture) {
    let ids = [fixture.hold(new_payment(1, 99)).await, fixture.hold(new_payment(1, 99)).await];
    for id in ids {
        fixture.release(id, "failed".into(), NOW).await.unwrap();
    }
    fixture.advance_horizon(HORIZON, LATER).await.unwrap();
    let expired = fixture.expired(None).await.unwrap();
    fixture.note_collected(ids[0], LATER).await.unwrap();
    // Two workers have copied them.
    let remove = || fixture.remove_archived(expired.clone(), LATER);
    assert_eq!((remove().await, remove().await), (Ok(1), Ok(0)));
    assert_eq!(
        (fixture.get(ids[0]).await.state, count(&fixture).await),
        (InvoiceState::Released, 1)
    );
    assert_eq!(fixture.archived((CHAIN, TOKEN), 0..LATER).await.unwrap().payments, 1);
}

async fn refuses_a_holders_request_whose_payment_is_archived(fixture: Fixture) {
    let mut traffic = Traffic::open(fixture.ledger.clone(), 1, NOW).await;
    traffic.sell(Rail::Voucher, 2).await;
    // The third call's voucher has room for more, so a copy of any request would fit under it.
    let mut roomy = traffic.reservation(Rail::Voucher, 0, 2);
    let Backing::Channel(pledge) = &mut roomy.backing else { unreachable!() };
    pledge.voucher.amount = (9 * PRICE).into();
    fixture.charge(fixture.hold(roomy.clone()).await, ROOMY).await;
    traffic.settle().await;

    assert_eq!((archive(&fixture, HORIZON, LATER).await.len(), count(&fixture).await), (2, 1));
    traffic.now_ms = LATER;
    traffic.sell(Rail::Voucher, 0).await;
    assert!(matches!(fixture.reserve(roomy, LATER).await, Ok(Reserved::Replay(_))));
    let copy = fixture.reserve(traffic.reservation(Rail::Voucher, 0, 1), LATER).await;
    let Ok(Reserved::Refused(refusal)) = copy else { panic!("{copy:?}") };
    assert_eq!((refusal.code, refusal.money_moved), (Code::PaymentReplayed, MoneyMoved::Maybe));
    let new = traffic.reservation(Rail::Voucher, 0, 3);
    assert_eq!(fixture.reserve(new, LATER).await, Ok(Reserved::Held));
}

async fn never_says_that_an_archived_payment_was_not_charged(fixture: Fixture) {
    let mut traffic = Traffic::open(fixture.ledger.clone(), 1, NOW).await;
    traffic.sell(Rail::Voucher, 1).await;
    traffic.settle().await;
    let charged = archive(&fixture, HORIZON, LATER).await.remove(0).charge.id;
    let asked = [(charged, NOW), (PaymentId::derive(&[b"never sent"]), HORIZON + DAY_MS)]
        .map(|(id, at_ms)| Pending { id, amount: PRICE.into(), expires_at: at_ms / 1000 + 60 });
    let channel = traffic::channel(&traffic.network, 0).id();
    let outcomes = fixture.channel_outcomes(channel, asked.into(), LATER).await;
    assert_eq!(outcomes, Ok(vec![MoneyMoved::Maybe, MoneyMoved::No]));
}

async fn moves_the_horizon_only_forward_and_not_too_near(fixture: Fixture) {
    assert!(matches!(fixture.advance_horizon(HORIZON + 1, LATER).await, Err(Error::NotAllowed(_))));
    assert_eq!(fixture.horizon_ms().await, Ok(None));
    assert_eq!(fixture.advance_horizon(HORIZON + 3_599_999, LATER + DAY_MS).await, Ok(HORIZON));
    assert_eq!(fixture.advance_horizon(NOW, LATER).await, Ok(HORIZON));
    assert_eq!(fixture.horizon_ms().await, Ok(Some(HORIZON)));
}

async fn keeps_a_payment_for_as_long_as_its_answer(fixture: Fixture) {
    let mut traffic = Traffic::open(fixture.ledger.clone(), 1, NOW).await;
    traffic.sell(Rail::Exact, 1).await;
    traffic.settle().await;
    let request = Fingerprint { head: Default::default(), body: None };
    let answer =
        StoredAnswer { request, head: "{}".into(), body: "sunny".into(), expires_at_ms: LATER + 1 };
    fixture.store_answer(traffic::hash("call", 0).into(), answer).await.unwrap();
    assert_eq!(archive(&fixture, HORIZON, LATER).await, []);
    fixture.prune(LATER + 1).await.unwrap();
    assert_eq!(archive(&fixture, HORIZON, LATER + 1).await.len(), 1);
}

async fn keeps_a_draw_until_it_expires_and_then_doubts_its_copy(fixture: Fixture) {
    let mut traffic = Traffic::open(fixture.ledger.clone(), 1, NOW).await;
    let draws = [(0, NOW / 1000 + 60), (1, i64::MAX as u64 - 1)].map(|(round, expires_at_secs)| {
        let mut draw = traffic.reservation(Rail::Voucher, 0, round);
        let Backing::Channel(pledge) = &mut draw.backing else { unreachable!() };
        (pledge.presenter, pledge.expires_at_secs) =
            (Presenter::Peer("buyer".into()), expires_at_secs);
        (pledge.voucher.nonce, pledge.voucher.amount) = (1, (9 * PRICE).into());
        draw
    });
    traffic.sell(Rail::Voucher, 0).await;
    for draw in &draws {
        fixture.charge(fixture.hold(draw.clone()).await, ROOMY).await;
    }
    traffic.settle().await;
    assert_eq!(archive(&fixture, HORIZON, LATER).await.len(), 1);
    let [brief, lasting] = draws;
    assert!(matches!(fixture.reserve(lasting, LATER).await, Ok(Reserved::Replay(_))));
    let Ok(Reserved::Refused(refusal)) = fixture.reserve(brief, LATER).await else { panic!() };
    assert_eq!((refusal.code, refusal.money_moved), (Code::PaymentExpired, MoneyMoved::Maybe));
}

async fn settles_a_payout_again_after_its_debt_is_archived(fixture: Fixture) {
    let (owed, _) = fixture.sell(1, ROOMY).await;
    fixture.fail(owed).await;
    let (purpose, operation) = (Purpose::Reserve, owed.to_string());
    let payout =
        Charge { purpose, operation, expires_at_secs: LATER / 1000, ..new_payment(9, 0).charge };
    fixture.repay(owed, payout.clone(), None, NOW).await.unwrap();
    fixture.settle(payout.id).await;
    assert_eq!(archive(&fixture, HORIZON, LATER).await[0].charge.id, owed);
    fixture.reopen(payout.id, LATER).await.unwrap();
    fixture.settle(payout.id).await;
    let settled = fixture.get(payout.id).await;
    assert_eq!((settled.state, settled.charge), (InvoiceState::Settled, payout));
}

#[tokio::test]
async fn stops_growing() {
    let (database, mut sizes) = (Database::sqlite(), Vec::new());
    let mut traffic = Traffic::open(database.open().await.unwrap(), 10, NOW).await;
    for day in 0..12 {
        traffic.now_ms = NOW + day * DAY_MS;
        traffic.sell(if day % 2 == 0 { Rail::Voucher } else { Rail::Exact }, 20).await;
        traffic.settle().await;
        archive(&traffic.ledger, traffic.now_ms - 2 * DAY_MS, traffic.now_ms).await;
        sizes.push(database.bytes().await);
    }
    // Two more days of payments would take 40 pages.
    assert!(sizes[11] - sizes[5] <= 4 * 4096, "{sizes:?}, {:?}", database.parts().await);
}
