//! Served means paid, and not served means not charged.

use std::time::Duration;

use farthing_core::Amount;
use farthing_ledger::{Cut, Debt};
use farthing_paywall::PaymentStatus;
use http_body_util::BodyExt;

use crate::{BUYER, FUNDS, PRICE, Shop, toy::Cheque, until};

#[tokio::test]
async fn a_served_payment_is_queued_before_its_answer_leaves_and_then_settles() {
    let shop = Shop::open();
    let cheque = shop.cheque();
    let seen = shop.buy("ok", &cheque).await;
    assert_eq!((seen.status, &*seen.body), (200, "run 1"));
    assert_eq!(seen.header("x-cheque-stub"), Some("10 validated served"));
    assert_eq!(seen.header("x-payment-id"), Some(&*cheque.id().to_string()));
    assert_eq!(seen.header("cache-control"), Some("private"));
    assert_eq!(shop.state(&cheque).await, "validated");
    assert_eq!(shop.settle().await, PRICE);
    assert_eq!(shop.state(&cheque).await, "settled");
}

#[tokio::test]
async fn a_provider_learns_who_paid_and_neither_sees_nor_forges_a_payment() {
    let shop = Shop::open();
    let cheque = shop.cheque();
    let request = Shop::request("/paid/forge", Some(&cheque))
        .header("x_cheque", "spelt for CGI")
        .header("x-marketplace-payer", "someone else")
        .header("if-none-match", "\"1\"");
    let seen = shop.send(request, "").await;
    assert_eq!([seen.header("x-payment-error"), seen.header("x-cheque")], [None, None]);
    let given = shop.script.requests.lock().unwrap()[0].clone();
    let mut names = Vec::from_iter(given.keys().map(|name| name.as_str()));
    names.sort_unstable();
    assert_eq!(names, ["x-marketplace-invoice", "x-marketplace-payer"]);
    assert_eq!(given["x-marketplace-payer"], BUYER);
}

#[tokio::test]
async fn an_answer_that_is_no_success_is_passed_on_and_costs_nothing() {
    let shop = Shop::open();
    for status in [302, 304, 404, 500] {
        let cheque = shop.cheque();
        let seen = shop.buy(&format!("status={status}"), &cheque).await;
        assert_eq!((seen.status, seen.header("etag")), (status, None));
        assert_eq!(seen.header("x-cheque-stub"), Some("10 released provider_declined"));
    }
    assert_eq!(shop.settle().await, 0);
}

#[tokio::test]
async fn a_provider_that_fails_or_never_answers_costs_nothing() {
    let shop = Shop::with(|plan| plan.provider = |it| it.timeout = Duration::from_millis(300));
    let seen = shop.buy("wait", &shop.cheque()).await;
    assert_eq!(seen.refusal(), "504 provider_timeout no");
    assert_eq!(seen.header("x-cheque-stub"), Some("10 released provider_timeout"));
    assert_eq!(shop.settle().await, 0);

    let shop = Shop::open();
    assert_eq!(shop.buy("fail", &shop.cheque()).await.refusal(), "502 provider_failed no");
    assert_eq!(shop.settle().await, 0);
}

#[tokio::test]
async fn a_body_over_the_limit_costs_nothing() {
    let shop = Shop::with(|plan| plan.settings.max_body_bytes = 4);
    let post = |cheque| Shop::request("/paid/ok", Some(&cheque)).method("POST");
    assert_eq!(shop.send(post(shop.cheque()), "12345").await.refusal(), "413 request_too_large no");
    assert_eq!(shop.send(post(shop.cheque()), "1234").await.status, 200);
    assert_eq!(shop.settle().await, PRICE);
}

#[tokio::test]
async fn a_buyer_who_leaves_while_the_provider_runs_is_not_charged() {
    let shop = Shop::open();
    let cheque = shop.cheque();
    let buying = shop.begin("wait", &cheque);
    shop.until_runs(1).await;
    assert_eq!(shop.state(&cheque).await, "pending");
    buying.abort();
    shop.until_state(&cheque, "released").await;
    assert_eq!(shop.settle().await, 0);
}

#[tokio::test]
async fn an_answer_that_comes_after_its_hold_has_lapsed_is_neither_sent_nor_charged() {
    let shop = Shop::open();
    let buying = shop.begin("wait", &shop.cheque());
    shop.until_runs(1).await;
    let sweep = async || shop.paywall.ledger.sweep(shop.paywall.now_ms()).await.unwrap();
    shop.pass_secs(45);
    assert_eq!(sweep().await, 0);
    shop.pass_secs(1);
    assert_eq!(sweep().await, 1);
    shop.script.go.add_permits(1);
    assert_eq!(buying.await.unwrap().refusal(), "504 provider_timeout no");
    assert_eq!(shop.settle().await, 0);
}

#[tokio::test]
async fn a_ceiling_is_charged_what_the_meter_reads_and_never_more() {
    let shop = Shop::open();
    for (used, charged) in [(3, 3), (PRICE, PRICE), (PRICE + 1, PRICE)] {
        let cheque = Cheque { is_ceiling: true, ..shop.cheque() };
        let before = shop.settle().await;
        let seen = shop.buy(&format!("used={used}"), &cheque).await;
        assert_eq!(seen.header("x-cheque-stub"), Some(&*format!("{charged} validated served")));
        assert_eq!(shop.settle().await - before, charged);
        let status = PaymentStatus::from(&shop.row(&cheque).await.unwrap());
        let authorized = (charged < PRICE).then_some(Amount::from(PRICE));
        assert_eq!((status.amount, status.authorized), (charged.into(), authorized));
    }
}

#[tokio::test]
async fn what_a_ceiling_leaves_can_be_spent_at_once() {
    let shop = Shop::open();
    shop.teller.bank.lock().unwrap().balances.insert(BUYER.into(), PRICE + 2);
    let buy = async || shop.buy("used=1", &Cheque { is_ceiling: true, ..shop.cheque() }).await;
    assert_eq!([buy().await.status, buy().await.status, buy().await.status], [200; 3]);
    assert_eq!(buy().await.json()["message"], "the account has 9 free");
    assert_eq!(shop.settle().await, 3);
}

#[tokio::test]
async fn a_payment_that_is_no_ceiling_is_charged_in_full_or_not_at_all() {
    let shop = Shop::open();
    assert_eq!(shop.buy("used=0", &shop.cheque()).await.status, 200);
    assert_eq!(shop.settle().await, 0);
    assert_eq!(shop.buy("used=3", &shop.cheque()).await.status, 200);
    assert_eq!(shop.settle().await, PRICE);
}

#[tokio::test]
async fn a_stream_that_its_provider_breaks_off_pays_for_the_buyers_next_call() {
    let shop = Shop::open();
    let cheque = shop.cheque();
    let request = Shop::request("/paid/stream", Some(&cheque)).body("".into()).unwrap();
    let mut body = shop.respond(request).await.into_body();
    body.frame().await.unwrap().unwrap();
    assert_eq!(shop.settle().await, PRICE);
    shop.script.stream.lock().unwrap().take().unwrap().send(Err("it broke".into())).unwrap();
    assert!(body.frame().await.unwrap().is_err());
    shop.pass_secs(1);
    shop.paywall.ledger.sweep(shop.paywall.now_ms()).await.unwrap();
    let row = shop.row(&cheque).await.unwrap();
    assert_eq!((row.cut, row.debt), (Some(Cut::Provider), Some(Debt::Open)));

    let next = shop.buy("ok", &shop.cheque()).await;
    assert_eq!((next.status, next.header("x-cheque-stub")), (200, Some("10 released served")));
    assert_eq!(shop.settle().await, PRICE);
    assert_eq!(shop.teller.bank.lock().unwrap().balances[BUYER], FUNDS - PRICE);
}

#[tokio::test]
async fn a_stream_that_its_buyer_leaves_stays_charged() {
    let shop = Shop::open();
    let cheque = shop.cheque();
    let request = Shop::request("/paid/stream", Some(&cheque)).body("".into()).unwrap();
    drop(shop.respond(request).await);
    until(async || shop.row(&cheque).await.unwrap().cut == Some(Cut::Buyer)).await;
    assert_eq!(shop.settle().await, PRICE);
    assert_eq!(shop.row(&cheque).await.unwrap().debt, None);
}

#[tokio::test]
async fn a_payment_is_shown_with_the_ids_of_its_own_chain() {
    let shop = Shop::open();
    let cheque = shop.cheque();
    shop.buy("ok", &cheque).await;
    shop.settle().await;
    let shown = farthing_paywall::PaymentStatus::from(&shop.row(&cheque).await.unwrap());
    assert_eq!(
        [shown.network, shown.token, shown.payer, shown.pay_to, shown.transaction.unwrap()],
        ["toy:bank", "shilling", BUYER, "till", "slip-1"]
    );
}
