//! Who is calling, and by which name they know the gateway.

use std::net::IpAddr;

use farthing_paywall::Client;
use http::{HeaderMap, Request};
use ipnet::IpNet;

use crate::Gateway;

/// The other end of a connection. [`crate::serve`] puts it on each request.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peer(pub IpAddr);

/// The caller, seen through the trusted proxies.
pub(crate) fn identify<B>(Peer(peer): Peer, request: &Request<B>, gateway: &Gateway) -> Client {
    let (headers, proxies) = (request.headers(), &gateway.settings.trusted_proxies);
    let is_tls = is_in(proxies, peer)
        && headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
    let base_url = gateway.paywall.settings.base_url(request, is_tls);
    Client { address: address(peer, headers, proxies), base_url }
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
