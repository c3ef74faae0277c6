//! How a seller settles on a network unless it is told otherwise.

use std::time::Duration;

use farthing_chain::usual_price_feed;
use farthing_core::{Amount, Family, Network, Price, U256};
use farthing_settlement::{GasSettings, RelayerSettings};

use crate::schemes::SchemeSettings;

const WEI_PER_GWEI: u128 = 1_000_000_000;
const SEPOLIA: u64 = 11_155_111;

/// One network's defaults.
#[derive(Clone, Debug)]
pub struct Defaults {
    /// How long a node has to answer.
    pub rpc_timeout: Duration,
    /// How often the worker looks for work in the ledger.
    pub poll: Duration,
    /// How long a payment usually waits before it is sent.
    pub batch_wait: Duration,
    /// How often the ledger is compared with the chain.
    pub reconcile_interval: Duration,
    /// The most that one payer may be served unpaid. Only a token worth a dollar has a default.
    pub payer_cap: Option<Amount>,
    /// The same for all payers together.
    pub total_cap: Option<Amount>,
    /// How gas is valued.
    pub gas: GasSettings,
    /// The schemes' settings.
    pub schemes: SchemeSettings,
    /// The relayer's, but for [`Defaults::most_waiting`].
    pub relayer: RelayerSettings,
}

impl Defaults {
    /// The defaults of `network`.
    pub fn of(network: &Network) -> Self {
        let family = network.family();
        // Ethereum's blocks are twelve seconds apart, and its gas costs far more than a rollup's.
        let pick = |ethereum: u64, filecoin, others| match family {
            Family::Ethereum if network.chain_id == 1 => ethereum,
            Family::Filecoin => filecoin,
            _ => others,
        };
        let max_gas_per_payment = match network.chain_id {
            // Arbitrum counts its fee for data as gas.
            42161 | 421_614 => 5_000_000,
            // A first permit needs up to 660,000 at Amsterdam's prices.
            1 | SEPOLIA => 1_000_000,
            _ => family.gas(600_000),
        };
        let payer_cap = in_dollars("5", network);
        // The presets' feeds give dollars.
        let price_feed = payer_cap.and_then(|_| usual_price_feed(network.chain_id));
        Self {
            rpc_timeout: Duration::from_secs(pick(5, 30, 5)),
            poll: Duration::from_millis(pick(1000, 2000, 250)),
            batch_wait: Duration::from_secs(3),
            reconcile_interval: Duration::from_secs(3600),
            payer_cap,
            total_cap: in_dollars("100", network),
            gas: GasSettings { price_feed, ..GasSettings::default() },
            schemes: SchemeSettings {
                balance_ttl: Duration::from_secs(10),
                max_gas_per_payment,
                wallet_factories: Vec::new(),
                // Of the minute that a blockhash lives.
                settle_margin: Duration::from_secs(if network.is_on_solana() {
                    10
                } else {
                    pick(120, 300, 30)
                }),
            },
            relayer: RelayerSettings {
                batch_size: 100,
                batch_wait_ms: None,
                most_waiting: Amount::ZERO,
                poll_ms: None,
                max_fee: u128::from(pick(100, 20, 20)) * WEI_PER_GWEI,
                max_gas_per_payment,
                replace_after_ms: pick(36, 180, 10) * 1000,
                max_attempts: 5,
            },
        }
    }

    /// The largest sum that waits for a fuller batch. Waiting must not bring any answer near to
    /// being withheld.
    pub fn most_waiting(payer_cap: Amount, total_cap: Amount) -> Amount {
        Amount::new(payer_cap.min(total_cap).units() / U256::from(5))
    }
}

/// So many dollars, if the token is USDC or the stablecoin of the chain's preset.
pub fn in_dollars(number: &str, network: &Network) -> Option<Amount> {
    let is_stable = network.has_preset_token() || network.token.symbol.eq_ignore_ascii_case("USDC");
    format!("${number}").parse::<Price>().ok().filter(|_| is_stable)?.at_par(&network.token).ok()
}
