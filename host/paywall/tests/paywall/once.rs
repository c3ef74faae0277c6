//! A payment runs its provider once, and is charged once.

use futures_util::future::join_all;

use crate::{BUYER, PRICE, Shop, toy::Cheque};

fn named(shop: &Shop, call: &str) -> Cheque {
    Cheque { call: Some(call.into()), ..shop.cheque() }
}

#[tokio::test(flavor = "multi_thread")]
async fn fifty_copies_at_once_buy_one_call() {
    let shop = Shop::open();
    let cheque = shop.cheque();
    let seen = join_all((0..50).map(|_| shop.begin("ok", &cheque))).await;
    let mut statuses = Vec::from_iter(seen.into_iter().map(|seen| seen.unwrap().status));
    statuses.sort_unstable();
    assert_eq!(statuses, [&[200][..], &[409; 49]].concat());
    assert_eq!((shop.runs(), shop.settle().await), (1, PRICE));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_account_that_affords_seven_calls_gets_seven() {
    let shop = Shop::open();
    shop.teller.bank.lock().unwrap().balances.insert(BUYER.into(), 7 * PRICE + 9);
    let seen = join_all((0..30).map(|_| shop.begin("ok", &shop.cheque()))).await;
    assert_eq!(seen.into_iter().filter(|seen| seen.as_ref().unwrap().status == 200).count(), 7);
    assert_eq!((shop.runs(), shop.settle().await), (7, 7 * PRICE));
}

#[tokio::test]
async fn a_late_copy_is_a_replay_though_it_has_expired_and_the_settler_is_down() {
    let shop = Shop::open();
    let (paid, void) = (shop.cheque(), shop.cheque());
    shop.buy("ok", &paid).await;
    shop.buy("fail", &void).await;
    shop.settle().await;
    shop.pass_secs(86_400);
    for closed in [None, Some("it is Sunday")] {
        shop.teller.bank.lock().unwrap().closed = closed;
        assert_eq!(shop.buy("ok", &paid).await.refusal(), "409 payment_replayed yes");
        assert_eq!(shop.buy("ok", &void).await.refusal(), "409 payment_replayed no");
    }
    assert_eq!(shop.runs(), 2);
}

#[tokio::test]
async fn a_named_call_gets_its_answer_again_whichever_payment_it_brings() {
    let shop = Shop::open();
    let (first, second) = (named(&shop, "a"), named(&shop, "a"));
    for cheque in [&first, &first, &second] {
        let seen = shop.buy("ok", cheque).await;
        assert_eq!((seen.status, &*seen.body), (200, "run 1"));
        assert_eq!(seen.header("x-payment-id"), Some(&*first.id().to_string()));
    }
    assert_eq!((shop.state(&second).await, shop.settle().await), ("unknown", PRICE));
}

#[tokio::test]
async fn a_copy_waits_for_the_answer_that_is_being_made() {
    let shop = Shop::open();
    let cheque = named(&shop, "a");
    let first = shop.begin("wait", &cheque);
    shop.until_runs(1).await;
    let copy = shop.begin("wait", &cheque);
    shop.script.go.add_permits(2);
    assert_eq!([first.await.unwrap().body, copy.await.unwrap().body], ["run 1"; 2]);
}

#[tokio::test]
async fn a_name_buys_one_request_and_belongs_to_one_payer() {
    let shop = Shop::open();
    let post = |cheque| Shop::request("/paid/ok", Some(&cheque)).method("POST");
    assert_eq!(shop.send(post(named(&shop, "a")), "one").await.status, 200);
    let conflict = "409 identifier_conflict yes";
    assert_eq!(shop.send(post(named(&shop, "a")), "two").await.refusal(), conflict);
    assert_eq!(shop.buy("other", &named(&shop, "a")).await.refusal(), conflict);

    let payer = String::from("stranger");
    shop.teller.bank.lock().unwrap().balances.insert(payer.clone(), PRICE);
    let strangers = Cheque { payer, ..named(&shop, "a") }.signed();
    assert_eq!(shop.send(post(strangers), "one").await.body, "run 2");
}

#[tokio::test]
async fn a_name_is_free_again_after_a_void_and_its_answer_is_kept_for_a_time() {
    let shop = Shop::open();
    assert_eq!(shop.buy("fail", &named(&shop, "a")).await.status, 502);
    let cheque = named(&shop, "a");
    assert_eq!(shop.buy("ok", &cheque).await.body, "run 2");
    shop.pass_secs(3599);
    assert_eq!(shop.buy("ok", &cheque).await.body, "run 2");
    shop.pass_secs(1);
    assert_eq!(shop.buy("ok", &cheque).await.refusal(), "409 payment_replayed yes");
}
