//! The marketplace's index.

use std::sync::Arc;

use axum::{Json, extract::State};
use farthing_core::market::Market;
use farthing_market::{Filter, Hit};
use farthing_paywall::{
    Refusal,
    web::{Path, Query},
};

use super::Problem;
use crate::Admin;

/// The marketplace's `chainId`, `identity`, `reputation`, `marketplace` and `purchaseLog`.
#[utoipa::path(get, path = "/market", operation_id = "show_market", responses(
    (status = OK, description = "The contracts", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn contracts(State(admin): State<Arc<Admin>>) -> Result<Json<Market>, Refusal> {
    Ok(Json(*admin.marketplace()?.contracts().await?))
}

/// Searches the active listings, as the worker has indexed them.
#[utoipa::path(get, path = "/market/listings", operation_id = "search_listings", params(
    ("text" = Option<String>, Query, description = "Up to 8 words"),
    ("category" = Option<String>, Query),
    ("agent" = Option<u32>, Query),
    ("max_price" = Option<String>, Query, description = "Such as `0.01 USDC`"),
    ("sort" = Option<String>, Query, description = "`rank`, `reputation`, `purchases`, `buyers`, `price` or `newest`"),
    ("limit" = Option<u32>, Query, description = "From 1 to 100; 20 by default"),
    ("offset" = Option<u32>, Query, description = "Up to 10,000"),
), responses(
    (status = OK, description = "The listings", body = Vec<Object>),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn search(
    State(admin): State<Arc<Admin>>,
    Query(filter): Query<Filter>,
) -> Result<Json<Vec<Hit>>, Refusal> {
    Ok(Json(admin.marketplace()?.search(filter).await?))
}

/// Shows one listing of the index, active or not.
#[utoipa::path(get, path = "/market/listings/{id}", operation_id = "show_listing", params(("id" = u32, Path)), responses(
    (status = OK, description = "The listing", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn show(
    State(admin): State<Arc<Admin>>,
    Path(id): Path<u32>,
) -> Result<Json<Hit>, Refusal> {
    Ok(Json(admin.marketplace()?.indexed(id).await?))
}
