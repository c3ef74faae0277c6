//! Whichever index a filter walks, it finds what a plain search of every payment would.

use alloy_primitives::Address;
use farthing_core::InvoiceState;
use farthing_ledger::{Cursor, Debt, Filter, Mend, Next, Payment, Purpose, Reserved};

use crate::{CHAIN, Fixture, NOW, ROOMY, commit, new_payment};

on_both!(finds_what_a_search_of_everything_would);

const PROVIDERS: [&str; 3] = ["weather", "news", "maps"];

/// Payments in every state, on two chains, made at a few instants in no order.
pub async fn scatter(fixture: &Fixture, random: &mut fastrand::Rng, span_ms: u64) -> Vec<Payment> {
    let mut payments = Vec::new();
    for _ in 0..120 {
        let (mut reservation, at_ms) =
            (new_payment(random.u8(1..4), 1 << 30), NOW + random.u64(..span_ms));
        let charge = &mut reservation.charge;
        charge.purpose = Purpose::Call(random.choice(PROVIDERS).unwrap().into());
        (charge.chain, charge.amount) =
            ((CHAIN + random.u64(..2)).into(), random.u64(1..99).into());
        (charge.expires_at_secs, reservation.lease_until_ms) = (at_ms / 1000 + 600, at_ms + 9000);
        let (id, fate) = (charge.id, random.u8(..8));
        assert_eq!(fixture.reserve(reservation, at_ms).await, Ok(Reserved::Held));
        if fate > 1 {
            fixture.commit(commit(id, ROOMY), at_ms).await.unwrap();
        }
        let refuse = |next| fixture.refuse_jobs(vec![(id, "why".into(), next)], NOW);
        match fate {
            1 => drop(fixture.release(id, "failed".into(), NOW).await.unwrap()),
            2 => drop(fixture.send(&[id]).await),
            3 | 4 => refuse(Next::GiveUp { blames_payer: false }).await.unwrap(),
            5 => refuse(Next::Unknown { at_ms: u64::MAX }).await.unwrap(),
            6 | 7 => fixture.settle(id).await,
            _ => {}
        }
        if fate == 4 {
            let _ = fixture.mend(id, Mend::WriteOff, NOW).await;
        }
        payments.push(fixture.get(id).await);
    }
    payments
}

fn matches(filter: &Filter, payment: &Payment) -> bool {
    let Payment { charge, created_at_ms, .. } = payment;
    filter.state.is_none_or(|state| state == payment.state)
        && filter.debt.is_none_or(|debt| Some(debt) == payment.debt)
        && filter.chain_id.is_none_or(|id| id == charge.chain.key())
        && filter.payer.is_none_or(|payer| payer == charge.payer.key())
        && filter.provider.as_ref().is_none_or(|name| name == charge.purpose.as_str())
        && (filter.since_ms.unwrap_or(0)..filter.until_ms.unwrap_or(u64::MAX))
            .contains(created_at_ms)
        && (!filter.needs_mending
            || payment.debt == Some(Debt::Open)
            || payment.unknown_since_ms.is_some())
}

async fn finds_what_a_search_of_everything_would(fixture: Fixture) {
    let mut random = fastrand::Rng::with_seed(19);
    let mut all = scatter(&fixture, &mut random, 40).await;
    all.sort_by_key(|payment| std::cmp::Reverse(Cursor::from(payment)));
    let mut found_in_all = 0;
    for _ in 0..150 {
        let mut choice = random.fork();
        let mut sometimes = || choice.u8(..4) == 0;
        let filter = Filter {
            state: sometimes().then(|| *random.choice(InvoiceState::ALL).unwrap()),
            debt: sometimes().then(|| if random.bool() { Debt::Open } else { Debt::WrittenOff }),
            chain_id: sometimes().then(|| CHAIN + random.u64(..2)),
            payer: sometimes().then(|| Address::repeat_byte(random.u8(1..5))),
            provider: sometimes().then(|| random.choice(PROVIDERS).unwrap().into()),
            since_ms: sometimes().then(|| NOW + random.u64(..40)),
            until_ms: sometimes().then(|| NOW + random.u64(..40)),
            needs_mending: sometimes(),
        };
        let (mut found, limit) = (Vec::<Payment>::new(), random.u32(5..40));
        while let page =
            fixture.payments(&filter, found.last().map(Cursor::from), limit).await.unwrap()
            && !page.is_empty()
        {
            assert!(page.len() <= limit as usize);
            found.extend(page);
        }
        assert!(found.iter().eq(all.iter().filter(|it| matches(&filter, it))), "{filter:?}");
        found_in_all += found.len();
    }
    assert!(found_in_all > 1000, "{found_in_all}");
}
