//! Connecting a plugin to an origin, and only at addresses that were checked.

use std::{
    collections::HashMap,
    net::SocketAddr,
    sync::{Mutex, PoisonError},
};

use async_trait::async_trait;
use farthing_chain::{client_builder, describe};
use farthing_core::{Result, error};
use farthing_payer::{Line, Reach};
use reqwest::{Client, Url};

use crate::{Origin, permit::Permit};

const MAX_CLIENTS: usize = 32;
const MAX_IDLE_CONNECTIONS: usize = 8;

/// A plugin's clients, each tied to one host's addresses, so that its connections can be reused.
#[derive(Default)]
pub(crate) struct Clients(Mutex<HashMap<(String, Vec<SocketAddr>), Client>>);

impl Clients {
    fn get(&self, url: &Url, host: &str, addresses: Vec<SocketAddr>) -> reqwest::Result<Client> {
        let mut clients = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (host.to_owned(), addresses);
        if let Some(client) = clients.get(&key) {
            return Ok(client.clone());
        }
        // A second lookup, by the client or by a proxy, could give an address that was not checked.
        let builder = client_builder(url).no_proxy().resolve_to_addrs(host, &key.1);
        let client = builder.pool_max_idle_per_host(MAX_IDLE_CONNECTIONS).build()?;
        if clients.len() >= MAX_CLIENTS {
            clients.clear();
        }
        Ok(clients.entry(key).or_insert(client).clone())
    }
}

#[async_trait]
impl Reach for Permit {
    async fn open(&self, url: &Url) -> Result<Line> {
        let origin = Origin::of(url);
        let failed = |why: String| error!(RequestFailed, "cannot reach {origin}: {why}");
        let (true, Some(host), Some(port)) =
            (matches!(url.scheme(), "http" | "https"), url.host_str(), url.port_or_known_default())
        else {
            return Err(error!(InvalidRequest, "a URL starts with http:// or https://"));
        };
        // Before the lookup, which is itself a way to send data out.
        self.check_origin(&origin)?;
        let found = tokio::net::lookup_host((host.trim_matches(['[', ']']), port))
            .await
            .map_err(|why| failed(why.to_string()))?;
        let (mut allowed, mut denial) = (Vec::new(), None);
        for address in found {
            match self.check_address(&origin, address.ip()) {
                Ok(()) => allowed.push(address),
                Err(denied) => denial = denial.filter(|_| address.is_ipv6()).or(Some(denied)),
            }
        }
        if allowed.is_empty() {
            return Err(denial.unwrap_or_else(|| failed("the name has no address".into())));
        }
        allowed.sort();
        let client = self.clients.get(url, host, allowed).map_err(|why| failed(describe(why)))?;
        let secrets =
            self.secrets(origin).map(|secret| (secret.header.clone(), secret.value.clone()));
        Ok(Line { client, secrets: secrets.collect() })
    }
}
