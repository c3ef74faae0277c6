//! The registration files of the agents whose listings are sold here.

use std::sync::Arc;

use axum::{Extension, Json, extract::State};
use farthing_core::{Quoted, error};
use farthing_market::{Listed, registration};
use farthing_paywall::{Client, Refusal, web::Path};
use serde_json::Value;

use crate::Gateway;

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

async fn file(gateway: &Gateway, client: &Client, provider: Option<&str>) -> Outcome {
    let providers = gateway.paywall.providers();
    let listed = providers.iter().filter_map(|provider| {
        Some(Listed {
            seller: gateway.listings.get(&provider.name)?,
            name: &provider.name,
            description: &provider.description,
            url: format!("{}/provider/{}/", client.base_url, provider.name),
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
