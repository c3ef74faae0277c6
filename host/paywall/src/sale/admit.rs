//! What comes before a payment is looked at: the provider's hook, its meter, its API keys and its free quota.

use bytes::Bytes;
use farthing_core::{Amount, Error, Price, Token, error};
use http::{Request, header};

use super::{Checkout, SignedPayment, hold::unknown};
use crate::{
    BackendKind, Hook, Provider, Refusal, RequestBody, headers, hook::Verdict, refusal::set_header,
};

impl Checkout {
    /// The call's payment, or `None` if it needs none.
    pub(super) async fn admit(&mut self) -> Result<Option<SignedPayment>, Refusal> {
        let provider = self.provider.clone();
        let mut veto = None;
        if let Some(hook) = &provider.hook {
            match Box::pin(self.ask_hook(hook)).await {
                Ok(Verdict::Pass) => {}
                Ok(Verdict::Price(amount)) => veto = self.take_hook_price(amount).err(),
                Ok(Verdict::Refuse(reason)) => veto = Some(error!(NotAllowed, "{reason}")),
                Err(failure) => veto = Some(failure),
            }
            self.is_vetoed = veto.is_some();
        }
        if veto.is_none() && self.pricing.price == Amount::ZERO {
            return self.earlier_payment().await;
        }
        let mut unfit = None;
        if veto.is_none() {
            unfit = self.plan().await.err();
            // A request with no body asks only for the offers, or for a channel's refund.
            if self.whole_body.as_ref().is_none_or(|it| !it.bytes.is_empty()) {
                veto = unfit.take();
            }
        }
        if veto.is_none() && unfit.is_none() && self.is_waived().await? {
            return Ok(None);
        }
        let payment = self.pricing.read_payment(&self.tender, &self.head.headers).await;
        let payment = payment.map_err(|unread| veto.clone().unwrap_or(unread))?;
        // A copy of a paid call must still get its answer, so that is found out first.
        veto.or_else(|| self.check_scheme(&payment).err())
            .into_iter()
            .for_each(|veto| self.pricing.forbid(veto));
        self.pricing.unfit = unfit;
        self.entry.payment = Some((payment.id(), payment.scheme.name(), payment.payer()));
        self.paywall.uncharged_by_ip.check(self.client.address)?;
        Ok(Some(payment))
    }

    /// The payment of a free call, if it bought that call while it had a price. Its copy must get the
    /// first answer, and not run the provider again.
    async fn earlier_payment(&mut self) -> Result<Option<SignedPayment>, Refusal> {
        let sale = self.provider.sale(&self.pricing.operation, Amount::ZERO);
        let tender = Some(&self.tender).filter(|it| it.has_payment());
        let Some(Ok(payment)) = tender.map(|it| it.read(&self.provider.schemes, &sale)) else {
            return Ok(None);
        };
        let row = self.paywall.ledger.payment(payment.id()).await;
        let row = row.map_err(|failure| unknown(&payment, failure))?;
        self.pricing.forbid(error!(WrongAmount, "the call is free now"));
        Ok(row.map(|_| payment))
    }

    /// A payment is never waived: its payer may be asking again for a call that it has bought.
    async fn is_waived(&mut self) -> Result<bool, Refusal> {
        let (paywall, name) = (&self.paywall, &self.provider.name);
        // Other transports ask for a price by calling without paying.
        let quota = self.provider.free_quota.filter(|_| !self.tender.protocols.is_empty());
        self.entry.waiver = Some(match (&self.key, quota) {
            _ if self.tender.has_payment() => return Ok(false),
            (Some(key), _) => paywall.admit_key(name, key).await.map(|()| "api_key")?,
            (None, Some(quota)) => paywall
                .admit_guest(name, quota, self.client.address)
                .await
                .map(|()| "free_quota")?,
            (None, None) => return Ok(false),
        });
        Ok(true)
    }

    /// The route's price as it is offered first, which is all that a hook knows of.
    fn listed(&self) -> (Amount, &Token) {
        let present = self.present.as_ref().map(|it| (it.price, &it.provider));
        let (price, provider) = present.unwrap_or((self.pricing.price, &self.provider));
        (price, &provider.paid_on.network.token)
    }

    fn take_hook_price(&mut self, amount: Amount) -> Result<(), Error> {
        if self.tender.agreement.is_some() && amount > Amount::ZERO {
            return Err(error!(
                NoAgreement,
                "this request has a price of its own, which no agreement covers"
            ));
        }
        self.hook_price = Price::of(amount, self.listed().1);
        let base =
            self.price_at(&self.provider, self.pricing.price).filter(|_| self.hook_price.is_some());
        let unfit = || error!(WrongAmount, "this request's price cannot be paid in that token");
        self.pricing.set_base(base.ok_or_else(unfit)?);
        Ok(())
    }

    /// What the call costs on `provider`'s network, where its route costs `listed`.
    pub(super) fn price_at(&self, provider: &Provider, listed: Amount) -> Option<Amount> {
        let token = &provider.paid_on.network.token;
        self.hook_price.as_ref().map_or(Some(listed), |price| price.at_par(token).ok())
    }

    /// Reads the body, unless it has been read. Its provider can still have it.
    pub(super) async fn read_whole(&mut self, most: usize) -> Result<Bytes, Error> {
        if let Some(body) = self.body.as_mut().filter(|_| self.whole_body.is_none()) {
            let whole = self.paywall.bodies.read(body, most, self.client.address).await?;
            self.body = Some(RequestBody::whole(self.whole_body.insert(whole).bytes.clone()));
        }
        Ok(self.whole_body.as_ref().map(|it| it.bytes.clone()).unwrap_or_default())
    }

    async fn ask_hook(&mut self, hook: &Hook) -> Result<Verdict, Error> {
        let bytes = if hook.body_bytes > 0 {
            self.read_whole(hook.body_bytes).await?
        } else {
            Bytes::new()
        };
        let mut request = Request::new(RequestBody::whole(bytes.clone()));
        *request.method_mut() = self.head.method.clone();
        *request.uri_mut() = self.head.uri.clone();
        *request.headers_mut() = self.head.headers.clone();
        let (shown, (price, token)) = (request.headers_mut(), self.listed());
        let caller = (&self.client, self.key.as_deref());
        headers::for_provider(shown, (&self.provider, BackendKind::Plugin), caller, None);
        shown.insert(header::CONTENT_LENGTH, bytes.len().into());
        set_header(shown, "x-marketplace-route", &self.pricing.operation);
        set_header(shown, "x-marketplace-price", token.display(price));
        hook.ask(request, &self.provider.name, token).await
    }
}
