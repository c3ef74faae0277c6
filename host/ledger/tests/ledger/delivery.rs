//! From the commit to the block: the caps, withheld answers, batches and leases.

use farthing_core::{InvoiceState, JobState};
use farthing_ledger::{Commit, Committed, Debt, Risk, WaitReason};
use futures_util::future::join_all;

use crate::{CHAIN, Fixture, LEASE_END, NOW, ROOMY, SELLER, batch, capped, new_payment};

on_both!(
    commits_once_and_never_after_a_release,
    serves_up_to_each_cap_across_processes,
    waits_when_the_queue_outlasts_the_payment,
    waits_while_settlement_is_unhealthy_or_stalled,
    hands_a_withheld_answer_over_once_and_only_when_paid,
    sweeps_up_after_a_dead_gateway,
    never_releases_what_a_transaction_has_carried,
    gives_a_job_and_a_nonce_to_one_batch,
    queues_again_what_a_batch_did_not_pay,
    has_one_leader_until_its_lease_ends,
);

async fn commits_once_and_never_after_a_release(fixture: Fixture) {
    let (served, first) = fixture.sell(1, ROOMY).await;
    assert_eq!([first, fixture.charge(served, ROOMY).await], [Committed::Serve; 2]);
    assert_eq!(
        fixture.release(served, "too late".into(), NOW).await.unwrap().state,
        InvoiceState::Validated
    );

    let released = fixture.hold(new_payment(1, 1000)).await;
    fixture.release(released, "it failed".into(), NOW).await.unwrap();
    assert_eq!(fixture.charge(released, ROOMY).await, Committed::Lapsed);
    assert_eq!(fixture.due_jobs(CHAIN, 10, NOW).await.unwrap(), [fixture.get(served).await]);
    assert_eq!(fixture.exposure().await, 10);
}

async fn serves_up_to_each_cap_across_processes(fixture: Fixture) {
    let (risk, ledgers) =
        (capped(30, 50), [fixture.ledger.clone(), fixture.database.open().await.unwrap()]);
    let mut waits = Vec::new();
    for payer in [1, 2] {
        let ids = join_all((0..8).map(|_| fixture.hold(new_payment(payer, 1000)))).await;
        let commit = |id| Commit {
            usage: None,
            amount: None,
            id,
            risk,
            wait_until_ms: LEASE_END,
            answer: None,
            is_streaming: false,
        };
        let racing = ids
            .iter()
            .zip(ledgers.iter().cycle())
            .map(|(id, ledger)| ledger.commit(commit(*id), NOW));
        waits.extend(
            join_all(racing)
                .await
                .into_iter()
                .map(Result::unwrap)
                .filter(|outcome| *outcome != Committed::Serve),
        );
    }
    let expected = [
        [Committed::Wait(WaitReason::PayerCap); 5].as_slice(),
        &[Committed::Wait(WaitReason::TotalCap); 6],
    ];
    assert_eq!((waits, fixture.exposure().await), (expected.concat(), 50));

    let served = fixture
        .due_jobs(CHAIN, 99, NOW)
        .await
        .unwrap()
        .into_iter()
        .find(|job| job.is_served())
        .unwrap();
    fixture.settle(served.charge.id).await;
    assert_eq!(fixture.sell(3, risk).await.1, Committed::Serve);
}

async fn waits_when_the_queue_outlasts_the_payment(fixture: Fixture) {
    let sell = async |valid_secs| {
        let mut brief = new_payment(1, 1000);
        brief.charge.expires_at_secs = NOW / 1000 + valid_secs;
        let id = fixture.hold(brief).await;
        (id, fixture.charge(id, ROOMY).await)
    };
    let mut served = Vec::new();
    for _ in 0..4 {
        let (id, committed) = sell(1).await;
        assert_eq!(committed, Committed::Serve);
        served.push(id);
    }
    assert_eq!(sell(1).await.1, Committed::Wait(WaitReason::Backlog));
    assert_eq!(sell(2).await.1, Committed::Serve);
    fixture.mine(fixture.send(&served).await, &served, 101, false).await;
    assert_eq!(sell(1).await.1, Committed::Serve);
}

async fn waits_while_settlement_is_unhealthy_or_stalled(fixture: Fixture) {
    fixture.set_problem(CHAIN, Some("no gas".into()), NOW).await.unwrap();
    assert_eq!(fixture.sell(1, ROOMY).await.1, Committed::Wait(WaitReason::Unhealthy));
    fixture.set_problem(CHAIN, None, NOW).await.unwrap();
    assert_eq!(fixture.sell(1, ROOMY).await.1, Committed::Serve);

    let late = Commit {
        usage: None,
        amount: None,
        id: fixture.hold(new_payment(1, 1000)).await,
        risk: ROOMY,
        wait_until_ms: NOW,
        answer: None,
        is_streaming: false,
    };
    assert_eq!(
        fixture.commit(late, NOW + 60_001).await,
        Ok(Committed::Wait(WaitReason::Unhealthy))
    );
}

async fn hands_a_withheld_answer_over_once_and_only_when_paid(fixture: Fixture) {
    let (id, _) = fixture.sell(1, Risk::None).await;
    let batch = fixture.send(&[id]).await;
    assert_eq!(
        fixture.hand_over(id, "early".into(), (false, farthing_ledger::Risk::None), NOW).await,
        Ok(false)
    );
    assert_eq!(
        fixture.release(id, "gone".into(), NOW).await.unwrap().job,
        Some(JobState::Submitted)
    );
    fixture.mine(batch, &[id], 101, false).await;
    let claims = || {
        join_all((0..8).map(|claimant| {
            fixture.hand_over(id, claimant.to_string(), (false, farthing_ledger::Risk::None), NOW)
        }))
    };
    let handed = claims().await;
    assert_eq!(handed.iter().filter(|handed| **handed == Ok(true)).count(), 1);
    assert_eq!(claims().await, handed, "each learns its own outcome again");
    assert_eq!(fixture.exposure().await, 0);
    fixture.record_reorg(batch, NOW).await.unwrap();
    assert_eq!(fixture.exposure().await, 10);
}

async fn sweeps_up_after_a_dead_gateway(fixture: Fixture) {
    let running = fixture.hold(new_payment(1, 1000)).await;
    let ((unsent, _), (paid, _), (served, _)) = (
        fixture.sell(1, Risk::None).await,
        fixture.sell(1, Risk::None).await,
        fixture.sell(1, ROOMY).await,
    );
    fixture.settle(paid).await;
    assert_eq!(fixture.sweep(LEASE_END).await, Ok(0));
    assert_eq!(
        fixture.due_jobs(CHAIN, 10, LEASE_END + 1).await.unwrap(),
        [fixture.get(served).await]
    );
    assert_eq!(
        (fixture.sweep(LEASE_END + 1).await, fixture.sweep(LEASE_END + 1).await),
        (Ok(3), Ok(0))
    );

    for id in [running, unsent] {
        assert_eq!(fixture.get(id).await.state, InvoiceState::Released);
    }
    let refund = fixture.get(paid).await;
    assert_eq!((refund.debt, refund.creditor()), (Some(Debt::Open), Some(&refund.charge.payer)));
    assert_eq!(
        fixture.hand_over(paid, "late".into(), (false, farthing_ledger::Risk::None), NOW).await,
        Ok(true),
        "the buyer came back for the stored answer"
    );
    assert_eq!((fixture.get(paid).await.debt, fixture.exposure().await), (None, 10));
}

async fn never_releases_what_a_transaction_has_carried(fixture: Fixture) {
    let (id, _) = fixture.sell(1, Risk::None).await;
    fixture.abandon(fixture.send(&[id]).await, NOW).await.unwrap();
    assert_eq!(
        fixture.release(id, "gone".into(), NOW).await.unwrap().state,
        InvoiceState::Settling
    );
    assert_eq!(fixture.sweep(LEASE_END + 1).await, Ok(0));
    assert_eq!(fixture.due_jobs(CHAIN, 10, LEASE_END + 1).await.unwrap(), [fixture.get(id).await]);
}

async fn gives_a_job_and_a_nonce_to_one_batch(fixture: Fixture) {
    let ((first, _), (second, _)) = (fixture.sell(1, ROOMY).await, fixture.sell(2, ROOMY).await);
    let stored = batch(7);
    assert_eq!(fixture.submit(stored.clone(), vec![first], NOW).await, Ok(true));
    assert_eq!(fixture.submit(batch(8), vec![second, first], NOW).await, Ok(false));
    assert_eq!(fixture.submit(batch(7), vec![second], NOW).await, Ok(false));
    assert_eq!(fixture.open_batches(CHAIN).await.unwrap(), [stored]);
    assert_eq!(fixture.get(second).await.job, Some(JobState::Queued));
}

async fn queues_again_what_a_batch_did_not_pay(fixture: Fixture) {
    let ((paid, _), (missed, _)) = (fixture.sell(1, ROOMY).await, fixture.sell(2, ROOMY).await);
    let batch = fixture.send(&[paid, missed]).await;
    fixture.mine(batch, &[paid], 101, false).await;
    fixture.mine(batch, &[paid], 102, true).await;
    let (paid, missed) = (fixture.get(paid).await, fixture.get(missed).await);
    assert_eq!((paid.state, paid.block), (InvoiceState::Settled, Some(102)));
    assert_eq!((missed.job, missed.misses, missed.tx_hash()), (Some(JobState::Queued), 1, None));
    assert_eq!(
        (fixture.open_batches(CHAIN).await.unwrap(), fixture.exposure().await),
        (Vec::new(), 10)
    );
}

async fn has_one_leader_until_its_lease_ends(fixture: Fixture) {
    let lead =
        |worker: &str, now_ms| fixture.lead(CHAIN, worker.into(), SELLER, now_ms + 5000, now_ms);
    assert_eq!(
        [lead("a", NOW).await, lead("b", NOW + 4999).await, lead("b", NOW + 5000).await],
        [Ok(true), Ok(false), Ok(true)]
    );
    fixture.resign(CHAIN, "a".into()).await.unwrap();
    assert_eq!(lead("a", NOW + 5001).await, Ok(false));
    fixture.resign(CHAIN, "b".into()).await.unwrap();
    assert_eq!(lead("a", NOW + 5001).await, Ok(true));
}
