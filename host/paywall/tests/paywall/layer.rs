//! The tower layer, in axum routers.

use std::sync::Arc;

use axum::{
    Extension, Router,
    extract::{Path, State},
    routing::get,
};
use farthing_paywall::{Body, BoxError, Paid, PaywallLayer, Provider, Target, web::InnerService};
use http::{Method, Request};
use tower::ServiceExt;

use crate::{BUYER, PRICE, Seen, Shop, toy::Cheque};

fn price(shop: &Shop) -> PaywallLayer {
    let provider = Provider::clone(&shop.paywall.provider("shop").unwrap());
    let provider = Arc::new(Provider { backend: Arc::new(InnerService), ..provider });
    let target = Target::new(provider, "GET /forecast", PRICE.into());
    PaywallLayer::new(Arc::clone(&shop.paywall), target, &Method::GET)
}

async fn send(app: &Router, method: Method, path: &str, cheque: Option<&Cheque>) -> Seen {
    let mut request = Request::builder().method(method).uri(path).header("host", "shop");
    if let Some(cheque) = cheque {
        request = request.header("x-cheque", serde_json::to_string(cheque).unwrap());
    }
    Seen::read(app.clone().oneshot(request.body(Body::empty()).unwrap()).await.unwrap()).await
}

fn cities(shop: &Shop) -> Router {
    let forecast =
        async |Path(city): Path<String>, State(sky): State<&str>, paid: Extension<Paid>| {
            ([("access-control-allow-origin", "*")], format!("{sky} in {city} for {}", paid.payer))
        };
    let city = Router::new().route("/forecast", get(forecast).route_layer(price(shop)));
    Router::new().nest("/cities/{name}", city).with_state("Snow")
}

#[tokio::test]
async fn a_handler_keeps_its_path_its_state_and_its_headers() {
    let shop = Shop::open();
    let (app, path) = (cities(&shop), "/cities/oslo/forecast?days=2");
    let unpaid = send(&app, Method::GET, path, None).await;
    assert_eq!(unpaid.json()["cheque"]["for"], format!("http://shop{path}"));
    let seen = send(&app, Method::GET, path, Some(&shop.cheque())).await;
    assert_eq!(seen.body, format!("Snow in oslo for {BUYER}"));
    assert_eq!(seen.header("access-control-allow-origin"), Some("*"));
    assert_eq!(shop.settle().await, PRICE);
}

#[tokio::test]
async fn an_answer_is_kept_for_its_whole_path() {
    let shop = Shop::open();
    let (app, cheque) = (cities(&shop), Cheque { call: Some("a".into()), ..shop.cheque() });
    let ask = async |city| {
        send(&app, Method::GET, &format!("/cities/{city}/forecast"), Some(&cheque)).await
    };
    assert_eq!(ask("oslo").await.body, ask("oslo").await.body);
    assert_eq!(ask("rome").await.refusal(), "409 identifier_conflict yes");
}

#[tokio::test]
async fn only_the_priced_method_is_sold() {
    let shop = Shop::open();
    let (app, cheque) = (cities(&shop), shop.cheque());
    for (method, status) in [(Method::HEAD, 404), (Method::POST, 405)] {
        assert_eq!(send(&app, method, "/cities/oslo/forecast", Some(&cheque)).await.status, status);
    }
    assert_eq!(shop.state(&cheque).await, "unknown");
}

#[tokio::test]
async fn a_panic_in_a_handler_or_its_body_costs_nothing() {
    async fn in_handler() {
        panic!("a bug of the seller's");
    }
    async fn in_body() -> Body {
        let chunk =
            |_: &mut std::task::Context<'_>| -> std::task::Poll<Option<Result<String, BoxError>>> {
                panic!("a bug of the seller's")
            };
        Body::from_stream(futures_util::stream::poll_fn(chunk))
    }
    let shop = Shop::open();
    let app = Router::new().route("/handler", get(in_handler)).route("/body", get(in_body));
    let app = app.route_layer(price(&shop));
    for path in ["/handler", "/body"] {
        let seen = send(&app, Method::GET, path, Some(&shop.cheque())).await;
        assert_eq!(seen.refusal(), "502 provider_failed no", "{path}");
    }
    assert_eq!(shop.settle().await, 0);
}
