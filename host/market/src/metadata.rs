//! Getting the file at an agent's URI. Whoever registers an agent chooses that, so it is held to the
//! same addresses as a plugin is.

use std::time::Duration;

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use farthing_chain::{client_builder, describe, read_at_most};
use farthing_core::{Quoted, error};
use farthing_ledger::market::Profile;
use farthing_payer::{Clients, is_public, origin};
use ipnet::IpNet;
use reqwest::{Client, Url};

use crate::{bridge::AgentName, registration::read_profile};

/// The largest file, and the longest URI.
pub(crate) const MAX_BYTES: usize = 64 * 1024;
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REDIRECTS: usize = 3;

/// An error completes "the metadata was not read: …".
type Outcome<T> = Result<T, String>;

/// Where metadata may come from, beside `data:` URIs and public HTTPS servers.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    /// The HTTP gateway that serves `ipfs:` URIs, below `/ipfs/`. Its answers are trusted.
    pub ipfs_gateway: Option<Url>,
    /// Addresses outside the public internet. These may also be reached without TLS.
    pub private_addresses: Vec<IpNet>,
}

enum Step {
    File(Vec<u8>),
    Redirect(Url),
}

fn inline(rest: &str) -> Outcome<Vec<u8>> {
    let (kind, data) = rest.split_once(',').ok_or("a data: URI needs a comma")?;
    let data: Vec<u8> = percent_encoding::percent_decode_str(data).collect();
    if !kind.to_ascii_lowercase().ends_with(";base64") {
        return Ok(data);
    }
    let digits: Vec<u8> =
        data.into_iter().filter(|byte| *byte != b'=' && !byte.is_ascii_whitespace()).collect();
    STANDARD_NO_PAD.decode(digits).map_err(|_| "the data: URI is not base64".into())
}

async fn get(client: &Client, url: &Url) -> Outcome<Step> {
    // Only the origin is shown: a gateway's URL may hold an API key.
    let failed = |why| format!("cannot reach {}: {}", origin(url), describe(why));
    let response = client.get(url.clone()).send().await.map_err(failed)?;
    let (status, location) = (response.status(), response.headers().get("location"));
    if let Some(next) = location.filter(|_| status.is_redirection()) {
        let next = next.to_str().ok().and_then(|next| url.join(next).ok());
        return next.map(Step::Redirect).ok_or_else(|| "it redirects to no URL".into());
    }
    if !status.is_success() {
        return Err(format!("{} answered {status}", origin(url)));
    }
    read_at_most(response, MAX_BYTES + 1).await.map(Step::File).map_err(failed)
}

impl Sources {
    /// Reads the profile of `agent`. An empty URI has an empty one.
    pub(crate) async fn profile(
        &self,
        clients: &Clients,
        uri: &str,
        agent: AgentName,
    ) -> Outcome<Profile> {
        if uri.trim().is_empty() {
            return Ok(Profile::default());
        }
        let file = tokio::time::timeout(TIMEOUT, self.fetch(clients, uri.trim())).await;
        match file.map_err(|_| format!("it took over {} s", TIMEOUT.as_secs()))?? {
            file if file.len() > MAX_BYTES => Err(format!("it is over {MAX_BYTES} bytes")),
            file => read_profile(&file, agent),
        }
    }

    async fn fetch(&self, clients: &Clients, uri: &str) -> Outcome<Vec<u8>> {
        let (scheme, rest) = uri.split_once(':').unwrap_or_default();
        let mut step = match &*scheme.to_ascii_lowercase() {
            "data" => Step::File(inline(rest)?),
            "ipfs" => {
                let url = self.on_gateway(rest)?;
                get(&client_builder(&url).build().map_err(describe)?, &url).await?
            }
            "https" | "http" => {
                Step::Redirect(uri.parse().map_err(|why| format!("its URL is wrong: {why}"))?)
            }
            _ => return Err(format!("{} is no https:, ipfs: or data: URI", Quoted(uri))),
        };
        for _ in 0..=MAX_REDIRECTS {
            let Step::Redirect(url) = step else { break };
            step = get(&self.client(clients, &url).await?, &url).await?;
        }
        match step {
            Step::File(file) => Ok(file),
            Step::Redirect(_) => Err(format!("it redirects over {MAX_REDIRECTS} times")),
        }
    }

    fn on_gateway(&self, rest: &str) -> Outcome<Url> {
        let mut url = self.ipfs_gateway.clone().ok_or("no IPFS gateway is set")?;
        let path = rest.trim_start_matches('/');
        let parts: Vec<&str> = path.strip_prefix("ipfs/").unwrap_or(path).split('/').collect();
        // The gateway may be on a private address, with more on it than /ipfs/.
        let is_plain = |part: &&str| {
            !part.is_empty()
                && !part.starts_with('.')
                && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
        };
        if !parts.iter().all(is_plain) {
            return Err("an ipfs: URI has a CID, and perhaps a path of plain names".into());
        }
        let mut path = url.path_segments_mut().map_err(|()| "the IPFS gateway has no path")?;
        path.pop_if_empty().push("ipfs").extend(parts);
        drop(path);
        Ok(url)
    }

    async fn client(&self, clients: &Clients, url: &Url) -> Outcome<Client> {
        if !matches!(url.scheme(), "http" | "https")
            || !url.username().is_empty()
            || url.password().is_some()
        {
            return Err("its URL is not HTTPS, or holds credentials".into());
        }
        let check = |address| match is_public(address) {
            _ if self.private_addresses.iter().any(|range| range.contains(&address)) => Ok(()),
            true if url.scheme() == "https" => Ok(()),
            true => Err(error!(NotGranted, "{} is not HTTPS", origin(url))),
            false => Err(error!(
                NotGranted,
                "{} has the private address {address}, which is not among `private_addresses`",
                origin(url)
            )),
        };
        clients.open(url, check).await.map_err(|why| why.message)
    }
}
