//! Where a peer is, and who must be there.

use std::{fmt, str::FromStr};

use farthing_core::{Error, error};
use libp2p::{Multiaddr, PeerId, multiaddr::Protocol};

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

impl FromStr for PeerAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let address = Some(text.trim()).filter(|text| text.len() <= MAX_BYTES);
        let address: Option<Multiaddr> = address.and_then(|text| text.parse().ok());
        match (address.as_ref().and_then(|address| address.iter().last()), &address) {
            (Some(Protocol::P2p(peer)), Some(address)) if address.iter().count() > 1 => {
                Ok(Self { address: address.clone(), peer })
            }
            // The text is left out, since it may be a URL with an API key.
            _ => Err(error!(
                InvalidOption,
                "the peer is no multiaddr with a peer id, like /ip4/127.0.0.1/tcp/8405/ws/p2p/12D3KooW…"
            )),
        }
    }
}

impl fmt::Display for PeerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}
