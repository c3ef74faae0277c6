//! Having the process read its configuration again.

use std::sync::Arc;

use axum::{Json, extract::State};
use farthing_core::error;
use farthing_paywall::Refusal;
use serde::Serialize;
use tokio::sync::oneshot;
use utoipa::ToSchema;

use super::Problem;
use crate::{Admin, Definition};

/// A request to reload.
pub struct ReloadRequest {
    /// What to change first among the providers that were added through the API.
    pub change: Option<Change>,
    /// Where its outcome, or the reason why nothing changed, is sent.
    pub outcome: oneshot::Sender<Result<Reloaded, String>>,
}

/// Adding, replacing or removing one provider.
pub struct Change {
    /// Its name.
    pub name: String,
    /// The revision that it must have now, unless it must not exist.
    pub revision: Option<String>,
    /// What it is to be, unless it is to go.
    pub definition: Option<Definition>,
}

/// What a reload has done.
#[derive(Debug, Serialize, ToSchema)]
pub struct Reloaded {
    /// The providers that are now on sale.
    pub providers: Vec<String>,
    /// The tables that have changed, and that are read only at a start.
    pub needs_restart: Vec<String>,
}

/// Reads the providers from this process's configuration again, as SIGHUP does.
#[utoipa::path(post, path = "/reload", responses(
    (status = OK, description = "They are on sale", body = Reloaded),
    (status = "default", description = "Why the earlier ones still are", body = Problem),
))]
pub(crate) async fn reload(State(admin): State<Arc<Admin>>) -> Result<Json<Reloaded>, Refusal> {
    admin.reload(None).await.map(Json)
}

impl Admin {
    pub(crate) async fn reload(&self, change: Option<Change>) -> Result<Reloaded, Refusal> {
        let (outcome, reported) = oneshot::channel();
        // If nobody takes the request, its end of the channel is dropped.
        let _ = self.reloads.send(ReloadRequest { change, outcome }).await;
        let outcome =
            reported.await.map_err(|_| error!(ProviderBusy, "the process is stopping"))?;
        Ok(outcome.map_err(|why| error!(InvalidOption, "nothing has changed: {why}"))?)
    }
}
