//! The promises, checked against the model as a schedule runs and when it ends.

use farthing_chain::keys::development;
use farthing_core::{InvoiceState, Rail, attestation::SignedAttestation};
use farthing_ledger::{
    AlertKind, Debt, Filter, Invoice,
    store::{Connection, Value},
};
use farthing_settlement::{Venue, attest};

use crate::{
    chain::Transaction,
    contracts::payments,
    purchase::{CHEAT, POOR, PRICE, Purchase, SELLER, Stage},
    seller::PAYER_CAP,
    world::{FEE_CEILING, START_MS, Shared, World},
};

fn is_on_disk(shared: &mut Shared, query: &str, key: impl ToString) -> bool {
    !shared.database.query(query, &[Value::Text(key.to_string())]).unwrap().is_empty()
}

/// Promise 1: the job is on disk before the answer leaves.
pub fn check_serving(shared: &mut Shared, purchase: &Purchase) {
    let has_job = is_on_disk(
        shared,
        "SELECT 1 FROM invoices WHERE id = ?1 AND job <> 'cancelled'",
        purchase.payment.id,
    );
    assert!(has_job, "{:?}: served with no job: {purchase:?}", shared.plan);
}

/// A transaction is stored first, stays under the ceiling, and carries no failed call.
pub fn check_broadcast(shared: &mut Shared, transaction: &Transaction) {
    let plan = shared.plan;
    assert!(
        is_on_disk(
            shared,
            "SELECT 1 FROM audit WHERE filed_at_ms = 0 AND subject = ?1",
            transaction.hash
        ),
        "{plan:?}: sent before it was stored"
    );
    assert!(transaction.max_fee <= FEE_CEILING, "{plan:?}: over the fee ceiling");
    for key in payments(&transaction.call) {
        let purchase =
            shared.purchases.iter().find(|purchase| purchase.payment.key == key).unwrap();
        assert!(!purchase.provider_failed, "{plan:?}: sent a failed call: {purchase:?}");
    }
}

async fn invoices(venue: &Venue) -> Vec<Invoice> {
    venue.ledger.invoices(&Filter::default(), None, 1000).await.unwrap()
}

pub async fn is_concluded(world: &World, venue: &Venue) -> bool {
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
    let is_over = |invoice: &Invoice| {
        matches!(invoice.state, Released | Settled | Failed) && invoice.lease_until_ms.is_none()
    };
    let channels = venue.ledger.channels(2).await.unwrap();
    is_quiet
        && channels.iter().all(|channel| channel.refund.is_none())
        && venue.ledger.open_batches(venue.network.chain_id).await.unwrap().is_empty()
        && invoices(venue).await.iter().all(is_over)
}

/// Reconciliation is for what others did behind our back. It must find nothing else.
pub async fn reconcile(world: &World, venue: &Venue) {
    let now_ms = world.now_ms();
    let report = farthing_settlement::reconcile(venue, START_MS..now_ms + 1, now_ms).await.unwrap();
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

pub async fn check_end(world: &World, venue: &Venue) {
    attest(venue, &development::key(0).unwrap()).await.unwrap();
    let (ledger, all) = (&venue.ledger, invoices(venue).await);
    let (totals, alerts) =
        (ledger.check_totals().await.unwrap(), ledger.alert_counts().await.unwrap());
    // Promise 6. One a schedule is enough, as a check takes longer than the rest.
    if let Some(settled) = all.iter().find(|invoice| invoice.attestation.is_some()) {
        let signed = SignedAttestation::parse(settled.attestation.as_ref().unwrap()).unwrap();
        let attestation = signed.verify(None).unwrap();
        let (head, receipt) = (
            venue.chain.head().await.unwrap(),
            venue.chain.receipt(attestation.tx_hash).await.unwrap(),
        );
        assert!(
            signed.check_chain(venue.network.chain_id, head.number, receipt.as_ref()).unwrap() >= 3
        );
    }

    let mut shared = world.shared();
    let plan = shared.plan;
    assert_eq!((&shared.complaints, &totals), (&Vec::new(), &Vec::new()), "{plan:?}");
    let state = shared.chain.head().state.clone();
    let (mut collected, mut claimed, mut lost) = (0, 0, [0; 2]);
    for purchase in shared.purchases.clone() {
        let (payer, rail) = (purchase.payer, purchase.rail);
        let invoice = all.iter().find(|invoice| invoice.charge.id == purchase.payment.id);
        // The chain shows only a channel's sum, which is compared below.
        let is_paid = match rail {
            Rail::Batch => invoice.is_some_and(|invoice| invoice.state == InvoiceState::Settled),
            _ => state.used.contains(&(payer, purchase.payment.key)),
        };
        let outcome = judge(&purchase, invoice, is_paid);
        shared
            .note(outcome.unwrap_or_else(|broken| {
                panic!("{plan:?}: {broken}\n{purchase:#?}\n{invoice:#?}")
            }));
        *if rail == Rail::Batch { &mut claimed } else { &mut collected } +=
            u64::from(is_paid) * PRICE;
        if outcome == Ok("settled") {
            shared.note(rail.as_str());
        }
        if outcome == Ok("seller owed") {
            lost[usize::from(rail == Rail::Bond)] += PRICE;
            // Only a reorganisation, or its own payment sent behind our back, can fool the count of
            // what a wallet has left.
            let is_fooled = shared.tally.contains_key("reorg undid a payment")
                || shared.tally.contains_key("submitted by another");
            assert!(payer == CHEAT || (payer == POOR && is_fooled), "{plan:?}: lost {invoice:#?}");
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
    let alerted = alerts
        .iter()
        .find(|(kind, _)| *kind == AlertKind::SettlementFailed)
        .map_or(0, |(_, count)| *count);
    assert!(alerted * PRICE >= lost[0] + lost[1], "{plan:?}: a debt raised no alert");
    if !shared.tally.contains_key("reorg undid a payment")
        && !shared.tally.contains_key("submitted by another")
    {
        // A wallet and a bond each have the cap.
        assert!(lost.iter().all(|lost| *lost <= PAYER_CAP), "{plan:?}: lost {lost:?}");
    }
}

/// What became of a purchase, or the promise that it breaks.
fn judge(
    purchase: &Purchase,
    invoice: Option<&Invoice>,
    is_paid: bool,
) -> Result<&'static str, &'static str> {
    if purchase.provider_runs > 1 {
        return Err("promise 3: the provider ran twice");
    }
    if is_paid && purchase.is_refused && !purchase.is_leaked {
        return Err("promise 2: charged after a refusal");
    }
    let Some(invoice) = invoice else {
        return if purchase.provider_runs == 0 {
            Ok("never reserved")
        } else {
            Err("the ledger lost a reservation")
        };
    };
    let owed_to = invoice.creditor().filter(|_| invoice.debt == Some(Debt::Open));
    // A gateway that dies between the commit and the first byte leaves the one charge unserved.
    let counts_as_served = purchase.is_served || (purchase.is_cut_off && invoice.is_served());
    match (counts_as_served, is_paid, invoice.state, owed_to) {
        (true, true, InvoiceState::Settled, None) if invoice.attestation.is_none() => {
            Err("promise 6: no attestation")
        }
        (true, true, InvoiceState::Settled, None) => {
            Ok(if purchase.is_served { "settled" } else { "cut off after the commit" })
        }
        (true, false, InvoiceState::Failed, Some(SELLER)) => Ok("seller owed"),
        (true, ..) => Err("promise 1: served, and neither paid nor on record as owed"),
        (false, false, InvoiceState::Released, None) => Ok("released"),
        (false, true, _, Some(creditor)) if creditor == invoice.charge.payer => Ok("buyer owed"),
        (false, ..) => Err("promise 2: not served, and neither released nor on record as owed"),
    }
}
