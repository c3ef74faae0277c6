//! API keys, the free quota and the hook.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use farthing_paywall::{
    ApiKey, ApiKeys, Backend, BoxError, FreeQuota, Hook, Provider, RequestBody, Response, Route,
    async_trait,
};
use http::{Method, Request};

use crate::{PRICE, Seen, Shop, toy::Cheque};

const KEY: &str = "the-key-of-a-customer";
const DAY_SECS: u64 = 24 * 3600;

fn with_key(provider: &mut Provider) {
    let mut keys = ApiKeys::default();
    keys.add(KEY, ApiKey { name: "acme".into(), per_day: Some(2) }).unwrap();
    provider.api_keys = keys.into();
}

async fn call(shop: &Shop, header: (&str, &str), cheque: Option<&Cheque>) -> Seen {
    shop.send(Shop::request("/paid/ok", cheque).header(header.0, header.1), "").await
}

async fn usage(shop: &Shop) -> Vec<(Option<String>, u64)> {
    let usage = shop.paywall.ledger.usage(0..u64::MAX / 2).await.unwrap();
    usage.into_iter().map(|it| (it.key, it.calls)).collect()
}

#[tokio::test]
async fn a_key_skips_payment_until_its_quota_is_spent() {
    let shop = Shop::with(|plan| plan.provider = with_key);
    let bearer = format!("bearer {KEY}");
    for wrong in
        [("authorization", "Bearer sk-none"), ("authorization", KEY), ("x-marketplace-key", "acme")]
    {
        assert_eq!(call(&shop, wrong, None).await.status, 402, "{wrong:?}");
    }
    for right in [("authorization", bearer.as_str()), ("x-api-key", KEY)] {
        let seen = call(&shop, right, None).await;
        assert_eq!((seen.status, seen.header("cache-control")), (200, Some("private")));
    }
    assert_eq!(shop.script.requests.lock().unwrap()[0]["x-marketplace-key"], "acme");
    let spent = call(&shop, ("x-api-key", KEY), None).await;
    assert_eq!(spent.refusal(), "402 payment_required no");
    assert!(spent.body.contains("quota is used up") && spent.body.contains("cheque"));

    shop.pass_secs(2 * DAY_SECS);
    assert_eq!(call(&shop, ("x-api-key", KEY), None).await.status, 200);
    assert_eq!((usage(&shop).await, shop.settle().await), (vec![(Some("acme".into()), 3)], 0));
}

#[tokio::test]
async fn a_payment_is_taken_once_even_with_a_key() {
    let shop = Shop::with(|plan| plan.provider = with_key);
    let cheque = shop.cheque();
    for status in [200, 409] {
        assert_eq!(call(&shop, ("x-api-key", KEY), Some(&cheque)).await.status, status);
    }
    assert_eq!((shop.runs(), shop.settle().await, usage(&shop).await), (1, PRICE, vec![]));
}

#[tokio::test]
async fn the_free_quota_is_for_each_subscriber_within_a_total() {
    let shop = Shop::with(|plan| {
        plan.provider = |it| it.free_quota = Some(FreeQuota { per_day: 2, total_per_day: Some(3) });
    });
    let is_free = async |address: &str, path: &str| {
        let mut call = shop.call(Shop::request(path, None).body("".into()).unwrap()).unwrap();
        call.client.address = address.parse().unwrap();
        shop.paywall.sell(call).await.is_ok()
    };
    assert!(is_free("2001:db8::1", "/free").await);
    let mut served = Vec::new();
    for address in ["2001:db8::1", "2001:db8::2", "2001:db8::3", "192.0.2.1", "192.0.2.2"] {
        served.push(is_free(address, "/paid/ok").await);
    }
    assert_eq!(served, [true, true, false, true, false]);
    assert_eq!(usage(&shop).await, [(None, 3)]);
}

/// A hook that says what the test last told it to, or nothing at all.
#[derive(Default)]
struct Oracle {
    verdict: Mutex<&'static str>,
    seen: Mutex<Vec<http::HeaderMap>>,
}

#[async_trait]
impl Backend for Oracle {
    async fn send(&self, request: Request<RequestBody>, _: &str) -> Result<Response, BoxError> {
        self.seen.lock().unwrap().push(request.headers().clone());
        let verdict = *self.verdict.lock().unwrap();
        match verdict {
            "silence" => std::future::pending().await,
            "" => Ok(Response::builder().status(204).body("".into())?),
            _ => Ok(Response::new(verdict.into())),
        }
    }
}

fn hooked() -> (Shop, Arc<Oracle>) {
    let (shop, oracle) = (Shop::with(|plan| plan.provider = with_key), Arc::<Oracle>::default());
    let hook = Hook { backend: oracle.clone(), timeout: Duration::from_millis(50), body_bytes: 8 };
    let provider = Arc::unwrap_or_clone(shop.paywall.provider("shop").unwrap());
    shop.paywall.add_provider(Provider { hook: Some(hook.into()), ..provider });
    (shop, oracle)
}

#[tokio::test]
async fn a_hook_sets_the_price_and_sees_neither_payment_nor_key() {
    let (shop, oracle) = hooked();
    assert_eq!(call(&shop, ("x-api-key", KEY), Some(&shop.cheque())).await.status, 200);
    let seen = oracle.seen.lock().unwrap().remove(0);
    let shown = ["price", "route", "key"].map(|it| &seen[format!("x-marketplace-{it}")]);
    assert_eq!(shown, ["10 SHL", "GET /paid/*", "acme"]);
    assert!(!seen.contains_key("x-cheque") && !seen.contains_key("x-api-key"));

    *oracle.verdict.lock().unwrap() = r#"{"price":"25 SHL"}"#;
    assert_eq!(shop.buy("ok", &shop.cheque()).await.json()["cheque"]["amount"], "25");
    assert_eq!(shop.send(Shop::request("/free", None), "").await.status, 402);
    let dear = Cheque { amount: 25, ..shop.cheque() }.signed();
    assert_eq!(shop.buy("ok", &dear).await.status, 200);

    *oracle.verdict.lock().unwrap() = r#"{"price":"free"}"#;
    let post = || Shop::request("/paid/ok", None).method(Method::POST);
    assert_eq!(shop.send(post(), "12345678").await.header("cache-control"), Some("private"));
    assert_eq!(shop.send(post(), "123456789").await.refusal(), "413 request_too_large no");
    assert_eq!((shop.runs(), shop.settle().await), (3, PRICE + 25));
}

#[tokio::test]
async fn a_price_that_a_hook_overruled_is_not_honoured_once_the_hook_is_gone() {
    let (shop, oracle) = hooked();
    *oracle.verdict.lock().unwrap() = r#"{"price":"25 SHL"}"#;
    let mut provider = Arc::unwrap_or_clone(shop.paywall.provider("shop").unwrap());
    (provider.hook, provider.routes) = Default::default();
    provider.routes.add(Route::new("GET /paid/*", 25.into()).unwrap()).unwrap();
    shop.paywall.replace_providers(vec![provider], Duration::ZERO);
    assert_eq!(shop.buy("ok", &shop.cheque()).await.json()["cheque"]["amount"], "25");
}

#[tokio::test]
async fn a_hook_that_refuses_or_fails_sells_nothing_and_keeps_no_answer_from_its_buyer() {
    for (verdict, refusal) in [
        (r#"{"refuse":"not today"}"#, "403 not_allowed no"),
        ("nonsense", "502 provider_failed no"),
        ("silence", "502 provider_failed no"),
    ] {
        let (shop, oracle) = hooked();
        let bought =
            Cheque { call: Some("the-first-call-of-all".into()), ..shop.cheque() }.signed();
        let answer = shop.buy("ok", &bought).await.body;
        *oracle.verdict.lock().unwrap() = verdict;
        let fresh = shop.cheque();
        for cheque in [None, Some(&fresh)] {
            assert_eq!(call(&shop, ("x-api-key", KEY), cheque).await.refusal(), refusal);
        }
        assert_eq!(shop.buy("ok", &bought).await.body, answer);
        assert_eq!((shop.state(&fresh).await, shop.runs()), ("unknown", 1));

        *oracle.verdict.lock().unwrap() = r#"{"price":"free"}"#;
        assert_eq!((shop.buy("ok", &bought).await.body, shop.runs()), (answer, 1));
    }
}
