//! The funds that a payment draws on.

use std::fmt;

use alloy_primitives::{Address, B256};
use farthing_core::Network;

const CHANNEL_PREFIX: &str = "channel ";
const ERRANDS_PREFIX: &str = "errands ";

/// Names the funds behind a payment. Payments with the same one compete for them.
///
/// Accounts are locked in their order, which is that of their stored names.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum AccountId {
    /// A balance on a chain, under a name that its scheme chose.
    Balance(BalanceName),
    /// A channel's deposit.
    Channel(B256),
    /// What the errands of one chain are locked by. It holds nothing.
    Errands(u64),
}

/// The stored name of a balance, which no channel's can be mistaken for.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BalanceName(String);

impl AccountId {
    /// What `owner` holds of a network's token. An owner is written as its chain writes it.
    pub fn balance(network: &Network, owner: impl fmt::Display) -> Self {
        let name = format!("{}/{:#x}/{owner}", network.chain_id, network.token.address);
        Self::Balance(BalanceName(name))
    }

    /// A wallet's balance of a network's token.
    pub fn wallet(network: &Network, wallet: Address) -> Self {
        Self::balance(network, format_args!("{wallet:#x}"))
    }

    /// An agent's bond in a network's token.
    pub fn bond(network: &Network, agent: Address) -> Self {
        Self::balance(network, format_args!("{agent:#x}/bond"))
    }

    /// The accounts that keep a payer's record: its wallet and its bond.
    pub fn of_payer(network: &Network, payer: Address) -> Vec<Self> {
        vec![Self::wallet(network, payer), Self::bond(network, payer)]
    }

    /// The channel, if it is one.
    pub fn channel(&self) -> Option<B256> {
        if let Self::Channel(id) = self { Some(*id) } else { None }
    }

    fn read(text: &str) -> Option<Self> {
        if let Some(chain_id) = text.strip_prefix(ERRANDS_PREFIX) {
            return chain_id.parse().ok().map(Self::Errands);
        }
        match text.strip_prefix(CHANNEL_PREFIX) {
            Some(id) => id.parse().ok().map(Self::Channel),
            None => Some(Self::Balance(BalanceName(text.into()))),
        }
    }
}

impl fmt::Display for AccountId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Balance(BalanceName(name)) => f.write_str(name),
            Self::Channel(id) => write!(f, "{CHANNEL_PREFIX}{id}"),
            Self::Errands(chain_id) => write!(f, "{ERRANDS_PREFIX}{chain_id}"),
        }
    }
}

text_column! { AccountId: "{}", AccountId::read; }

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_names_and_the_order_that_were_released() {
        let (network, owner) = (Network::preset("base").unwrap(), Address::repeat_byte(0xab));
        let wallet =
            format!("8453/0x833589fcd6edb6e08f4c7c32d4f71b54bda02913/0x{}", "ab".repeat(20));
        let named = [
            (AccountId::wallet(&network, owner), wallet.clone()),
            (AccountId::bond(&network, owner), format!("{wallet}/bond")),
            (AccountId::Channel(B256::repeat_byte(0xcd)), format!("channel 0x{}", "cd".repeat(32))),
            (AccountId::Errands(1), "errands 1".into()),
        ];
        assert!(
            named.is_sorted_by_key(|(account, _)| account)
                && named.is_sorted_by_key(|(_, text)| text)
        );
        for (account, text) in named {
            assert_eq!(account.to_string(), text);
            assert_eq!(AccountId::read(&text), Some(account));
        }
    }
}
