//! Getting a component from a file, a URL or a registry.

use std::{path::Path, pin::pin, time::Duration};

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use farthing_chain::{client_builder, describe};
use farthing_plugins::Sandbox;
use farthing_service::{http_url, progress::while_waiting};
use futures_util::{Stream, TryStreamExt};
use reqwest::{Url, redirect::Policy};

use super::{
    file::PluginFile,
    registry::{self, Login},
};

const TRANSFER_TIMEOUT: Duration = Duration::from_secs(600);
const MAX_REDIRECTS: usize = 10;

pub async fn get(source: &str, login: &Login) -> Result<PluginFile> {
    let is_file = source.ends_with(".wasm") || Path::new(source).exists();
    let (origin, got) = if source.starts_with("http://") || source.starts_with("https://") {
        let url = http_url(source).map_err(anyhow::Error::msg)?;
        // A query may hold a token.
        let origin = format!("{}{}", farthing_payer::origin(&url), url.path());
        (origin, while_waiting("Downloading", in_time(download(url))).await)
    } else if is_file {
        return PluginFile::read(source.as_ref());
    } else {
        let reference = registry::reference(source).context(
            "name a file, a URL, or a reference with its registry, like registry.example/you/scout:1.0",
        )?;
        let pulled = while_waiting("Downloading", in_time(registry::pull(&reference, login))).await;
        (reference.whole(), pulled)
    };
    let bytes = got.with_context(|| format!("cannot get {origin}"))?;
    PluginFile::of(origin, bytes)
}

async fn download(url: Url) -> Result<Vec<u8>> {
    let client = client_builder(&url).redirect(Policy::limited(MAX_REDIRECTS));
    let client = client.https_only(url.scheme() == "https").build()?;
    let response = client.get(url).send().await.map_err(|why| anyhow!(describe(why)))?;
    ensure!(response.status().is_success(), "the server answered {}", response.status());
    gather(response.bytes_stream().map_err(|why| anyhow!(describe(why)))).await
}

/// Reads a component's bytes, up to the size that could load.
pub async fn gather(
    chunks: impl Stream<Item = Result<Bytes, impl Into<anyhow::Error>>>,
) -> Result<Vec<u8>> {
    let (mut chunks, mut bytes) = (pin!(chunks.map_err(Into::into)), Vec::new());
    while let Some(chunk) = chunks.try_next().await? {
        bytes.extend_from_slice(&chunk);
        let limit = Sandbox::MAX_COMPONENT_BYTES;
        ensure!(
            bytes.len() as u64 <= limit,
            "it is over {limit} bytes, the most that a plugin has"
        );
    }
    Ok(bytes)
}

pub async fn in_time<T>(transfer: impl Future<Output = Result<T>>) -> Result<T> {
    let late = |_| anyhow!("it took over {} s", TRANSFER_TIMEOUT.as_secs());
    tokio::time::timeout(TRANSFER_TIMEOUT, transfer).await.map_err(late)?
}
