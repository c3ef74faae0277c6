//! The rails' contracts, whose addresses follow from their code and are the same on every chain.

use farthing_core::{Address, Result, bond, channel};
use farthing_payer::Deployment;

pub fn channel() -> Result<Deployment> {
    Deployment::new(include_str!("../../../pkg/contracts/PaymentChannel.json"), &[])
}

pub fn bond() -> Result<Deployment> {
    Deployment::new(include_str!("../../../pkg/contracts/Bond.json"), &[])
}

pub fn batcher(relayer: Address) -> Result<Deployment> {
    Deployment::new(include_str!("../../../pkg/contracts/Permit2Batcher.json"), &[relayer])
}

/// The second version is for chains where a first permit needs more gas than the first gives it.
/// Buyers on release 0.1.0 pay only the first.
pub fn facilitator(owner: Address, has_dear_state: bool) -> Result<Deployment> {
    let artifact = match has_dear_state {
        true => include_str!("../../../pkg/contracts/FacilitatorV2.json"),
        false => include_str!("../../../pkg/contracts/Facilitator.json"),
    };
    Deployment::new(artifact, &[owner])
}

/// Each contract's address, by name.
pub fn addresses(
    market: Option<&farthing_core::market::Market>,
    facilitator: Option<Address>,
) -> serde_json::Value {
    let market = market.into_iter().flat_map(|market| {
        [
            ("identity", market.identity),
            ("reputation", market.reputation),
            ("marketplace", market.marketplace),
            ("purchase_log", market.purchase_log),
        ]
    });
    let all = market
        .chain([("channel", channel::contract::ADDRESS), ("bond", bond::contract::ADDRESS)])
        .chain(facilitator.map(|address| ("facilitator", address)));
    all.map(|(name, address)| (name, address.to_string())).collect()
}

#[cfg(test)]
mod tests {
    use farthing_core::{bond, channel};

    #[test]
    fn the_shared_contracts_addresses_follow_from_the_shipped_code() {
        assert_eq!(super::channel().unwrap().address(), channel::contract::ADDRESS);
        assert_eq!(super::bond().unwrap().address(), bond::contract::ADDRESS);
    }
}
