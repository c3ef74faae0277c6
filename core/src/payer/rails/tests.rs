//! A payer's counts, against sellers who say and do anything.

extern crate std;

use std::{vec, vec::Vec};

use alloy_primitives::{Address, B256, U256};
use proptest::{collection, prelude::*, test_runner::RngSeed};

use super::{
    channel::{BatchChannel, Route},
    tally::{Cover, Tally},
};
use crate::{Amount, batch, channel::ChannelConfig};

const BOND: u64 = 100;

fn channel() -> BatchChannel {
    let config = ChannelConfig {
        algorand: None,
        chain_id: 1,
        contract: batch::contract::ADDRESS,
        sender: Address::ZERO,
        signer: Address::ZERO,
        receiver: Address::ZERO,
        operator: Address::ZERO,
        token: Address::ZERO,
        challenge_secs: 900,
        salt: B256::ZERO,
    };
    let route = Route { method: "GET".into(), url: "".into(), entry: ().into() };
    BatchChannel::new(Default::default(), config, [B256::repeat_byte(1); 2], true, route).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(402),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// Sellers settle or hold back what they like, the wallet refuses to sign some, and the node's readings are of any age.
    #[test]
    fn what_could_still_settle_never_passes_the_bond(
        steps in collection::vec((0..6_u8, 1..40_u64, 0..64_usize), 1..200),
    ) {
        let (mut tally, mut live) = (Tally::default(), Vec::<(u64, u64)>::new());
        let (mut paid, mut bond, mut now_secs, mut readings) = (0, BOND, 0, vec![]);
        let mut unsigned = Vec::new();
        for (step, size, pick) in steps {
            live.retain(|(_, expiry)| *expiry > now_secs);
            readings.push(Cover { paid: paid.into(), left: bond.into(), time_secs: now_secs });
            let reading = readings[readings.len() - 1 - pick % readings.len()];
            match step {
                0 | 1 if tally.room(reading) >= size.into() => {
                    tally.add(size.into(), now_secs + 2000);
                    live.push((size, now_secs + 2000));
                }
                3 if tally.room(reading) >= size.into() => {
                    let expiry = pick as u64 * now_secs / 32;
                    tally.add(size.into(), expiry);
                    unsigned.push((size, expiry));
                }
                4 if !unsigned.is_empty() => {
                    let (amount, expiry) = unsigned.remove(0);
                    tally.remove(amount.into(), expiry);
                }
                2 if !live.is_empty() => {
                    let (amount, _) = live.remove(pick % live.len());
                    (paid, bond) = (paid + amount, bond - amount);
                }
                _ => (now_secs, bond) = (now_secs + 20 * size, bond + size % 3),
            }
            let at_large = live.iter().filter(|(_, expiry)| *expiry > now_secs);
            prop_assert!(at_large.map(|(amount, _)| amount).sum::<u64>() <= bond);
        }
        let much_later = Cover { paid: paid.into(), left: bond.into(), time_secs: 2 * now_secs + 4000 };
        prop_assert_eq!(tally.room(much_later), bond.into());
    }

    #[test]
    fn a_seller_can_claim_no_more_than_calls_were_begun_for(
        steps in collection::vec((0..5_u8, 1..40_u64, 0..64_u64), 1..200),
    ) {
        let (mut channel, mut begun, mut calls) = (channel(), Amount::ZERO, 0_u64);
        let call = |number: u64| B256::from(U256::from(number));
        for (step, size, pick) in steps {
            match step {
                0 | 1 => {
                    let (voucher, _) = channel.begin(call(calls), size.into(), size.into(), 0).unwrap();
                    (calls, begun) = (calls + 1, begun.saturating_add(size.into()));
                    prop_assert!(voucher <= begun);
                }
                2 => channel.end(call(pick % (calls + 1)), size % 2 == 0),
                3 => channel.take_count((size * pick).into()),
                _ => channel.lapse(4 * size),
            }
            prop_assert!(channel.tab.spent <= channel.tab.signed() && channel.tab.signed() <= begun);
        }
    }
}

#[test]
fn a_bond_that_is_written_off_backs_nothing_until_its_intents_have_expired() {
    let cover =
        |paid: u64, left: u64, time_secs| Cover { paid: paid.into(), left: left.into(), time_secs };
    let mut tally = Tally::default();
    tally.add(10.into(), 2000);
    assert!(!tally.has_missed(10.into()) && tally.has_missed(30.into()));
    tally.write_off(cover(30, 70, 0), 90_000);
    assert!(!tally.has_missed(BOND.into()));
    assert_eq!(tally.room(cover(30, 70, 10_000)), Amount::ZERO, "a known intent has expired");
    assert_eq!(tally.room(cover(50, 50, 90_000)), Amount::ZERO, "forgotten ones have settled");
    assert_eq!(tally.room(cover(50, 55, 90_000)), Amount::from(5), "there is a new deposit");
    assert_eq!(tally.room(cover(50, 55, 92_000)), Amount::from(55));
}
