//! Receipt chains, as JSON, as CAR files and on IPFS.

use std::sync::Arc;

use axum::{Extension, Json, extract::State, response::IntoResponse};
use farthing_core::{Error, channel::parse_channel_id, error};
use farthing_ipfs::{File, Url};
use farthing_paywall::{Refusal, web::Path};
use http::header::CONTENT_TYPE;
use serde_json::{Value, json};

use super::{Answer, Console, Problem};
use crate::Admin;

async fn chain(admin: &Admin, id: &str) -> Result<Value, Refusal> {
    let id = parse_channel_id(id)?;
    let found = admin.ledger.receipt_chain(id).await?;
    Ok(json!(found.ok_or_else(|| error!(NotFound, "no channel has the id {id}"))?))
}

/// With the final newline of `farthing channel receipts`, so that both have one CID.
async fn file(admin: &Admin, id: &str) -> Result<File, Refusal> {
    Ok(File::new(format!("{}\n", chain(admin, id).await?).as_bytes()))
}

fn daemon(console: &Console) -> Result<&Url, Error> {
    console
        .ipfs
        .as_ref()
        .ok_or_else(|| error!(NotAllowed, "set `ipfs` under [admin] to Kubo's HTTP API"))
}

/// The receipt chain of a channel in either direction.
#[utoipa::path(get, path = "/receipts/{id}", operation_id = "show_receipts", params(("id" = String, Path)), responses(
    (status = OK, description = "The chain", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn receipts(State(admin): State<Arc<Admin>>, Path(id): Path<String>) -> Answer {
    Ok(Json(chain(&admin, &id).await?))
}

/// That chain as a CAR file.
#[utoipa::path(get, path = "/receipts/{id}/car", operation_id = "export_receipts", params(("id" = String, Path)), responses(
    (status = OK, description = "The file", body = Vec<u8>, content_type = "application/vnd.ipld.car"),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn car(
    State(admin): State<Arc<Admin>>,
    Path(id): Path<String>,
) -> Result<impl IntoResponse, Refusal> {
    Ok(([(CONTENT_TYPE, "application/vnd.ipld.car")], file(&admin, &id).await?.car()))
}

/// Pins that chain on IPFS, which makes it public.
#[utoipa::path(post, path = "/receipts/{id}/pin", operation_id = "pin_receipts", params(("id" = String, Path)), responses(
    (status = OK, description = "Its `cid`", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn pin(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Path(id): Path<String>,
) -> Answer {
    let (api, file) = (daemon(&console)?, file(&admin, &id).await?);
    farthing_ipfs::pin(api, &file).await.map_err(|why| error!(RequestFailed, "{why}"))?;
    Ok(Json(json!({ "cid": file.cid() })))
}

/// Gets a receipt chain from IPFS, and checks it.
#[utoipa::path(get, path = "/ipfs/{cid}", operation_id = "fetch_receipts", params(("cid" = String, Path)), responses(
    (status = OK, description = "The chain", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn fetch(
    Extension(console): Extension<Arc<Console>>,
    Path(cid): Path<String>,
) -> Answer {
    let fetched = farthing_ipfs::fetch_chain(daemon(&console)?, &cid).await;
    Ok(Json(json!(fetched.map_err(|why| error!(RequestFailed, "{why}"))?)))
}
