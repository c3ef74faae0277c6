//! Small documents that cost nothing.

use std::time::Duration;

use anyhow::{Result, anyhow};
use farthing_chain::{client_builder, describe, read_at_most};
use farthing_payer::origin;
use reqwest::Url;

const MAX_BYTES: usize = 1 << 20;

pub async fn get_text(url: &Url) -> Result<String> {
    let get = async {
        let client = client_builder(url).timeout(Duration::from_secs(30)).build()?;
        read_at_most(client.get(url.clone()).send().await?.error_for_status()?, MAX_BYTES).await
    };
    let body = get
        .await
        .map_err(|why| anyhow!("cannot get {}{}: {}", origin(url), url.path(), describe(why)))?;
    Ok(String::from_utf8_lossy(&body).into())
}
