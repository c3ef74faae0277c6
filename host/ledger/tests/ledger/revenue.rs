//! The totals say what the payments would, for periods of any length.

use farthing_core::{Amount, InvoiceState};
use farthing_ledger::{DAY_MS, Mend};

use crate::{CHAIN, Fixture, NOW, TOKEN, listing::scatter};

on_both!(sums_any_periods_before_and_after_they_are_rolled_up);

async fn sums_any_periods_before_and_after_they_are_rolled_up(fixture: Fixture) {
    let mut random = fastrand::Rng::with_seed(20);
    let mut payments = scatter(&fixture, &mut random, DAY_MS / 8).await;
    for round in 0..3 {
        for period_secs in [1, 59, 60, 377, 3600, 3601, 86_399] {
            let anchor = random.choice(&payments).unwrap().created_at_ms / 1000;
            let (since, mut wanted) =
                (anchor - random.u64(..5 * period_secs), vec![(0, Amount::ZERO); 30]);
            for payment in payments.iter().filter(|it| it.charge.chain.key() == CHAIN) {
                use InvoiceState::{Settled, Settling, Validated};
                let period =
                    (payment.created_at_ms / 1000).checked_sub(since).map(|it| it / period_secs);
                let sum = period.and_then(|period| wanted.get_mut(period as usize));
                if let (Some(sum), Validated | Settling | Settled) = (sum, payment.state) {
                    *sum = (sum.0 + 1, sum.1.saturating_add(payment.charge.amount));
                }
            }
            assert_eq!(fixture.revenue((CHAIN, TOKEN), since, (30, period_secs)).await, Ok(wanted));
        }
        fixture.roll_up_revenue().await.unwrap();
        // Payments that are in the totals fail, and those that had failed are back.
        for payment in payments.iter_mut().filter(|_| round == 1) {
            let id = payment.charge.id;
            match payment.state {
                InvoiceState::Failed => drop(fixture.mend(id, Mend::Retry, NOW).await.unwrap()),
                _ => fixture.fail(id).await,
            }
            *payment = fixture.get(id).await;
        }
    }
}
