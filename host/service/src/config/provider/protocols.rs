//! `protocols`: the formats in which a provider asks for payment.

use std::sync::Arc;

use anyhow::Result;
use farthing_chain::keys::random;
use farthing_core::exact;
use farthing_ledger::Ledger;
use farthing_paywall::{
    Clock, Protocol, Route, Routes,
    protocols::{self, Mpp, X402},
};
use serde::Deserialize;

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum ProtocolName {
    X402,
    Mpp,
}

/// Refuses a choice that would leave MPP with nothing to offer, or a route with no way to pay.
pub fn check(
    named: &[ProtocolName],
    has_authorizations: bool,
    routes: &Routes,
) -> Result<(), String> {
    let lacks_exact =
        |it: &&Route| it.metering.as_ref().is_some_and(|it| !it.estimated.contains(&exact::NAME));
    if named.is_empty() {
        return Err("`protocols` needs \"x402\", \"mpp\" or both".into());
    }
    if named.contains(&ProtocolName::Mpp) && !has_authorizations {
        return Err("\"mpp\" needs the rail \"exact\" on an EVM chain, and a token with EIP-3009 or your own relayer".into());
    }
    match routes.iter().find(lacks_exact).filter(|_| !named.contains(&ProtocolName::X402)) {
        Some(route) => Err(format!(
            "MPP pays a fixed price, and {} is metered; add \"x402\" here, or `exact = true` there",
            route.operation()
        )),
        None => Ok(()),
    }
}

pub async fn build(
    named: Option<&[ProtocolName]>,
    ledger: &Ledger,
) -> Result<Arc<[Arc<dyn Protocol>]>> {
    let (named, mut chosen) =
        (named.unwrap_or(&[ProtocolName::X402]), Vec::<Arc<dyn Protocol>>::new());
    if named.contains(&ProtocolName::X402) {
        chosen.push(Arc::new(X402::default()));
    }
    if named.contains(&ProtocolName::Mpp) {
        let seal = ledger.seal(random()?.into()).await?;
        chosen.push(Arc::new(Mpp::new(seal, Clock::default())));
    }
    Ok(protocols::with(chosen))
}
