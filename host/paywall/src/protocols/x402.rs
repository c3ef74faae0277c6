//! x402, in both versions at once: v2's offers are in a header, and v1's in the body.

use std::{
    any::Any,
    collections::BTreeMap,
    sync::{Arc, LazyLock},
};

use farthing_core::{
    AccountAddress, Amount, Asset, InvoiceState, Network, RailName, Result, batch, exact,
    x402::{self, Requirements, Resource, Version, header, identifier},
};
use http::{HeaderMap, HeaderValue};
use serde::Serialize;
use serde_json::{Value, json};

use crate::{Challenge, Credential, Members, Offer, Protocol, Quote, Receipt, Standing};

static IDENTIFIER: LazyLock<Value> = LazyLock::new(identifier::declaration);

/// The x402 protocol. Its credentials' payloads are a [`Value`], and an offer's details its `extra`.
#[derive(Clone, Debug)]
pub struct X402 {
    schemes: Vec<(&'static str, &'static [Version])>,
}

impl Default for X402 {
    fn default() -> Self {
        Self { schemes: Vec::new() }
            .carrying(exact::NAME, &[Version::V2, Version::V1])
            .carrying(batch::NAME, &[Version::V2])
            .carrying(RailName::Upto.as_str(), &[Version::V2])
    }
}

impl X402 {
    /// Its name in the configuration.
    pub const NAME: &str = "x402";

    /// The same, with one more scheme in these versions.
    #[must_use]
    pub fn carrying(mut self, scheme: &'static str, versions: &'static [Version]) -> Self {
        self.schemes.push((scheme, versions));
        self
    }

    /// The versions in which it carries a scheme.
    pub fn versions(&self, scheme: &str) -> &'static [Version] {
        self.schemes.iter().find(|(name, _)| *name == scheme).map_or(&[], |(_, versions)| versions)
    }

    /// One version's entries for the offers that it carries.
    pub fn requirements(
        &self,
        version: Version,
        (asset, pay_to): (&Asset, &AccountAddress),
        (amount, validity_secs): (Amount, u64),
        offers: &[Offer],
    ) -> Vec<Requirements> {
        let entry = |offer: &Offer| {
            Some(Requirements {
                scheme: offer.scheme.into(),
                network: match asset.chain.name() {
                    Some(caip2) => (version == Version::V2).then(|| caip2.into())?,
                    None => version.network_id(asset.chain.key())?,
                },
                amount: offer.price.unwrap_or(amount),
                asset: asset.token.to_string(),
                pay_to: pay_to.to_string(),
                max_timeout_seconds: validity_secs,
                extra: offer.details.clone(),
            })
        };
        // The first version knows only EIP-3009.
        let is_known =
            |it: &&Offer| version == Version::V2 || it.details["assetTransferMethod"] != "permit2";
        let carried =
            offers.iter().filter(|it| self.versions(it.scheme).contains(&version)).filter(is_known);
        carried.filter_map(entry).collect()
    }

    /// The same, for a quote.
    pub fn accepts(
        &self,
        version: Version,
        Quote { provider, price, offers }: &Quote,
    ) -> Vec<Requirements> {
        let payee = (&provider.paid_on.asset, &provider.pay_to);
        self.requirements(version, payee, (*price, provider.validity_secs()), offers)
    }

    /// The credential of a payment that came in some other way than a header.
    pub fn credential(payment: x402::Payment) -> Arc<dyn Credential> {
        Arc::new(Envelope(payment))
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PaymentRequired<'a> {
    x402_version: u8,
    error: &'a str,
    resource: &'a Resource,
    accepts: Vec<Requirements>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    extensions: BTreeMap<&'a str, &'a Value>,
}

impl Protocol for X402 {
    fn name(&self) -> Option<&'static str> {
        Some(Self::NAME)
    }

    fn headers(&self, scheme: &str) -> &'static [&'static str] {
        use header::*;
        const BOTH: [&str; 5] =
            [PAYMENT_REQUIRED, PAYMENT_SIGNATURE, PAYMENT_RESPONSE, X_PAYMENT, X_PAYMENT_RESPONSE];
        match self.versions(scheme) {
            [] => &[],
            [Version::V2] => &BOTH[..3],
            _ => &BOTH,
        }
    }

    fn write_challenge(&self, challenge: &Challenge<'_>, head: &mut HeaderMap, body: &mut Members) {
        let Challenge { terms, url, description, reason, validity_secs, offers, .. } = *challenge;
        let resource = Resource { url: url.into(), description: description.into() };
        let entries = |version| {
            let payee = (challenge.asset, challenge.pay_to);
            let mut all = self.requirements(version, payee, (terms.amount, validity_secs), offers);
            all.extend(challenge.elsewhere.iter().flat_map(|quote| self.accepts(version, quote)));
            all
        };
        let identifier = challenge.stores_answers.then(|| (identifier::NAME, &*IDENTIFIER));
        let bazaar = challenge.bazaar.map(|extension| ("bazaar", extension));
        let all_offers = offers.iter().chain(challenge.elsewhere.iter().flat_map(|it| &it.offers));
        let v2 = PaymentRequired {
            x402_version: 2,
            error: reason,
            resource: &resource,
            accepts: entries(Version::V2),
            extensions: identifier
                .into_iter()
                .chain(bazaar)
                .chain(all_offers.filter_map(|it| it.extension))
                .collect(),
        };
        set_encoded(head, header::PAYMENT_REQUIRED, &v2);
        let v1 = entries(Version::V1);
        body.insert("x402Version", &1);
        body.insert("error", &reason);
        body.insert("accepts", &Vec::from_iter(v1.iter().map(|entry| entry.to_v1(&resource))));
    }

    fn read(&self, headers: &HeaderMap) -> Option<Result<Arc<dyn Credential>>> {
        let header = |version: &Version| headers.get(version.payment_header());
        let value = [Version::V2, Version::V1].iter().find_map(header)?;
        Some(x402::Payment::decode(value.as_bytes()).map(Self::credential))
    }
}

struct Envelope(x402::Payment);

impl Credential for Envelope {
    fn scheme(&self) -> &str {
        &self.0.scheme
    }

    fn payload(&self) -> Result<&dyn Any> {
        Ok(&self.0.payload)
    }

    fn check_network(&self, network: &Network) -> Result<()> {
        self.0.check_network(network)
    }

    fn names(&self, network: &Network) -> bool {
        self.check_network(network).is_ok()
    }

    fn amount(&self) -> Option<Amount> {
        self.0.amount
    }

    fn extensions(&self) -> &Value {
        &self.0.extensions
    }

    fn identifier(&self) -> Result<Option<&str>> {
        identifier::read(&self.0.extensions)
    }

    fn write_receipt(&self, receipt: &Receipt<'_>, headers: &mut HeaderMap) {
        let mut written = json!(payment_response(receipt, self.0.network.clone()));
        let Standing { state, amount, .. } = receipt.standing;
        if self.0.scheme == RailName::Upto.as_str() && state != InvoiceState::Pending {
            written["amount"] =
                json!(if state == InvoiceState::Released { Amount::ZERO } else { amount });
        }
        set_encoded(headers, self.0.version.receipt_header(), &written);
    }
}

/// x402's receipt, which names the network as its payment did.
pub(super) fn payment_response(receipt: &Receipt<'_>, network: String) -> x402::Receipt {
    let Receipt { standing, payer, failure, details, .. } = receipt;
    let mut extra = details.clone();
    extra.insert("paymentId".into(), json!(standing.id));
    extra.insert("status".into(), json!(standing.state));
    let usage = standing.usage.as_deref().and_then(|json| serde_json::from_str(json).ok());
    extra.extend(usage.map(|usage| ("usage".into(), usage)));
    x402::Receipt {
        success: failure.is_none(),
        transaction: standing.transaction.as_ref().map(ToString::to_string).unwrap_or_default(),
        network,
        payer: Some(payer.to_string()),
        error_reason: failure.map(|code| code.to_string()),
        extra: extra.into(),
    }
}

/// Sets a header to x402's encoding of `value`.
pub(crate) fn set_encoded(headers: &mut HeaderMap, name: &'static str, value: &impl Serialize) {
    let encoded = header::encode_text(&serde_json::to_string(value).unwrap_or_default());
    if let Ok(value) = HeaderValue::try_from(encoded) {
        headers.insert(name, value);
    }
}
