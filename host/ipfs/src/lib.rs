//! Storing files through Kubo's HTTP API. Every CID is computed here, so the daemon is not trusted.
//!
//! It is part of the `farthing` binary, and no library: anything here may change.

mod file;

use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use farthing_chain::{client_builder, describe, read_at_most};
use farthing_core::{Quoted, channel::ReceiptChain, printable};
use farthing_payer::origin;
pub use file::File;
pub use reqwest::Url;
use reqwest::header::CONTENT_TYPE;
use serde_json::Value;

/// The daemon may have to find the file among its peers.
const TIMEOUT: Duration = Duration::from_secs(300);
const MAX_REPORT_BYTES: usize = 64 * 1024;

/// Posts to a command, with a multipart body if there is a boundary.
async fn post(
    api: &Url,
    command: &str,
    form: Option<(&str, Vec<u8>)>,
    max_bytes: usize,
) -> Result<Vec<u8>> {
    let url: Url = format!("{}/api/v0/{command}", api.as_str().trim_end_matches('/')).parse()?;
    let asking = async {
        let mut request = client_builder(&url).timeout(TIMEOUT).build()?.post(url.clone());
        if let Some((boundary, body)) = form {
            request = request
                .header(CONTENT_TYPE, format!("multipart/form-data; boundary={boundary}"))
                .body(body);
        }
        let response = request.send().await?;
        Ok((response.status(), read_at_most(response, max_bytes).await?))
    };
    let (status, body) = asking
        .await
        .map_err(|why| anyhow!("cannot reach IPFS at {}: {}", origin(api), describe(why)))?;
    if !status.is_success() {
        let report: Value = serde_json::from_slice(&body).unwrap_or_default();
        bail!(
            "IPFS answered {status}: {}",
            printable(report["Message"].as_str().unwrap_or("no reason"), 300)
        );
    }
    Ok(body)
}

/// Stores a file, and has the daemon keep it.
pub async fn pin(api: &Url, file: &File) -> Result<()> {
    // No file holds its own CID as text.
    let cid = file.cid();
    let head = format!(
        "--{cid}\r\nContent-Disposition: form-data; name=\"file\"; filename=\"file.car\"\r\nContent-Type: application/octet-stream\r\n\r\n"
    );
    let form = [head.as_bytes(), &file.car(), format!("\r\n--{cid}--\r\n").as_bytes()].concat();
    let report =
        post(api, "dag/import?pin-roots=true", Some((&cid, form)), MAX_REPORT_BYTES).await?;
    let mut lines =
        serde_json::Deserializer::from_slice(&report).into_iter::<Value>().map_while(Result::ok);
    let Some(line) = lines.find(|line| line["Root"]["Cid"]["/"] == cid) else {
        bail!("IPFS did not report {cid} as pinned");
    };
    let why = line["Root"]["PinErrorMsg"].as_str().unwrap_or_default();
    ensure!(why.is_empty(), "IPFS did not pin {cid}: {}", printable(why, 300));
    Ok(())
}

/// A file that was stored as [`File`] does it.
async fn fetch(api: &Url, cid: &str, max_bytes: usize) -> Result<Vec<u8>> {
    let cid = cid.trim().trim_start_matches("ipfs://").to_ascii_lowercase();
    let is_cid = cid.len() == 59
        && cid.starts_with("baf")
        && cid.bytes().all(|byte| byte.is_ascii_alphanumeric());
    ensure!(is_cid, "{} is no CID that `farthing receipt pin` gives", Quoted(&cid));
    let content = post(api, &format!("cat?arg={cid}"), None, max_bytes).await?;
    ensure!(File::new(&content).cid() == cid, "what IPFS gave does not have the CID {cid}");
    Ok(content)
}

/// A receipt chain that was stored so, once it is checked.
pub async fn fetch_chain(api: &Url, cid: &str) -> Result<ReceiptChain> {
    let content = fetch(api, cid, ReceiptChain::MAX_BYTES).await?;
    let chain = ReceiptChain::parse(&String::from_utf8_lossy(&content))?;
    Ok(chain.verify().map(|_| chain)?)
}
