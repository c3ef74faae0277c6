//! Providers that change while the paywall sells.

use std::{sync::Arc, time::Duration};

use farthing_paywall::{Provider, Route, Routes};

use crate::{PRICE, Shop, toy::Cheque};

const HONOURED_SECS: u64 = 600;

impl Shop {
    /// Puts the shop's provider on sale again, with only this route.
    fn relist(&self, route: &str, price: u64) {
        let mut routes = Routes::default();
        routes.add(Route::new(route, price.into()).unwrap()).unwrap();
        let provider = Arc::unwrap_or_clone(self.paywall.provider("shop").unwrap());
        self.paywall.replace_providers(vec![Provider { routes, ..provider }], Duration::ZERO);
    }

    fn cheque_for(&self, amount: u64) -> Cheque {
        Cheque { amount, ..self.cheque() }.signed()
    }
}

#[tokio::test]
async fn each_earlier_price_is_honoured_for_a_while_and_never_offered() {
    let shop = Shop::open();
    shop.relist("GET /paid/*", 20);
    shop.pass_secs(100);
    shop.relist("GET /paid/*", 5);
    let asked = shop.send(Shop::request("/paid/ok", None), "").await;
    assert_eq!(asked.json()["cheque"]["amount"], "5");
    for (amount, status) in [(PRICE, 200), (20, 200), (5, 200), (7, 402)] {
        assert_eq!(shop.buy("ok", &shop.cheque_for(amount)).await.status, status, "{amount}");
    }
    assert_eq!(shop.settle().await, PRICE + 20 + 5);

    // Reloading again does not make an old offer last longer.
    shop.pass_secs(HONOURED_SECS - 101);
    shop.relist("GET /paid/*", 5);
    let last = shop.cheque_for(PRICE);
    assert_eq!(shop.buy("ok", &last).await.status, 200);
    shop.pass_secs(1);
    assert_eq!(shop.buy("ok", &shop.cheque_for(PRICE)).await.status, 402);
    assert_eq!(shop.buy("ok", &last).await.refusal(), "409 payment_replayed yes");
    assert_eq!(shop.buy("ok", &shop.cheque_for(20)).await.status, 200);
}

#[tokio::test]
async fn an_earlier_offers_payment_that_is_refused_gets_the_present_offer() {
    let shop = Shop::open();
    shop.relist("GET /paid/*", 20);
    let forged = Cheque { number: 99, ..shop.cheque() };
    let seen = shop.buy("ok", &forged).await;
    assert_eq!((seen.status, &seen.json()["cheque"]["amount"]), (402, &"20".into()));
}

#[tokio::test]
async fn a_withdrawn_route_takes_only_the_payments_for_its_offers() {
    let shop = Shop::open();
    shop.relist("GET /other", PRICE);
    for path in ["/paid/ok", "/free"] {
        assert_eq!(shop.send(Shop::request(path, None), "").await.refusal(), "404 not_found no");
    }
    assert_eq!(shop.buy("ok", &shop.cheque_for(PRICE + 1)).await.status, 404);
    let forged = shop.buy("ok", &Cheque { number: 99, ..shop.cheque() }).await;
    assert_eq!((forged.status, forged.json().get("cheque")), (402, None));
    assert_eq!(shop.buy("ok", &shop.cheque()).await.status, 200);
    shop.pass_secs(HONOURED_SECS);
    assert_eq!(shop.buy("ok", &shop.cheque()).await.status, 404);
    assert_eq!((shop.runs(), shop.settle().await), (1, PRICE));
}

#[tokio::test]
async fn a_call_in_hand_ends_on_its_own_terms() {
    let shop = Shop::open();
    let buying = shop.begin("wait", &shop.cheque());
    shop.until_runs(1).await;
    shop.paywall.replace_providers(Vec::new(), Duration::ZERO);
    shop.script.go.add_permits(1);
    assert_eq!((buying.await.unwrap().status, shop.settle().await), (200, PRICE));
}
