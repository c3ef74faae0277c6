//! Connecting to a host that a stranger named, and only at addresses that were checked.

use std::{
    collections::HashMap,
    io,
    net::{IpAddr, SocketAddr, ToSocketAddrs},
    sync::{Arc, Mutex, PoisonError},
};

use farthing_chain::{client_builder, describe};
use farthing_core::{Result, error};
use reqwest::{Client, Url};
use tokio::sync::Semaphore;

use crate::{address::unwrapped, origin};

const MAX_CLIENTS: usize = 32;
const MAX_IDLE_CONNECTIONS: usize = 8;
const MAX_LOOKUPS: usize = 8;

/// Clients, each tied to one host's addresses, so that their connections can be reused.
pub struct Clients {
    by_host: Mutex<HashMap<(String, Vec<SocketAddr>), Client>>,
    lookups: Arc<Semaphore>,
    silence: Option<std::time::Duration>,
}

impl Default for Clients {
    fn default() -> Self {
        Self {
            by_host: Mutex::default(),
            lookups: Arc::new(Semaphore::new(MAX_LOOKUPS)),
            silence: None,
        }
    }
}

impl Clients {
    /// Clients that wait through no longer a silence than that.
    pub fn impatient(silence: std::time::Duration) -> Self {
        Self { silence: Some(silence), ..Self::default() }
    }

    /// A client for `url` that connects only to the addresses that `check` allows.
    pub async fn open(&self, url: &Url, check: impl Fn(IpAddr) -> Result<()>) -> Result<Client> {
        let failed = |why: String| error!(RequestFailed, "cannot reach {}: {why}", origin(url));
        let (host, port) = (url.host_str().unwrap_or_default(), url.port_or_known_default());
        let found =
            self.resolve(host, port.unwrap_or(0)).await.map_err(|why| failed(why.to_string()))?;
        let (mut allowed, mut denial) = (Vec::new(), None);
        for address in found {
            match check(unwrapped(address.ip())) {
                Ok(()) => allowed.push(address),
                Err(denied) => denial = denial.filter(|_| address.is_ipv6()).or(Some(denied)),
            }
        }
        if allowed.is_empty() {
            return Err(denial.unwrap_or_else(|| failed("the name has no address".into())));
        }
        allowed.sort();
        self.get(url, host, allowed).map_err(|why| failed(describe(why)))
    }

    async fn resolve(&self, host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
        if let Ok(address) = host.trim_matches(['[', ']']).parse::<IpAddr>() {
            return Ok(vec![(address, port).into()]);
        }
        // A lookup cannot be cancelled, so it holds its turn even if its caller has gone.
        let turn = Arc::clone(&self.lookups).acquire_owned().await.map_err(io::Error::other)?;
        let name = (host.to_owned(), port);
        let look_up = move || {
            let _turn = turn;
            name.to_socket_addrs().map(Iterator::collect)
        };
        tokio::task::spawn_blocking(look_up).await?
    }

    fn get(&self, url: &Url, host: &str, addresses: Vec<SocketAddr>) -> reqwest::Result<Client> {
        let mut clients = self.by_host.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (host.to_owned(), addresses);
        if let Some(client) = clients.get(&key) {
            return Ok(client.clone());
        }
        // A second lookup, by the client or by a proxy, could give an address that was not checked.
        let mut builder = client_builder(url).no_proxy().resolve_to_addrs(host, &key.1);
        if let Some(silence) = self.silence {
            builder = builder.read_timeout(silence);
        }
        let client = builder.pool_max_idle_per_host(MAX_IDLE_CONNECTIONS).build()?;
        if clients.len() >= MAX_CLIENTS {
            clients.clear();
        }
        Ok(clients.entry(key).or_insert(client).clone())
    }
}
