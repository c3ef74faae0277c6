//! What a buyer brings to pay with, and finding the scheme that reads it.

use std::{ops::Deref, sync::Arc};

use farthing_core::{Error, Network, Quoted, Result, Sale, error, wire::Agreement};
use http::HeaderMap;

use crate::{Credential, Presented, Protocol, Provider, Scheme};

/// What a transport found beside a request.
pub struct Tender {
    /// Each credential, or why it cannot be read.
    pub credentials: Vec<Result<Arc<dyn Credential>>>,
    /// The protocols in which a refusal makes its offers. With none, it only names the price.
    pub protocols: Arc<[Arc<dyn Protocol>]>,
    /// The agreement that the buyer names.
    pub agreement: Option<Agreement>,
}

impl Tender {
    /// What the protocols of `provider` read in a request's headers.
    pub fn in_headers(provider: &Provider, headers: &HeaderMap) -> Self {
        let protocols = Arc::clone(&provider.protocols);
        let elsewhere = provider.elsewhere.iter().flat_map(|it| it.schemes_in(&protocols));
        let credentials = match provider.schemes_in(&protocols).chain(elsewhere).next() {
            Some(_) => protocols.iter().filter_map(|protocol| protocol.read(headers)).collect(),
            None => {
                vec![Err(error!(PaymentRequired, "this route is sold only over a libp2p channel"))]
            }
        };
        Self { credentials, protocols, agreement: None }
    }

    /// The tender of a transport that carries payments itself.
    pub fn direct(credential: Option<Arc<dyn Credential>>) -> Self {
        let credential =
            credential.ok_or_else(|| error!(PaymentRequired, "this route has a price"));
        Self { credentials: vec![credential], protocols: Arc::new([]), agreement: None }
    }

    pub(crate) fn has_payment(&self) -> bool {
        self.credentials.iter().any(Result::is_ok)
    }

    /// Whether its payment names this network. One that names none is on a provider's first.
    pub(crate) fn is_on(&self, network: &Network) -> bool {
        self.credentials.iter().flatten().any(|it| it.names(network))
    }

    /// Reads the payment for the first of `schemes` that it has one for.
    pub fn read(&self, schemes: &[Arc<dyn Scheme>], sale: &Sale<'_>) -> Result<SignedPayment> {
        let credentials = || self.credentials.iter().flatten();
        for scheme in schemes {
            for credential in credentials().filter(|it| it.scheme() == scheme.name()) {
                if let Some(presented) = Arc::clone(scheme).read(credential, sale)? {
                    return Ok(SignedPayment {
                        identifier: credential.identifier()?.map(Into::into),
                        scheme: Arc::clone(scheme),
                        credential: Arc::clone(credential),
                        presented,
                    });
                }
            }
        }
        Err(match (credentials().next(), self.credentials.first()) {
            (Some(credential), _) => self.unsupported(credential.scheme(), schemes),
            (None, Some(Err(unreadable))) => unreadable.clone(),
            _ => error!(PaymentRequired, "this route has a price; pay one of its offers"),
        })
    }

    fn unsupported(&self, wanted: &str, schemes: &[Arc<dyn Scheme>]) -> Error {
        let is_carried = |name: &&str| self.protocols.iter().any(|it| !it.headers(name).is_empty());
        let taken = Vec::from_iter(schemes.iter().map(|it| it.name()).filter(is_carried));
        let (wanted, taken) = (Quoted(wanted), taken.join(" or "));
        error!(UnsupportedScheme, "scheme {wanted} is not taken here; use {taken}")
    }
}

/// A payment that a scheme has read and not yet verified, with the credential that it came in.
pub struct SignedPayment {
    pub(crate) scheme: Arc<dyn Scheme>,
    pub(crate) credential: Arc<dyn Credential>,
    pub(crate) identifier: Option<String>,
    presented: Box<dyn Presented>,
}

impl Deref for SignedPayment {
    type Target = dyn Presented;

    fn deref(&self) -> &Self::Target {
        &*self.presented
    }
}
