//! The promises, checked against the model as a schedule runs and when it ends.

use farthing_chain::keys::{Signer, development};
use farthing_core::{InvoiceState, Rail, attestation::SignedAttestation};
use farthing_ledger::{
    Debt, Delivery, Filter, Payment,
    store::{Connection, Value},
};
use farthing_settlement::{NetworkContext, attest};

use crate::{
    chain::Transaction,
    contracts::payments,
    purchase::{CHEAT, POOR, PRICE, Purchase, SELLER, Stage},
    seller::{PAYER_CAP, TOTAL_CAP},
    world::{FEE_CEILING, RESERVE, START_MS, Shared, World},
};

fn is_on_disk(shared: &mut Shared, query: &str, key: impl ToString) -> bool {
    !shared.database.query(query, &[Value::Text(key.to_string())]).unwrap().is_empty()
}

/// Promise 1: the job is on disk before the answer leaves.
pub fn check_serving(shared: &mut Shared, purchase: &Purchase) {
    // Its job is not cancelled, or else its answer was credited or broke off.
    let has_job = is_on_disk(
        shared,
        "SELECT 1 FROM payments WHERE id = unhex(substr(?1, 5)) AND (job <> 5 OR delivery IN (4, 5))",
        purchase.payment.id,
    );
    assert!(has_job, "{:?}: served with no job: {purchase:?}", shared.plan);
}

/// A transaction is stored first, stays under the ceiling, and carries no failed call.
pub fn check_broadcast(shared: &mut Shared, transaction: &Transaction) {
    let plan = shared.plan;
    assert!(
        is_on_disk(shared, "SELECT 1 FROM audit WHERE subject = ?1", transaction.hash),
        "{plan:?}: sent before it was stored"
    );
    assert!(transaction.max_fee <= FEE_CEILING, "{plan:?}: over the fee ceiling");
    for key in payments(&transaction.call) {
        match shared.purchases.iter().find(|purchase| purchase.payment.key == key) {
            Some(purchase) => {
                assert!(!purchase.provider_failed, "{plan:?}: sent a failed call: {purchase:?}")
            }
            None => {
                // A payout, whose proof has the key.
                let refund = "SELECT 1 FROM payments WHERE delivery = 7 AND instr(proof, unhex(substr(?1, 3)))";
                assert!(is_on_disk(shared, refund, key), "{plan:?}: sent what nobody signed");
            }
        }
    }
}

async fn rows(context: &NetworkContext) -> Vec<Payment> {
    context.ledger.payments(&Filter::default(), None, 1000).await.unwrap()
}

pub async fn is_concluded(world: &World, context: &NetworkContext) -> bool {
    use InvoiceState::*;
    let is_quiet = {
        let shared = world.shared();
        let is_mined = shared
            .chain
            .pool
            .keys()
            .all(|(sender, nonce)| *nonce != shared.chain.head().state.nonce(*sender));
        let escrow = &shared.chain.head().state.escrow;
        is_mined
            && escrow.claimed() == escrow.settled
            && shared.purchases.iter().all(|purchase| purchase.stage == Stage::Idle)
    };
    let is_over = |payment: &Payment| {
        matches!(payment.state, Released | Settled | Failed)
            && payment.lease_until_ms.or(payment.stream_until_ms).is_none()
    };
    let channels = context.ledger.channels(2).await.unwrap();
    is_quiet
        && channels.iter().all(|channel| channel.refund.is_none())
        && context.ledger.open_batches(context.network.chain_id).await.unwrap().is_empty()
        && rows(context).await.iter().all(is_over)
}

/// Reconciliation is for what others did behind our back. It must find nothing else.
pub async fn reconcile(world: &World, context: &NetworkContext) {
    let now_ms = world.now_ms();
    let report =
        farthing_settlement::reconcile(context, START_MS..now_ms + 1, now_ms).await.unwrap();
    let mut shared = world.shared();
    for found in report.discrepancies {
        let is_leaked = shared
            .purchases
            .iter()
            .any(|purchase| Some(purchase.payment.id) == found.payment_id && purchase.is_leaked);
        assert!(is_leaked, "{:?}: {}", shared.plan, found.message);
        shared.note("reconciled");
    }
}

pub async fn check_end(world: &World, context: &NetworkContext) {
    let attester = development::key(0).unwrap();
    context.ledger.add_attester(Signer::address(&attester), world.now_ms()).await.unwrap();
    attest(context, &attester).await.unwrap();
    let (ledger, all) = (&context.ledger, rows(context).await);
    let totals = ledger.check_totals().await.unwrap();
    // Promise 6. One a schedule is enough, as a check takes longer than the rest.
    if let Some(settled) = all.iter().find(|payment| payment.is_attested()) {
        let signed = SignedAttestation::parse(&settled.attestation().unwrap()).unwrap();
        let attestation = signed.verify(None).unwrap();
        let (head, receipt) = (
            context.chain.head().await.unwrap(),
            context.chain.receipt(attestation.tx_hash).await.unwrap(),
        );
        assert!(
            signed.check_chain(context.network.chain_id, head.number, receipt.as_ref()).unwrap()
                >= 3
        );
    }

    let mut shared = world.shared();
    let plan = shared.plan;
    assert_eq!((&shared.complaints, &totals), (&Vec::new(), &Vec::new()), "{plan:?}");
    let state = shared.chain.head().state.clone();
    check_remedies(plan, &all, state.balance(RESERVE.address()));
    let (mut collected, mut claimed, mut lost, mut expired) = (0, 0, [0; 2], 0);
    for purchase in shared.purchases.clone() {
        let (payer, rail) = (purchase.payer, purchase.rail);
        let payment = all.iter().find(|payment| payment.charge.id == purchase.payment.id);
        // The chain shows only a channel's sum, which is compared below.
        let is_paid = match rail {
            Rail::Batch => payment.is_some_and(|payment| payment.state == InvoiceState::Settled),
            _ => state.used.contains(&(payer, purchase.payment.key)),
        };
        let outcome = judge(&purchase, payment, is_paid);
        shared
            .note(outcome.unwrap_or_else(|broken| {
                panic!("{plan:?}: {broken}\n{purchase:#?}\n{payment:#?}")
            }));
        *if rail == Rail::Batch { &mut claimed } else { &mut collected } +=
            u64::from(is_paid) * PRICE;
        if outcome == Ok("settled") {
            shared.note(rail.as_str());
        }
        if outcome == Ok("seller owed") {
            if payment
                .is_some_and(|it| it.reason.as_ref().is_some_and(|why| why.contains("expired")))
            {
                assert!(shared.tally.contains_key("long outage"), "{plan:?}: expired {payment:#?}");
                shared.note("expired in an outage");
                expired += PRICE;
                continue;
            }
            lost[usize::from(rail == Rail::Bond)] += PRICE;
            // Only a reorganisation, or its own payment sent behind our back, can fool the count of
            // what a wallet has left.
            let is_fooled = shared.tally.contains_key("reorg undid a payment")
                || shared.tally.contains_key("submitted by another");
            assert!(payer == CHEAT || (payer == POOR && is_fooled), "{plan:?}: lost {payment:#?}");
        }
    }
    assert_eq!(
        (state.balance(SELLER), state.escrow.settled),
        (collected, claimed.into()),
        "{plan:?}"
    );
    if state.escrow.channels.values().any(|funds| funds.refunds > 0) {
        shared.note("refunded");
    }
    let each = "SELECT 1 FROM alerts, (SELECT ROW_NUMBER() OVER () AS place FROM payments) \
                WHERE kind = 'settlement_failed' AND place <= count";
    let alerted = shared.database.query(each, &[]).unwrap().len() as u64;
    assert!(alerted * PRICE >= lost[0] + lost[1] + expired, "{plan:?}: a debt raised no alert");
    if !shared.tally.contains_key("reorg undid a payment")
        && !shared.tally.contains_key("submitted by another")
    {
        // A wallet and a bond each have the cap.
        assert!(lost.iter().all(|lost| *lost <= PAYER_CAP), "{plan:?}: lost {lost:?}");
        assert!(expired <= TOTAL_CAP, "{plan:?}: {expired} expired");
    }
}

/// Credit is neither made nor lost, and the reserve has paid each refund once.
fn check_remedies(plan: crate::world::Plan, all: &[Payment], reserve_balance: u64) {
    let used: u64 = all.iter().map(|it| it.credit_used.units().to::<u64>()).sum();
    let is_paid_by_credit =
        |it: &&Payment| it.reason.as_ref().is_some_and(|why| why.contains("the credit of"));
    assert_eq!(used, all.iter().filter(is_paid_by_credit).count() as u64 * PRICE, "{plan:?}");
    let refunded = all.iter().filter(|it| it.payout.is_some() && it.debt == Some(Debt::Paid));
    let refunded: u64 = refunded.map(|it| it.owed().units().to::<u64>()).sum();
    assert_eq!(refunded, 1000 - reserve_balance, "{plan:?}");
}

/// What became of a purchase, or the promise that it breaks.
fn judge(
    purchase: &Purchase,
    payment: Option<&Payment>,
    is_paid: bool,
) -> Result<&'static str, &'static str> {
    if purchase.provider_runs > 1 {
        return Err("promise 3: the provider ran twice");
    }
    if is_paid && purchase.is_refused && !purchase.is_leaked {
        return Err("promise 2: charged after a refusal");
    }
    let Some(payment) = payment else {
        return if purchase.provider_runs == 0 {
            Ok("never reserved")
        } else {
            Err("the ledger lost a reservation")
        };
    };
    let owed_to =
        payment.creditor().map(|it| it.key()).filter(|_| payment.debt == Some(Debt::Open));
    // A gateway that dies between the commit and the first byte leaves the one charge unserved.
    let counts_as_served = purchase.is_served || (purchase.is_cut_off && payment.is_served());
    let is_credited = payment.delivery == Some(Delivery::Credited);
    let has_spent_credit = payment.reason.as_ref().is_some_and(|why| why.contains("the credit of"));
    let remedy = match (payment.debt.filter(|_| !payment.is_served()), payment.payout) {
        (Some(Debt::Paid), Some(_)) => Some("buyer refunded"),
        (Some(Debt::Paid), None) => Some("buyer credited"),
        (Some(Debt::Open), _) => Some("buyer owed"),
        _ => None,
    };
    // The invariant of promise 2: every charged buyer has the answer, a refund or a credit.
    if is_credited && (purchase.is_served || purchase.is_cut_off) {
        let is_fair = is_paid == remedy.is_some();
        return if is_fair {
            Ok("paid by credit")
        } else {
            Err("promise 3: paid by credit and by itself")
        };
    }
    if !counts_as_served && (is_paid || has_spent_credit) {
        return remedy.ok_or("promise 2: charged, and given no answer, refund or credit");
    }
    if !counts_as_served && payment.state == InvoiceState::Failed && payment.cut.is_some() {
        return Ok("broke off unpaid");
    }
    match (counts_as_served, is_paid, payment.state, owed_to) {
        (true, true, InvoiceState::Settled, None) if !payment.is_attested() => {
            Err("promise 6: no attestation")
        }
        (true, true, InvoiceState::Settled, None) => {
            Ok(if purchase.is_served { "settled" } else { "cut off after the commit" })
        }
        (true, false, InvoiceState::Failed, Some(SELLER)) => Ok("seller owed"),
        (true, ..) => Err("promise 1: served, and neither paid nor on record as owed"),
        (false, false, InvoiceState::Released, None) => Ok("released"),
        (false, ..) => Err("promise 2: not served, and neither released nor on record as owed"),
    }
}
