//! What the rails beside `exact` ask of the ledger: allowances, errands and x402's channels.

use alloy_primitives::{Address, B256, Bytes};
use farthing_core::{
    Amount, Code, PaymentId, Rate,
    batch::{self, Sighting, State},
    channel::{ChannelConfig, ChannelState, Voucher},
};
use farthing_ledger::{
    AccountId, Backing, Channel, Commit, Committed, Errand, Pledge, Presenter, Proof, RateLimit,
    RefundRequest, Reservation, Reserved, Risk,
};
use futures_util::future::join_all;

use crate::{CHAIN, Fixture, LEASE_END, NOW, ROOMY, SELLER, TOKEN, new_payment};

on_both!(
    holds_no_more_than_an_allowance,
    queues_an_errand_once_and_within_its_rate,
    keeps_a_bearers_voucher_only_once_it_is_charged,
    charges_a_bearer_less_than_its_voucher,
    charges_less_than_it_held_only_under_a_ceiling,
    spends_a_wallets_credit_on_no_channel_that_names_it,
    sells_nothing_that_it_has_agreed_to_refund,
    takes_no_older_reading_of_a_channel,
    counts_an_exit_and_a_refund_apart,
    is_not_revived_by_a_node_that_lags,
);

const CONFIG: ChannelConfig = ChannelConfig {
    algorand: None,
    chain_id: CHAIN,
    contract: batch::contract::ADDRESS,
    sender: Address::repeat_byte(1),
    signer: Address::repeat_byte(2),
    receiver: SELLER,
    operator: Address::repeat_byte(9),
    token: TOKEN,
    challenge_secs: 900,
    salt: B256::ZERO,
};

fn sighting(block: u64, balance: u64, leaving: u64) -> Sighting {
    let state = State { balance: balance.into(), leaving: leaving.into(), ..State::default() };
    Sighting { newest: state, block, confirmed: state, confirmed_block: block }
}

/// A call that costs 10.
fn call(presenter: Presenter, ceiling: u64) -> Reservation {
    let (channel_id, amount) = (CONFIG.id(), ceiling.into());
    let voucher = Voucher { channel_id, nonce: 0, amount, timestamp: 0, signature: Bytes::new() };
    let mut call = new_payment(1, 0);
    (call.charge.rail, call.charge.account) = (batch::NAME.into(), AccountId::Channel(channel_id));
    call.charge.proof = Proof::Voucher(Box::new(voucher.clone()));
    let pledge =
        Pledge { voucher, receipt: None, locks: None, presenter, expires_at_secs: u64::MAX };
    Reservation { backing: Backing::Channel(Box::new(pledge)), ..call }
}

impl Fixture {
    async fn capture(&self, id: farthing_core::PaymentId, amount: u64) -> Option<Committed> {
        let (amount, wait_until_ms) = (Some(amount.into()), NOW);
        let commit = Commit {
            usage: None,
            id,
            amount,
            risk: ROOMY,
            wait_until_ms,
            answer: None,
            is_streaming: false,
        };
        self.commit(commit, NOW).await.ok()
    }

    async fn see(&self, sighting: Sighting) -> Channel {
        self.note_watched((CHAIN, CONFIG.operator), Default::default(), NOW).await.unwrap();
        self.see_batch(CONFIG, sighting, NOW).await.unwrap()
    }

    /// How many of 20 payments are held, when two processes take them at once.
    async fn race(&self, new_payment: impl Fn() -> Reservation) -> usize {
        let ledgers = [self.ledger.clone(), self.database.open().await.unwrap()];
        let outcomes =
            join_all(ledgers.iter().cycle().take(20).map(|at| at.reserve(new_payment(), NOW)));
        outcomes.await.into_iter().filter(|outcome| *outcome == Ok(Reserved::Held)).count()
    }
}

async fn holds_no_more_than_an_allowance(fixture: Fixture) {
    let payment = || {
        let mut payment = new_payment(1, 100);
        let Backing::Wallet(funds) = payment.backing else { unreachable!() };
        payment.charge.rail = "invoice".into();
        Reservation { backing: Backing::Allowance(funds, 35.into()), ..payment }
    };
    assert_eq!(fixture.race(payment).await, 3);
    assert_eq!(
        fixture.race(|| new_payment(1, 100)).await,
        7,
        "the rails share the wallet's balance"
    );
}

async fn queues_an_errand_once_and_within_its_rate(fixture: Fixture) {
    let is_taken = async |name: &[u8]| {
        let errand = Errand {
            id: PaymentId::derive(&[name]),
            rail: batch::NAME,
            chain_id: CHAIN,
            operation: "deposit",
            proof: "{}".into(),
            expires_at_secs: u64::MAX,
            seen_block: 0,
        };
        let limit =
            RateLimit { subject: "wallet".into(), rate: Rate { limit: 2, window_ms: 1000 } };
        fixture.queue_errand(errand, vec![limit], NOW).await.unwrap().is_none()
    };
    let taken = [is_taken(b"a").await, is_taken(b"a").await, is_taken(b"b").await];
    assert_eq!((taken, is_taken(b"c").await), ([true; 3], false));
    assert_eq!(fixture.due_jobs(CHAIN, 9, NOW).await.unwrap().len(), 2);
    assert_eq!((fixture.exposure().await, fixture.check_totals().await), (0, Ok(Vec::new())));
}

async fn keeps_a_bearers_voucher_only_once_it_is_charged(fixture: Fixture) {
    let ceiling = async || fixture.see(sighting(1, 100, 0)).await.inflow.ceiling();
    assert_eq!(ceiling().await, Amount::ZERO);
    let failed = fixture.hold(call(Presenter::Bearer, 10)).await;
    fixture.release(failed, "failed".into(), NOW).await.unwrap();
    assert_eq!(ceiling().await, Amount::ZERO);
    fixture.charge(fixture.hold(call(Presenter::Bearer, 10)).await, ROOMY).await;
    assert_eq!(ceiling().await, 10.into());
    assert_eq!(fixture.race(|| call(Presenter::Bearer, 10)).await, 0);
    assert_eq!(fixture.race(|| call(Presenter::Bearer, 20)).await, 1);
}

async fn charges_a_bearer_less_than_its_voucher(fixture: Fixture) {
    fixture.see(sighting(1, 100, 0)).await;
    let id = fixture.hold(call(Presenter::Bearer, 10)).await;
    assert_eq!(fixture.capture(id, 3).await, Some(Committed::Serve));
    let inflow = fixture.see(sighting(1, 100, 0)).await.inflow;
    assert_eq!((inflow.ceiling(), inflow.charged), (10.into(), 3.into()));
    assert_eq!(fixture.check_totals().await, Ok(Vec::new()));
}

async fn charges_less_than_it_held_only_under_a_ceiling(fixture: Fixture) {
    fixture.see(sighting(1, 100, 0)).await;
    let capture = async |id, amount| fixture.capture(id, amount).await;
    let mut under_ceiling = call(Presenter::Holder, 100);
    under_ceiling.charge.proof = Proof::None;
    let id = fixture.hold(under_ceiling).await;
    assert_eq!([capture(id, 0).await, capture(id, 11).await], [None; 2]);
    assert_eq!([capture(id, 4).await, capture(id, 4).await], [Some(Committed::Serve); 2]);
    let (payment, inflow) = (fixture.get(id).await, fixture.see(sighting(1, 100, 0)).await.inflow);
    assert_eq!((payment.charge.amount, payment.authorized), (4.into(), Some(10.into())));
    assert_eq!((inflow.charged, inflow.held), (4.into(), Amount::ZERO));
    assert_eq!(fixture.check_totals().await, Ok(Vec::new()));
}

/// Anyone can fund a channel that names another's wallet, and sign its vouchers.
async fn spends_a_wallets_credit_on_no_channel_that_names_it(fixture: Fixture) {
    let (lost, _) = fixture.sell(1, Risk::None).await;
    fixture.settle(lost).await;
    fixture.sweep(LEASE_END + 1).await.unwrap();
    fixture.see(sighting(1, 100, 0)).await;
    let strangers = fixture.hold(call(Presenter::Holder, 100)).await;
    assert_eq!(fixture.charge(strangers, ROOMY).await, Committed::Serve);
    assert_eq!(fixture.sell(1, ROOMY).await.1, Committed::Credited);
}

async fn sells_nothing_that_it_has_agreed_to_refund(fixture: Fixture) {
    fixture.see(sighting(1, 100, 0)).await;
    let refund = async |most: u64| {
        let request = RefundRequest { pledge: None, most: Some(most.into()), limits: Vec::new() };
        let agreed = fixture.agree_to_refund(CONFIG.id(), request, sighting(1, 100, 0), NOW).await;
        agreed.unwrap().map(|refund| refund.amount).map_err(|error| error.code)
    };
    let running = fixture.hold(call(Presenter::Holder, 100)).await;
    assert_eq!(refund(60).await, Err(Code::ChannelBusy));
    fixture.charge(running, ROOMY).await;
    // Two signed refunds could share a nonce, and the chain would take either.
    assert_eq!([refund(60).await, refund(90).await], [Ok(60.into()); 2]);
    fixture.see(sighting(2, 100, 0)).await;
    assert_eq!(fixture.race(|| call(Presenter::Holder, 100)).await, 3);
}

async fn takes_no_older_reading_of_a_channel(fixture: Fixture) {
    assert_eq!(fixture.see(sighting(5, 100, 0)).await.inflow.state, ChannelState::Active);
    fixture.see(sighting(7, 100, 80)).await;
    assert_eq!(fixture.see(sighting(6, 100, 0)).await.inflow.deposit, 20.into());
    assert_eq!(fixture.race(|| call(Presenter::Holder, 100)).await, 2);
}

async fn counts_an_exit_and_a_refund_apart(fixture: Fixture) {
    let leaving = sighting(1, 100, 50);
    fixture.see(leaving).await;
    fixture.charge(fixture.hold(call(Presenter::Holder, 100)).await, ROOMY).await;
    let request = RefundRequest { pledge: None, most: Some(50.into()), limits: Vec::new() };
    let refund =
        fixture.agree_to_refund(CONFIG.id(), request, leaving, NOW).await.unwrap().unwrap();
    assert_eq!(fixture.race(|| call(Presenter::Holder, 100)).await, 0);

    let inflow = fixture.see(leaving).await.inflow;
    let booked = State { claimed: 10.into(), ..leaving.newest };
    assert!(!Sighting { newest: booked, ..leaving }.can_spare(refund, &inflow));
    assert!(Sighting { newest: booked, confirmed: booked, ..leaving }.can_spare(refund, &inflow));
}

async fn is_not_revived_by_a_node_that_lags(fixture: Fixture) {
    fixture.see(sighting(12, 100, 0)).await;
    fixture.finish_batch(CONFIG.id(), 1000, NOW).await.unwrap();
    assert_eq!(fixture.see(sighting(999, 100, 0)).await.inflow.state, ChannelState::Settled);
    assert_eq!(fixture.see(sighting(1001, 50, 0)).await.inflow.state, ChannelState::Active);
}
