//! A tower layer that sells the service inside it.

use std::{
    convert::Infallible,
    net::{Ipv4Addr, SocketAddr},
    panic::{AssertUnwindSafe, catch_unwind},
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use async_trait::async_trait;
use axum::{
    extract::{ConnectInfo, OriginalUri},
    response::IntoResponse,
};
use bytes::Bytes;
use farthing_core::error;
use futures_util::{FutureExt, future::BoxFuture};
use http::{Method, Request};
use http_body::Frame;
use tower::{Layer, Service, ServiceExt, util::BoxCloneSyncService};

use crate::{
    Backend, Body, BoxError, Call, Client, Paywall, RequestBody, Response, Target, Tender,
};

const PANICKED: &str = "the handler panicked";

/// The service behind a layer. It travels with its request, so one provider serves many routes.
#[derive(Clone)]
struct Inner(BoxCloneSyncService<Request<Body>, Response, BoxError>);

/// The backend of a provider that is sold by [`PaywallLayer`]s.
#[derive(Clone, Copy, Debug, Default)]
pub struct InnerService;

#[async_trait]
impl Backend for InnerService {
    async fn send(&self, mut request: Request<RequestBody>, _: &str) -> Result<Response, BoxError> {
        let Inner(service) = request.extensions_mut().remove().ok_or("it came through no layer")?;
        // The payment must be voided whatever the seller's own code does.
        let running = AssertUnwindSafe(service.oneshot(request.map(Body::new)));
        let response = running.catch_unwind().await.map_err(|_| PANICKED)??;
        Ok(response.map(|body| Body::new(Guarded(body))))
    }
}

/// A body whose panic is an error.
struct Guarded(Body);

impl http_body::Body for Guarded {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        match catch_unwind(AssertUnwindSafe(|| Pin::new(&mut self.0).poll_frame(context))) {
            Ok(frame) => frame.map_err(axum::Error::into_inner),
            Err(_) => Poll::Ready(Some(Err(PANICKED.into()))),
        }
    }
}

/// Asks for one price before the service inside it runs. [`Seller::layer`](super::Seller::layer)
/// makes one.
#[derive(Clone)]
pub struct PaywallLayer {
    paywall: Arc<Paywall>,
    target: Target,
    sells_head: bool,
}

impl PaywallLayer {
    /// A layer for `target`, whose route was priced for `method`. The target's provider must have
    /// [`InnerService`] as its backend.
    pub fn new(paywall: Arc<Paywall>, target: Target, method: &Method) -> Self {
        Self { paywall, target, sells_head: method == Method::HEAD }
    }
}

impl<S> Layer<S> for PaywallLayer
where
    S: Service<Request<Body>, Response: IntoResponse, Error: Into<BoxError>, Future: Send>,
    S: Clone + Send + Sync + 'static,
{
    type Service = PaywallService;

    fn layer(&self, inner: S) -> PaywallService {
        let inner = inner.map_response(IntoResponse::into_response).map_err(Into::into);
        PaywallService { layer: self.clone(), inner: Inner(BoxCloneSyncService::new(inner)) }
    }
}

/// A service that is for sale.
#[derive(Clone)]
pub struct PaywallService {
    layer: PaywallLayer,
    inner: Inner,
}

impl Service<Request<Body>> for PaywallService {
    type Response = Response;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Response, Infallible>>;

    /// The inner service is asked only for a request that has paid, and within that call's time.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        let Self { layer: PaywallLayer { paywall, mut target, sells_head }, inner } = self.clone();
        // A nested router sees only the end of the path.
        let whole = request.extensions().get().map(|OriginalUri(uri)| uri.path());
        let nested_at = |whole: &str| {
            let rest = request.uri().path();
            whole.strip_suffix(rest).unwrap_or(whole).to_owned()
        };
        target.prefix = whole.map(nested_at).unwrap_or_default();
        let peer = request.extensions().get().map(|ConnectInfo::<SocketAddr>(peer)| peer.ip());
        let client = Client {
            address: peer.unwrap_or(Ipv4Addr::UNSPECIFIED.into()),
            base_url: paywall.settings.base_url(&request, false),
        };
        let tender = Tender::in_headers(&target.provider, request.headers());
        request.extensions_mut().insert(inner);
        Box::pin(async move {
            let selling = async {
                paywall.requests_by_ip.admit(client.address)?;
                // axum gives a `get` handler HEAD too, and then drops the body that was paid for.
                if request.method() == Method::HEAD && !sells_head {
                    Err(error!(
                        NotFound,
                        "this route is sold as {}, and not for HEAD", target.operation
                    ))?;
                }
                paywall.sell(Call { target, client, request, tender }).await
            };
            Ok(selling.await.map(|sold| sold.response).into_response())
        })
    }
}
