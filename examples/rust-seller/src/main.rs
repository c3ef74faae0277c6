//! Sells a weather forecast for a cent a call.

use std::{env, fs};

use axum::{Extension, Router, extract::Path, http::StatusCode, routing::get};
use farthing_paywall::{BoxError, Paid, SecretKey, Seller, SellerSettings};

/// It runs only once a payment is held. Any status but a 2xx costs the buyer nothing.
async fn forecast(
    Path(city): Path<String>,
    Extension(paid): Extension<Paid>,
) -> Result<String, StatusCode> {
    match city.as_str() {
        "oslo" => Ok(format!("Snow in Oslo, for {}", paid.payer)),
        _ => Err(StatusCode::NOT_FOUND),
    }
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    // Alerts, such as a relayer that is out of gas, go to the log.
    tracing_subscriber::fmt().init();
    let setting = |name| env::var(name).map_err(|_| format!("set {name}"));
    let key = |file| Ok::<SecretKey, BoxError>(fs::read_to_string(file)?.parse()?);
    let seller = Seller::start(SellerSettings::new(
        &setting("NETWORK")?,
        &setting("RPC_URL")?,
        &setting("PAY_TO")?,
        key("relayer.key")?,
        key("attestation.key")?,
    )?)
    .await?;

    let price = seller.layer("GET /forecast/{city}", "0.01 USDC")?;
    let app = Router::new()
        .route("/forecast/{city}", get(forecast).route_layer(price))
        .route("/", get(async || "Forecasts cost a cent"))
        .merge(seller.routes());

    let address = setting("LISTEN").unwrap_or("127.0.0.1:8402".into());
    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("Selling at http://{}", listener.local_addr()?);
    let interrupted = async { tokio::signal::ctrl_c().await.unwrap_or_default() };
    axum::serve(listener, app).with_graceful_shutdown(interrupted).await?;
    seller.stop().await;
    Ok(())
}
