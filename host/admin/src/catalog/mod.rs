//! The providers on sale: adding, changing, trying and removing them while the gateway runs.

mod definition;
pub(crate) mod trial;

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Extension, Json,
    body::{Body, Bytes},
    extract::State,
};
pub use definition::Definition;
use farthing_core::{Amount, error};
use farthing_paywall::{
    BackendKind, Provider, Refusal, Route,
    web::{JsonBody, Path, Query},
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::sync::watch;
use utoipa::IntoParams;

use super::{Answer, Console, Problem};
use crate::{Admin, Change};

const MAX_PLUGIN_BYTES: usize = 64 << 20;

/// What a process knows of its providers, beside what its paywall does.
#[derive(Clone)]
pub struct Catalog {
    /// Those that were added through the API.
    pub definitions: watch::Receiver<BTreeMap<String, Definition>>,
    /// Those that have a listing.
    pub listings: watch::Receiver<BTreeMap<String, ListingStatus>>,
    /// The rails that are started on each network.
    pub rails: BTreeMap<String, Vec<&'static str>>,
}

/// How a provider stands with its listing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ListingStatus {
    /// The listing.
    pub id: u32,
    /// Whether it is to follow that.
    pub follows: bool,
    /// Whether it has a key to sign receipts with.
    pub signs: bool,
    /// The routes that the listing's endpoint names.
    pub routes: Vec<String>,
    /// Where the two disagree, and what to do.
    pub mismatch: Option<String>,
}

impl Console {
    fn check_editing(&self) -> Result<(), Refusal> {
        let barred = || {
            error!(
                NotAllowed,
                "this API edits providers only with `edit_providers = true` under [admin]"
            )
            .into()
        };
        self.edits_providers.then_some(()).ok_or_else(barred)
    }
}

fn describe(provider: &Provider, catalog: &Catalog, base_url: &str) -> Value {
    let (network, name) = (&provider.paid_on.network, &provider.name);
    let route = |route: &Route| {
        json!({
            "route": route.operation(),
            "price": (route.price > Amount::ZERO).then(|| network.token.display(route.price)),
            "metered": route.metering.is_some(),
            "paused": route.is_paused,
        })
    };
    let definition = catalog.definitions.borrow().get(name).cloned();
    json!({
        "name": name,
        "kind": match provider.backend.kind() {
            _ if provider.mcp_methods.is_some() => "mcp",
            BackendKind::Plugin => "plugin",
            _ => "upstream",
        },
        "url": provider.mount.url(base_url),
        "network": network.name,
        "pay_to": provider.paid_on.asset.chain.spell(&provider.pay_to),
        "routes": provider.routes.iter().map(route).collect::<Value>(),
        "listing": catalog.listings.borrow().get(name),
        "definition": definition.as_ref().map(Definition::shown),
        "header_names": definition.as_ref().map(Definition::header_names),
        "revision": definition.as_ref().map(Definition::revision),
    })
}

/// Lists the `providers` on sale with their listings, and the `rails` that a new one can take. One that
/// was added here has its `definition` and `revision`.
#[utoipa::path(get, path = "/catalog", operation_id = "show_catalog", responses(
    (status = OK, description = "The catalog", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn show(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
) -> Json<Value> {
    let (all, catalog) = (admin.paywall.providers(), &admin.catalog);
    let providers: Value =
        all.iter().map(|it| describe(it, catalog, &console.gateway_url)).collect();
    Json(
        json!({ "editable": console.edits_providers, "rails": catalog.rails, "providers": providers }),
    )
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct Replaced {
    /// The `revision` of the provider as you last saw it. A new one has none.
    revision: Option<String>,
}

/// Puts a provider on sale, or changes one that was added here. It is kept across restarts.
#[utoipa::path(put, path = "/catalog/{name}", operation_id = "put_provider", params(("name" = String, Path), Replaced), request_body = Definition, responses(
    (status = OK, description = "The catalog", body = Object),
    (status = "default", description = "Why nothing has changed", body = Problem),
))]
pub(crate) async fn put(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Path(name): Path<String>,
    Query(Replaced { revision }): Query<Replaced>,
    JsonBody(definition): JsonBody<Definition>,
) -> Answer {
    console.check_editing()?;
    admin.reload(Some(Change { name, revision, definition: Some(definition) })).await?;
    Ok(show(State(admin), Extension(console)).await)
}

/// Takes a provider that was added here off sale. Its payments stay in the ledger.
#[utoipa::path(delete, path = "/catalog/{name}", operation_id = "remove_provider", params(("name" = String, Path), Replaced), responses(
    (status = OK, description = "The catalog", body = Object),
    (status = "default", description = "Why nothing has changed", body = Problem),
))]
pub(crate) async fn remove(
    State(admin): State<Arc<Admin>>,
    Extension(console): Extension<Arc<Console>>,
    Path(name): Path<String>,
    Query(Replaced { revision }): Query<Replaced>,
) -> Answer {
    console.check_editing()?;
    admin.reload(Some(Change { name, revision, definition: None })).await?;
    Ok(show(State(admin), Extension(console)).await)
}

/// Stores a component in the process's folder for plugins, and gives its name.
pub type StorePlugin = Arc<dyn Fn(Bytes) -> Result<String, String> + Send + Sync>;

/// Stores a component of up to 64 MiB, and gives the `plugin` for a provider's definition.
#[utoipa::path(post, path = "/plugins", operation_id = "upload_plugin", request_body(content = String, content_type = "application/wasm"), responses(
    (status = OK, description = "Its `plugin`", body = Object),
    (status = "default", description = "An error", body = Problem),
))]
pub(crate) async fn upload(Extension(console): Extension<Arc<Console>>, body: Body) -> Answer {
    console.check_editing()?;
    let component = axum::body::to_bytes(body, MAX_PLUGIN_BYTES).await.map_err(|_| {
        error!(RequestTooLarge, "the plugin is over {MAX_PLUGIN_BYTES} bytes, or broke off")
    })?;
    let stored = tokio::task::spawn_blocking(move || (console.store_plugin)(component)).await;
    let plugin = stored.map_err(|why| why.to_string()).flatten();
    Ok(Json(json!({ "plugin": plugin.map_err(|why| error!(InvalidRequest, "{why}"))? })))
}
