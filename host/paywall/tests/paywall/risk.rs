//! How much is served before it is paid, and how often anyone may call.

use std::time::Duration;

use farthing_core::Rate;
use farthing_ledger::Risk;

use crate::{PRICE, Shop};

const TWO_IN_TEN_SECS: Rate = Rate { limit: 2, window_ms: 10_000 };

fn capped_at_two_calls() -> Shop {
    Shop::with(|plan| {
        plan.risk = Risk::Capped { payer: (2 * PRICE).into(), total: u64::MAX.into() }
    })
}

#[tokio::test]
async fn an_answer_past_the_payers_cap_waits_for_its_block() {
    let shop = capped_at_two_calls();
    for _ in 0..2 {
        assert_eq!(shop.buy("ok", &shop.cheque()).await.status, 200);
    }
    let cheque = shop.cheque();
    let buying = shop.begin("ok", &cheque);
    shop.until_state(&cheque, "validated").await;
    assert!(!buying.is_finished() && !shop.row(&cheque).await.unwrap().is_served());
    assert_eq!(shop.settle().await, 3 * PRICE);
    assert_eq!(buying.await.unwrap().body, "run 3");
    assert!(shop.row(&cheque).await.unwrap().is_served());
    assert_eq!(shop.buy("ok", &shop.cheque()).await.status, 200);
}

#[tokio::test]
async fn a_withheld_answer_that_no_block_includes_costs_nothing() {
    let shop = Shop::with(|plan| {
        plan.settings.inclusion_wait = Duration::from_millis(50);
        plan.provider = |provider| provider.waits_for_inclusion = true;
    });
    let seen = shop.buy("ok", &shop.cheque()).await;
    assert_eq!(seen.refusal(), "504 settlement_timeout no");
    assert_eq!((seen.header("x-cheque-stub"), shop.settle().await), (None, 0));
}

#[tokio::test]
async fn a_call_that_would_be_withheld_is_refused_while_there_is_no_memory_for_it() {
    let shop = Shop::with(|plan| {
        plan.settings.max_withheld_bytes = 0;
        plan.risk = Risk::Capped { payer: PRICE.into(), total: u64::MAX.into() };
    });
    assert_eq!(shop.buy("ok", &shop.cheque()).await.status, 200);
    assert_eq!(shop.buy("ok", &shop.cheque()).await.refusal(), "503 provider_busy no");
    assert_eq!(shop.runs(), 1);
}

#[tokio::test]
async fn a_wallets_limit_is_its_own_fault_and_a_providers_is_not() {
    let of_wallet = Shop::with(|plan| plan.settings.limits.per_wallet = vec![TWO_IN_TEN_SECS]);
    let of_provider = Shop::with(|plan| plan.settings.limits.per_provider = vec![TWO_IN_TEN_SECS]);
    for (shop, refusal) in
        [(of_wallet, "429 rate_limited no"), (of_provider, "503 provider_busy no")]
    {
        shop.buy("ok", &shop.cheque()).await;
        shop.buy("ok", &shop.cheque()).await;
        let cheque = shop.cheque();
        let seen = shop.buy("ok", &cheque).await;
        assert_eq!((seen.refusal(), shop.runs()), (refusal.into(), 2));
        shop.pass_secs(seen.header("retry-after").unwrap().parse().unwrap());
        assert_eq!(shop.buy("ok", &cheque).await.status, 200);
    }
}

#[tokio::test]
async fn only_payments_that_earn_nothing_count_against_an_address() {
    let shop = Shop::with(|plan| plan.settings.limits.per_ip_uncharged = Some(TWO_IN_TEN_SECS));
    for word in ["ok", "ok", "ok", "status=404", "fail"] {
        assert_ne!(shop.buy(word, &shop.cheque()).await.status, 429, "{word}");
    }
    assert_eq!(shop.buy("ok", &shop.cheque()).await.refusal(), "429 rate_limited no");
    shop.pass_secs(20);
    assert_eq!(shop.buy("ok", &shop.cheque()).await.status, 200);
}
