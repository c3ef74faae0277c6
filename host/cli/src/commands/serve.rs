//! `farthing serve`.

use anyhow::Result;
use clap::Args;
use farthing_service::{
    config::Config,
    service::{Role, Service},
    signals::{Hangups, interruption},
};
use serde_json::json;

use crate::{
    location::Location,
    output::{Output, members},
};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    location: Location,
    /// Run one part alone [default: all]
    #[arg(long)]
    role: Option<Role>,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let hangups = Hangups::listen()?;
    let mut service =
        Service::start(&Config::load(&options.location.config)?, options.role).await?;
    let interrupted = interruption()?;
    let mut ready = json!({
        "status": "ready",
        "gateway": service.gateway_url,
        "admin": service.admin_url,
        "p2p": Some(service.p2p_texts()).filter(|addresses| !addresses.is_empty()),
        "relayer": service.relayer.map(|address| address.to_string()),
        "attester": service.attester.map(|address| address.to_string()),
    });
    for (network, address) in &service.fee_payers {
        ready[format!("{network} fee payer").replace([' ', '-'], "_")] = json!(address);
    }
    out.show(&ready, members(&ready))?;
    let outcome = tokio::select! {
        () = interrupted => Ok(()),
        crash = service.run(hangups) => crash,
    };
    tracing::info!("stopping once the requests in hand are done; a second signal stops at once");
    // Stopping at once is safe too: whatever was accepted is in the ledger.
    let again = interruption()?;
    tokio::select! {
        () = service.stop() => {}
        () = again => {}
    }
    outcome
}
