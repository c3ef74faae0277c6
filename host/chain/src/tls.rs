//! The TLS settings of every outgoing connection.

use std::sync::{Arc, LazyLock};

use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, pem::PemObject},
};

/// The certificates that a connection trusts.
#[derive(Clone, Debug)]
pub struct Roots(Arc<RootCertStore>);

/// The operating system's root certificates, or those in `SSL_CERT_FILE`. There may be none.
pub fn system_certificates() -> &'static [CertificateDer<'static>] {
    static FOUND: LazyLock<Vec<CertificateDer<'static>>> =
        LazyLock::new(|| rustls_native_certs::load_native_certs().certs);
    &FOUND
}

/// The same, as what a connection trusts.
pub fn system_roots() -> Roots {
    static ROOTS: LazyLock<Roots> = LazyLock::new(|| {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(system_certificates().iter().cloned());
        Roots(Arc::new(roots))
    });
    ROOTS.clone()
}

/// The certificates in a PEM file, unless it has none.
pub fn pem_roots(pem: &str) -> Option<Roots> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(CertificateDer::pem_slice_iter(pem.as_bytes()).flatten());
    (!roots.is_empty()).then(|| Roots(Arc::new(roots)))
}

/// Chooses the process's cryptography, which a library that makes its own connections needs first.
#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds in seconds")]
pub fn install_provider() {
    // It fails only when a provider is installed already.
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// TLS 1.2 or 1.3 to servers that `roots` vouch for.
#[allow(deprecated, reason = "the provider is the one installed above")]
pub fn config(roots: Roots) -> ClientConfig {
    install_provider();
    ClientConfig::builder().with_root_certificates(roots.0).with_no_client_auth()
}
