//! The core's rules, through its public interface.

#![cfg(test)]

mod amounts;
mod attestations;
mod budgets;
mod chains;
mod channels;
mod exact;
mod frames;
mod fuzzed;
mod intents;
mod json;
mod locks;
mod market;
mod paid_calls;
mod payer;
mod routing;
mod sending;
mod signatures;
mod solana;
mod trade;
mod watchtower;
mod windows;

use farthing_core::{Address, Amount, Network, SecretKey, Terms};
use proptest::test_runner::{Config, RngSeed};

const NOW: u64 = 1_800_000_000;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(402), failure_persistence: None, ..Config::default() }
}

fn key(byte: u8) -> SecretKey {
    SecretKey::from_bytes(&[byte; 32]).unwrap()
}

fn terms(units: u64) -> Terms {
    Terms {
        network: Network::BASE_SEPOLIA,
        pay_to: Address::repeat_byte(0x5e),
        amount: Amount::from(units),
    }
}
