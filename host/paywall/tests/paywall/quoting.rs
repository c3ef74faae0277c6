//! What a call gets that has not paid, or whose payment is refused.

use std::sync::Arc;

use farthing_core::x402::{Version, header};
use farthing_ledger::Filter;
use farthing_paywall::{Call, Monitor, Outcome, Tender, protocols::X402, schemes::Channels};
use serde_json::{Value, json};

use crate::{
    PRICE, SETTLE_MARGIN_SECS, Shop,
    toy::{self, Cheque, Letter, Post},
};

async fn assert_untouched(shop: &Shop) {
    let rows = shop.paywall.ledger.payments(&Filter::default(), None, 10).await.unwrap();
    assert_eq!((rows.len(), shop.runs()), (0, 0));
}

fn x402_payment(scheme: &str, cheque: &Cheque) -> String {
    let accepted = json!({ "scheme": scheme, "network": "toy:bank" });
    header::encode(&json!({ "x402Version": 2, "accepted": accepted, "payload": cheque }))
}

#[tokio::test]
async fn an_unpaid_call_gets_the_protocols_offer_and_writes_nothing() {
    let shop = Shop::open();
    let seen = shop.send(Shop::request("/paid/ok?city=oslo", None), "").await;
    assert_eq!(seen.refusal(), "402 payment_required no");
    let url = "http://shop/provider/shop/paid/ok?city=oslo";
    assert_eq!(
        seen.json()["cheque"],
        json!({ "amount": "10", "for": url, "at": { "bank": "toy" } })
    );
    assert_untouched(&shop).await;
}

#[tokio::test]
async fn a_route_with_no_price_is_refused_and_a_free_one_is_served() {
    let shop = Shop::open();
    assert_eq!(shop.send(Shop::request("/other", None), "").await.refusal(), "404 not_found no");
    assert_untouched(&shop).await;
    let cheque = shop.cheque();
    assert_eq!(shop.send(Shop::request("/free", Some(&cheque)), "").await.body, "run 1");
    assert_eq!(shop.state(&cheque).await, "unknown");
}

#[tokio::test]
async fn a_payment_that_its_scheme_refuses_reaches_neither_provider_nor_ledger() {
    let shop = Shop::open();
    let late = shop.paywall.now_ms() / 1000 + SETTLE_MARGIN_SECS;
    for (cheque, code) in [
        (Cheque { number: 99, ..shop.cheque() }, "invalid_signature"),
        (Cheque { amount: PRICE - 1, ..shop.cheque() }.signed(), "wrong_amount"),
        (Cheque { expires_at_secs: late, ..shop.cheque() }.signed(), "payment_expired"),
        (Cheque { payer: Default::default(), ..shop.cheque() }.signed(), "insufficient_funds"),
    ] {
        let seen = shop.buy("ok", &cheque).await;
        assert_eq!(seen.refusal(), format!("402 {code} no"));
        assert_eq!(seen.json()["cheque"]["amount"], "10", "{code} has no new offer");
    }
    let scrawl = Shop::request("/paid/ok", None).header("x-cheque", "scrawl");
    assert_eq!(shop.send(scrawl, "").await.refusal(), "400 malformed_payment no");
    assert_untouched(&shop).await;
}

#[tokio::test]
async fn a_payment_expires_by_the_paywalls_clock() {
    let shop = Shop::open();
    let (first, second) = (shop.cheque(), shop.cheque());
    shop.pass_secs(600 - SETTLE_MARGIN_SECS - 10);
    assert_eq!(shop.buy("ok", &first).await.status, 200);
    shop.pass_secs(10);
    assert_eq!(shop.buy("ok", &second).await.refusal(), "402 payment_expired no");
}

#[tokio::test]
async fn a_settler_that_cannot_settle_refuses_before_the_work_and_tells_the_seller() {
    let shop = Shop::open();
    shop.teller.bank.lock().unwrap().closed = Some("it is Sunday");
    let cheque = shop.cheque();
    let seen = shop.buy("ok", &cheque).await;
    assert_eq!(seen.refusal(), "503 chain_unavailable no");
    assert_eq!(seen.header("retry-after"), Some("7"));
    assert_untouched(&shop).await;

    drop(Monitor::start(Arc::clone(&shop.paywall), None, None).await);
    assert_eq!(shop.paywall.condition().await.unwrap().status, "degraded");
    assert_eq!(shop.paywall.problems().await.unwrap()[0].message, "it is Sunday");

    shop.teller.bank.lock().unwrap().closed = None;
    assert_eq!(shop.buy("ok", &cheque).await.status, 200);
}

#[tokio::test]
async fn a_route_that_no_scheme_pays_for_is_not_offered() {
    let shop = Shop::open();
    shop.teller.bank.lock().unwrap().least = PRICE + 1;
    let seen = shop.send(Shop::request("/paid/ok", None), "").await;
    assert_eq!(seen.refusal(), "503 chain_unavailable no");
    assert_eq!(seen.json().get("cheque"), None);
}

#[tokio::test]
async fn one_payment_under_two_protocols_buys_one_call() {
    let shop = Shop::with(|plan| {
        plan.provider = |provider| {
            let x402 = X402::default().carrying(toy::NAME, &[Version::V2]);
            provider.protocols = Arc::new([Arc::new(Post) as _, Arc::new(x402) as _]);
        }
    });
    let unpaid = shop.send(Shop::request("/paid/ok", None), "").await;
    let required: Value =
        header::decode(unpaid.headers[header::PAYMENT_REQUIRED].as_bytes()).unwrap();
    let named = ["scheme", "network", "asset", "payTo"].map(|name| &required["accepts"][0][name]);
    assert_eq!(named, [toy::NAME, "toy:bank", "shilling", "till"]);
    assert_eq!(required["accepts"][0]["extra"], unpaid.json()["cheque"]["at"]);

    let cheque = shop.cheque();
    let by_x402 = Shop::request("/paid/ok", None)
        .header(header::PAYMENT_SIGNATURE, x402_payment(toy::NAME, &cheque));
    let seen = shop.send(by_x402, "").await;
    assert_eq!((seen.status, seen.header("x-cheque-stub")), (200, None));
    assert!(seen.header(header::PAYMENT_RESPONSE).is_some());
    assert_eq!(shop.buy("ok", &cheque).await.refusal(), "409 payment_replayed yes");
    assert_eq!((shop.runs(), shop.settle().await), (1, PRICE));
}

#[tokio::test]
async fn no_header_passes_for_a_payment_that_only_a_transport_can_vouch_for() {
    let shop = Shop::with(|plan| {
        plan.provider = |provider| {
            provider.schemes.push(Arc::new(Channels));
            provider.protocols = Arc::new([Arc::new(Post) as _, Arc::new(X402::default()) as _]);
        }
    });
    let claim = x402_payment("channel", &shop.cheque());
    let seen = shop
        .send(Shop::request("/paid/ok", None).header(header::PAYMENT_SIGNATURE, claim), "")
        .await;
    assert_eq!(seen.refusal(), "402 unsupported_scheme no");
    assert_eq!(seen.json()["message"], "scheme \"channel\" is not taken here; use cheque");
    assert_untouched(&shop).await;
}

#[tokio::test]
async fn a_transport_with_its_own_credentials_is_told_the_price_and_the_outcome() {
    let shop = Shop::open();
    let sell = async |word: &str, cheque: Option<Cheque>| {
        let request = Shop::request(word, None).body("".into()).unwrap();
        let tender = Tender::direct(cheque.map(|cheque| Arc::new(Letter(cheque)) as _));
        shop.paywall.sell(Call { tender, ..shop.call(request).unwrap() }).await.map(|it| it.outcome)
    };
    assert_eq!(sell("/paid/ok", None).await.unwrap_err().price, Some(PRICE.into()));
    assert_eq!(sell("/free", None).await.unwrap(), Outcome::Free);
    assert_eq!(sell("/paid/ok", Some(shop.cheque())).await.unwrap(), Outcome::Paid);
    assert_eq!(sell("/paid/used=0", Some(shop.cheque())).await.unwrap(), Outcome::Void);
    assert_eq!(shop.settle().await, PRICE);
}
