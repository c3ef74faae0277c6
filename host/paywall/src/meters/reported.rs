//! An amount that the provider states, in a header or a trailer.

use farthing_core::{
    Amount, Price, Result, Token,
    x402::header::{X_PAYMENT_AMOUNT, X_PAYMENT_USAGE},
};
use http::HeaderMap;
use serde_json::Value;

use crate::{Gauge, MeteredRequest, Plan, Usage, UsageMeter};

const MAX_USAGE_BYTES: usize = 512;

/// Charges what `X-Payment-Amount` says: a count of this token's smallest unit, or a price such as
/// `0.002 USDC`. `X-Payment-Usage` can add a JSON object for the receipt.
#[derive(Clone, Debug)]
pub struct Reported(pub Token);

impl Reported {
    fn read(&self, fields: &HeaderMap) -> Option<Usage> {
        let mut stated = fields.get_all(X_PAYMENT_AMOUNT).iter();
        let text = stated.next().filter(|_| stated.next().is_none())?.to_str().ok()?.trim();
        let priced = || {
            let price: Price = text.parse().ok()?;
            if text.starts_with('$') { price.at_par(&self.0) } else { price.in_units(&self.0) }.ok()
        };
        let amount = text.parse::<Amount>().ok().or_else(priced)?;
        let counts = fields.get(X_PAYMENT_USAGE).filter(|json| json.len() <= MAX_USAGE_BYTES);
        let counts = counts.and_then(|json| serde_json::from_slice(json.as_bytes()).ok());
        Some(Usage { amount, counts: counts.filter(Value::is_object).unwrap_or_default() })
    }
}

impl UsageMeter for Reported {
    fn reads_request(&self) -> bool {
        false
    }

    fn plan(&self, request: MeteredRequest<'_>) -> Result<Plan> {
        Ok(Plan { body: None, estimate: request.max, rates: None, gauge: Box::new(self.clone()) })
    }
}

impl Gauge for Reported {
    fn read_head(&mut self, headers: &HeaderMap) -> Option<Usage> {
        self.read(headers)
    }

    fn finish(&mut self, trailers: &HeaderMap, _: &mut Vec<u8>) -> Option<Usage> {
        self.read(trailers)
    }
}
