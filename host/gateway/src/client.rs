//! Who is calling, and by which name they know the gateway.

use std::net::IpAddr;

use http::{HeaderMap, header, uri::Authority};
use ipnet::IpNet;

use crate::Settings;

/// The other end of a connection. [`crate::serve`] puts it on each request.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peer(pub IpAddr);

/// The caller, seen through the trusted proxies.
#[derive(Clone, Debug)]
pub(crate) struct Client {
    pub address: IpAddr,
    /// The gateway's URL, with no final slash.
    pub base_url: String,
}

impl Client {
    pub fn identify(Peer(peer): Peer, headers: &HeaderMap, settings: &Settings) -> Self {
        let base_url = settings.public_url.clone().unwrap_or_else(|| {
            let is_proxied = is_in(&settings.trusted_proxies, peer);
            let is_tls = is_proxied
                && headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
            let host = headers
                .get(header::HOST)
                .and_then(|host| Authority::try_from(host.as_bytes()).ok());
            let host =
                host.filter(|host| host.as_str().len() <= 260 && !host.as_str().contains('@'));
            format!(
                "{}://{}",
                if is_tls { "https" } else { "http" },
                host.as_ref().map_or("localhost", Authority::as_str)
            )
        });
        Self { address: address(peer, headers, &settings.trusted_proxies), base_url }
    }
}

pub(crate) fn is_in(networks: &[IpNet], address: IpAddr) -> bool {
    networks.iter().any(|network| network.contains(&address))
}

/// Each proxy appends its caller, so the list is read from the right for as long as the one who
/// wrote it is trusted. Anything further left is the caller's own claim.
fn address(peer: IpAddr, headers: &HeaderMap, trusted: &[IpNet]) -> IpAddr {
    let values = headers.get_all("x-forwarded-for").iter().rev();
    let mut hops =
        values.flat_map(|value| value.as_bytes().rsplit(|byte| *byte == b',')).map(|hop| {
            let hop = std::str::from_utf8(hop).ok()?.trim();
            hop.parse().ok().or_else(|| Some(hop.parse::<std::net::SocketAddr>().ok()?.ip()))
        });
    let mut caller = peer;
    while is_in(trusted, caller)
        && let Some(Some(hop)) = hops.next()
    {
        caller = IpAddr::to_canonical(&hop);
    }
    caller
}

#[cfg(test)]
mod tests {
    use super::*;

    fn caller(peer: &str, forwarded: &[&str]) -> String {
        let mut headers = HeaderMap::new();
        for value in forwarded {
            headers.append("x-forwarded-for", value.parse().unwrap());
        }
        address(peer.parse().unwrap(), &headers, &["127.0.1.0/24".parse().unwrap()]).to_string()
    }

    #[test]
    fn believes_only_what_trusted_proxies_wrote() {
        assert_eq!(caller("127.0.0.9", &["127.0.0.5"]), "127.0.0.9");
        assert_eq!(caller("127.0.1.1", &["127.0.0.4, 127.0.0.5"]), "127.0.0.5");
        assert_eq!(caller("127.0.1.1", &["127.0.0.4", "127.0.0.5:443, 127.0.1.2"]), "127.0.0.5");
        assert_eq!(caller("127.0.1.1", &["127.0.0.4, nonsense"]), "127.0.1.1");
        assert_eq!(caller("127.0.1.1", &[]), "127.0.1.1");
    }
}
