//! What gas costs in money: a coin's price from a feed, and a rollup's fee for data.

use alloy_primitives::{Address, U64, U256, address};
use farthing_core::Amount;
use serde_json::json;

use crate::{
    Chain, RpcError, Tag,
    contracts::{GasPriceOracle, PriceFeed},
};

/// Where every chain of the OP Stack prices its data.
const GAS_PRICE_ORACLE: Address = address!("0x420000000000000000000000000000000000000F");
/// The slowest feeds write once a day.
const MAX_PRICE_AGE_SECS: u64 = 26 * 3600;
const OLD_SLOT_GAS: u64 = 20_000;

/// Chainlink's feed of ether's price in dollars, on the networks that have a preset.
pub fn usual_price_feed(chain_id: u64) -> Option<Address> {
    match chain_id {
        1 => Some(address!("0x5f4eC3Df9cbd43714FE2740f5E3616155c5b8419")),
        8453 => Some(address!("0x71041dddad3595F9CEd3DcCFBe3D1F4b0a16Bb70")),
        42161 => Some(address!("0x639Fe6ab55C921f74e7fac1ee960C0B6293ba612")),
        84532 => Some(address!("0x4aDC67696bA383F43DD60A9e78F2C97Fbbfc7cb1")),
        _ => None,
    }
}

/// A contract that is not there, or does not answer, gives nothing.
fn if_there<T>(answer: Result<T, RpcError>) -> Result<Option<T>, RpcError> {
    match answer {
        Err(RpcError::Reverted(_)) => Ok(None),
        answer => answer.map(Some),
    }
}

impl Chain {
    /// A feed's price of one coin, in units of a token with these `decimals`, unless it is stale.
    pub async fn coin_price(
        &self,
        feed: Address,
        decimals: u8,
        now_secs: u64,
    ) -> Result<Option<Amount>, RpcError> {
        let round = if_there(self.read(feed, PriceFeed::latestRoundDataCall, Tag::Latest).await)?;
        let is_good = |round: &PriceFeed::latestRoundDataReturn| {
            let age_secs = now_secs.saturating_sub(round.updatedAt.saturating_to());
            round.answer.is_positive() && age_secs <= MAX_PRICE_AGE_SECS
        };
        let Some(round) = round.filter(is_good) else { return Ok(None) };
        let theirs = if_there(self.read(feed, PriceFeed::decimalsCall, Tag::Latest).await)?;
        let unit = |decimals: u8| U256::from(10).checked_pow(U256::from(decimals));
        let scale = |theirs| {
            round.answer.into_raw().checked_mul(unit(decimals)?)?.checked_div(unit(theirs)?)
        };
        Ok(theirs.and_then(scale).map(Amount::new))
    }

    /// The gas of a new storage slot, from two estimates that differ in nothing else.
    pub async fn slot_gas(&self) -> Result<u64, RpcError> {
        // Creation code that stores a number in slot 1: PUSH1 number, PUSH1 1, SSTORE.
        let store = async |number: &str| {
            let call = json!([{ "data": format!("0x60{number}600155") }, "latest"]);
            self.request::<U64>("eth_estimateGas", call).await.map(|gas| gas.to::<u64>())
        };
        Ok(store("01").await?.saturating_sub(store("00").await?).max(OLD_SLOT_GAS))
    }

    /// Whether new state has Amsterdam's prices, at which some fixed allowances are too small.
    pub async fn has_dear_state(&self) -> bool {
        self.family() == farthing_core::Family::Ethereum
            && self.slot_gas().await.is_ok_and(|gas| gas > 3 * OLD_SLOT_GAS)
    }

    /// The most, in wei, that a rollup adds to the fee of a transaction of so many bytes.
    pub async fn data_fee(&self, bytes: u64) -> Result<U256, RpcError> {
        let asked = GasPriceOracle::getL1FeeUpperBoundCall { unsignedTxSize: U256::from(bytes) };
        Ok(if_there(self.read(GAS_PRICE_ORACLE, asked, Tag::Latest).await)?.unwrap_or_default())
    }
}
