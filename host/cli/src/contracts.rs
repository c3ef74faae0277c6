//! The contract that every chain needs once, at the same address on each.

use farthing_core::Result;
use farthing_payer::Deployment;

pub fn channel() -> Result<Deployment> {
    Deployment::new(include_str!("../../../pkg/contracts/PaymentChannel.json"), &[])
}

/// Each contract's address, by name.
pub fn addresses(market: Option<&farthing_core::market::Market>) -> serde_json::Value {
    let market = market.into_iter().flat_map(|market| {
        [
            ("identity", market.identity),
            ("reputation", market.reputation),
            ("marketplace", market.marketplace),
            ("purchase_log", market.purchase_log),
        ]
    });
    let all = market.chain([("channel", farthing_core::channel::contract::ADDRESS)]);
    all.map(|(name, address)| (name, address.to_string())).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_channel_contracts_address_follows_from_the_shipped_code() {
        assert_eq!(super::channel().unwrap().address(), farthing_core::channel::contract::ADDRESS);
    }
}
