//! Where a peer is, and who must be there.

use std::{fmt, str::FromStr};

use farthing_core::{Error, error};
use libp2p::{Multiaddr, PeerId, multiaddr::Protocol};
use percent_encoding::percent_decode_str;

const MAX_BYTES: usize = 1024;

/// A multiaddr that ends in `/p2p/` and a peer id. The handshake proves that id, so whoever is on
/// the path cannot name a payee of their own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeerAddress {
    /// The whole of it.
    pub address: Multiaddr,
    /// Its last part.
    pub peer: PeerId,
}

/// Reads the protocols that Farthing can dial. The reader of all protocols would bring every base of
/// multibase and Unicode's case tables into the browser's module.
fn parse_dialable(text: &str) -> Option<Multiaddr> {
    let (mut parts, mut address) = (text.strip_prefix('/')?.split('/'), Multiaddr::empty());
    // It is written as it is into an HTTP request.
    let path = |encoded| {
        let decoded = percent_decode_str(encoded).decode_utf8().ok()?;
        decoded.bytes().all(|byte| !byte.is_ascii_control()).then_some(decoded)
    };
    while let Some(name) = parts.next() {
        address.push(match name {
            "ip4" => Protocol::Ip4(parts.next()?.parse().ok()?),
            "ip6" => Protocol::Ip6(parts.next()?.parse().ok()?),
            "dns" => Protocol::Dns(parts.next()?.into()),
            "dns4" => Protocol::Dns4(parts.next()?.into()),
            "dns6" => Protocol::Dns6(parts.next()?.into()),
            "dnsaddr" => Protocol::Dnsaddr(parts.next()?.into()),
            "tcp" => Protocol::Tcp(parts.next()?.parse().ok()?),
            "tls" => Protocol::Tls,
            "sni" => Protocol::Sni(parts.next()?.into()),
            "ws" => Protocol::Ws("/".into()),
            "wss" => Protocol::Wss("/".into()),
            "x-parity-ws" => Protocol::Ws(path(parts.next()?)?),
            "x-parity-wss" => Protocol::Wss(path(parts.next()?)?),
            "p2p" | "ipfs" => Protocol::P2p(parts.next()?.parse().ok()?),
            _ => return None,
        });
    }
    Some(address)
}

impl FromStr for PeerAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let address = Some(text.trim()).filter(|text| text.len() <= MAX_BYTES);
        let address = address.and_then(parse_dialable);
        match (address.as_ref().and_then(|address| address.iter().last()), &address) {
            (Some(Protocol::P2p(peer)), Some(address)) if address.iter().count() > 1 => {
                Ok(Self { address: address.clone(), peer })
            }
            // The text is left out, since it may be a URL with an API key.
            _ => Err(error!(
                InvalidOption,
                "the peer is no TCP multiaddr with a peer id, like /ip4/127.0.0.1/tcp/8405/ws/p2p/12D3KooW…"
            )),
        }
    }
}

impl fmt::Display for PeerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}
