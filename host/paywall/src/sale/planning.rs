//! A metered route's request, before it is paid for.

use farthing_core::{Amount, Error, Quoted, error};
use http::header;

use super::{Checkout, SignedPayment};
use crate::{MeteredRequest, Metering, Plan, RequestBody, whole_body};

impl Checkout {
    pub(super) fn plan_by(
        &self,
        metering: &Metering,
        max: Amount,
        is_gauged: bool,
    ) -> Result<Plan, Error> {
        let body = self.whole_body.as_ref().map_or(&[][..], |it| &it.bytes);
        metering.meter.plan(MeteredRequest { path: self.head.uri.path(), body, max, is_gauged })
    }

    /// Whether the call brings a payment of the estimate.
    fn is_estimated(&self, metering: &Metering) -> bool {
        self.tender.credentials.iter().flatten().any(|it| metering.estimated.contains(&it.scheme()))
    }

    /// Has the route's meter make the request one that it can charge for, if the route has one.
    pub(super) async fn plan(&mut self) -> Result<(), Error> {
        // Whoever has a key is the provider's own customer, and may ask for anything.
        let is_customer = self.key.is_some() && !self.tender.has_payment();
        let Some(metering) = self.pricing.metering.clone().filter(|_| !is_customer) else {
            return Ok(());
        };
        if metering.meter.reads_request() {
            self.read_whole(whole_body::MAX_BYTES / 2).await?;
        }
        let is_estimated = self.is_estimated(&metering);
        let is_gauged = self.tender.has_payment() && !is_estimated;
        let Plan { body, estimate, gauge, .. } =
            self.plan_by(&metering, self.pricing.price, is_gauged)?;
        if let Some(body) = body {
            self.head.headers.insert(header::CONTENT_LENGTH, body.len().into());
            // A form could be read out of the same bytes, with another model in it.
            self.head
                .headers
                .insert(header::CONTENT_TYPE, header::HeaderValue::from_static("application/json"));
            self.body = Some(RequestBody::whole(body.into()));
        }
        if is_estimated {
            self.pricing.price = estimate;
        }
        self.gauge = is_gauged.then_some(gauge);
        Ok(())
    }

    /// Fails if the provider takes a payment's scheme, but not for this route.
    pub(super) fn check_scheme(&self, payment: &SignedPayment) -> Result<(), Error> {
        let metering = self.pricing.metering.as_deref();
        // Beside a credential for the estimate, a maximum would be taken at that price and not metered.
        let is_mixed =
            payment.scheme.can_take_less() && metering.is_some_and(|it| self.is_estimated(it));
        if self.provider.sells_by(&*payment.scheme, metering) && !is_mixed {
            return Ok(());
        }
        Err(error!(
            UnsupportedScheme,
            "scheme {} does not pay this route; use one of its offers",
            Quoted(payment.scheme.name())
        ))
    }
}
