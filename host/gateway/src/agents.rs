//! The registration files of the agents whose listings are sold here.

use std::sync::Arc;

use axum::{Extension, Json, extract::State};
use farthing_core::{Quoted, error};
use farthing_market::{Listed, registration};
use farthing_paywall::{Client, Provider, Refusal, web::Path};
use serde_json::{Value, json};

use crate::Gateway;

/// Indexers read a file of up to 64 KiB.
const RESOURCES_BYTES: usize = 32 * 1024;

type Outcome = Result<Json<Value>, Refusal>;

/// The file of the first agent, by the providers' names.
pub(crate) async fn first(
    State(gateway): State<Arc<Gateway>>,
    Extension(client): Extension<Client>,
) -> Outcome {
    file(&gateway, &client, None).await
}

/// The file of one provider's agent.
pub(crate) async fn of_provider(
    State(gateway): State<Arc<Gateway>>,
    Extension(client): Extension<Client>,
    Path(name): Path<String>,
) -> Outcome {
    file(&gateway, &client, Some(&name)).await
}

/// The routes that say something of themselves, for as long as there is room.
fn described_routes(provider: &Provider, client: &Client, room_bytes: &mut usize) -> Vec<Value> {
    let described = provider.routes.iter().filter_map(|route| {
        let about = route.about.as_ref()?;
        let entry = json!({
            "resource": provider.mount.url(&client.base_url) + &route.pattern,
            "description": about.summary,
            "extensions": { "bazaar": about.brief },
        });
        *room_bytes = room_bytes.checked_sub(entry.to_string().len())?;
        Some(entry)
    });
    described.collect()
}

async fn file(gateway: &Gateway, client: &Client, provider: Option<&str>) -> Outcome {
    let (providers, listings) = (gateway.paywall.providers(), gateway.listings.borrow().clone());
    let mut room_bytes = RESOURCES_BYTES;
    let listed = providers.iter().filter_map(|provider| {
        Some(Listed {
            seller: listings.get(&provider.name)?,
            name: &provider.name,
            description: &provider.description,
            url: provider.mount.url(&client.base_url) + "/",
            resources: described_routes(provider, client, &mut room_bytes),
        })
    });
    let all: Vec<Listed<'_>> = listed.collect();
    let first = all.iter().find(|listed| provider.is_none_or(|name| name == listed.name));
    let first = first.ok_or_else(|| match provider {
        Some(name) => error!(NotFound, "no provider {} has a listing", Quoted(name)),
        None => error!(NotFound, "no provider here has a listing"),
    })?;
    let file = registration(first, &all, gateway.peer.as_ref()).await.map_err(|why| {
        // A custodian's words are the operator's business.
        tracing::error!("{why}");
        error!(ProviderBusy, "the agent's key did not sign; try again shortly")
    })?;
    Ok(Json(file))
}
