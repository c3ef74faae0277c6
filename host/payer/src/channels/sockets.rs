//! libp2p over TCP and WebSocket, with or without TLS.

use farthing_chain::tls;
use farthing_core::{Result, error};
use farthing_link::{Host, Transport, secure};
use futures_util::future::BoxFuture;
use libp2p::{
    Multiaddr, Transport as _, dns, identity::Keypair, multiaddr::Protocol, tcp, websocket,
};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};

use super::fence::{Check, CheckedTcp};

/// A WebSocket message holds a Noise message or a few, of 64 KB each.
const MAX_MESSAGE_BYTES: usize = 2 << 20;

/// This machine's sockets, on Tokio.
pub struct Sockets;

/// What WebSockets over TLS trust and present.
pub struct Tls(websocket::tls::Builder);

impl Tls {
    /// Trusts the usual public roots and the system's, and has no certificate.
    pub fn client() -> Self {
        let mut builder = websocket::tls::Config::builder();
        for root in tls::system_certificates() {
            let _ = builder.add_trust(&websocket::tls::Certificate::new(root.to_vec()));
        }
        Self(builder)
    }

    /// Also presents a chain of certificates. Both it and its key are in PEM.
    pub fn serving(
        mut self,
        certificates: &str,
        key: &str,
    ) -> std::result::Result<Self, &'static str> {
        let chain = CertificateDer::pem_slice_iter(certificates.as_bytes()).flatten();
        let chain: Vec<_> =
            chain.map(|der| websocket::tls::Certificate::new(der.to_vec())).collect();
        chain.first().ok_or("the certificate's file holds no certificate in PEM")?;
        // libp2p panics on a key whose kind it cannot tell.
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes()).ok();
        let key = key.filter(|key| PrivateKeyDer::try_from(key.secret_der()).is_ok());
        let key = key.ok_or("the key's file holds no unencrypted private key in PEM")?;
        let served = self.0.server(websocket::tls::PrivateKey::new(key.secret_der().into()), chain);
        served.map_err(|_| "the key is not the certificate's, or is of an unsupported kind")?;
        Ok(self)
    }
}

/// A transport that dials and listens as `key`.
pub fn transport(key: &Keypair, tls: Option<Tls>) -> Result<Transport> {
    checked_transport(key, tls, None)
}

fn checked_transport(key: &Keypair, tls: Option<Tls>, check: Option<&Check>) -> Result<Transport> {
    let plain = || CheckedTcp {
        tcp: tcp::tokio::Transport::new(tcp::Config::new().nodelay(true)),
        check: check.cloned(),
    };
    // A machine with no resolver can still dial numbers.
    let sockets = || match dns::tokio::Transport::system(plain()) {
        Ok(resolving) => resolving.boxed(),
        Err(_) => plain().boxed(),
    };
    let mut web = websocket::Config::new(sockets());
    web.set_max_data_size(MAX_MESSAGE_BYTES);
    if let Some(Tls(builder)) = tls {
        web.set_tls_config(builder.finish());
    }
    secure(web.or_transport(sockets()), key)
}

/// A transport that can dial `address`, at the IP addresses that `check` allows.
pub(super) fn dialler(
    key: &Keypair,
    address: &Multiaddr,
    check: Option<&Check>,
) -> Result<Transport> {
    if !address.iter().any(|part| matches!(part, Protocol::Tcp(_) | Protocol::Dnsaddr(_))) {
        return Err(error!(InvalidOption, "{address} is neither TCP nor WebSocket"));
    }
    // Reading the system's roots takes tens of milliseconds.
    let needs_tls = |part| matches!(part, Protocol::Tls | Protocol::Wss(_) | Protocol::Dnsaddr(_));
    checked_transport(key, address.iter().any(needs_tls).then(Tls::client), check)
}

impl Host for Sockets {
    fn transport(&self, key: &Keypair, address: &Multiaddr) -> Result<Transport> {
        dialler(key, address, None)
    }

    fn spawn(&self, task: BoxFuture<'static, ()>) {
        tokio::spawn(task);
    }
}
