//! Negotiations, agreements, dynamic prices and policies.

use farthing_core::{
    Address, Amount, B128, B256, Code, Seal,
    routing::Trust,
    trade::{DynamicPrice, Move, Negotiation, Outcome, Policy, ServiceRecord, Side, Stance, Step},
    wire::{Agreement, ServiceTerms},
};
use proptest::prelude::*;

use crate::{NOW, seeded};

const TERMS: ServiceTerms =
    ServiceTerms { max_latency_ms: 100, availability_ppm: 900_000, penalty_ppm: 250_000 };
const PEER: &str = "12D3KooWDpJ7As7BWAwRMfu1VU2WCqNjvq387JEYKDBj4kx6nXTN";

pub fn agreement() -> Agreement {
    Agreement {
        id: B128::repeat_byte(1),
        provider: "weather".into(),
        operation: "GET /forecast".into(),
        chain_id: 1,
        token: Address::repeat_byte(2),
        price: 801.into(),
        min_deposit: 5.into(),
        expires_at: NOW,
        service: Some(TERMS),
        mark: u64::MAX.into(),
    }
}

fn haggle((offer, most): (u64, u64), (asking, floor): (u64, u64)) -> Negotiation {
    let stance = |side| match side {
        Side::Buyer => Stance { side, opening: offer.into(), limit: most.into() },
        Side::Seller => Stance { side, opening: asking.into(), limit: floor.into() },
    };
    let mut talks = Negotiation::propose(offer.into(), NOW + 60, NOW).unwrap();
    while talks.end.is_none() {
        let (side, step) = (talks.turn(), stance(talks.turn()).answer(&talks));
        assert!(stance(side).allows(&talks, &step), "{side} goes past its limit: {step:?}");
        talks.take(side, &step, NOW).unwrap();
    }
    talks
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn two_policies_agree_exactly_when_their_limits_overlap(prices in prop::array::uniform4(1..40u64)) {
        let [a, b, c, d] = prices;
        let (most, (asking, floor)) = (a.max(b), (c.max(d), c.min(d)));
        let talks = haggle((a.min(b), most), (asking, floor));
        prop_assert_eq!(talks.end == Some(Move::Accept), most >= floor);
        if most >= floor {
            prop_assert!((floor.into()..=Amount::from(most.min(asking))).contains(&talks.price));
        }
    }
}

#[test]
fn the_sides_meet_in_equal_steps() {
    // 400, 1000, 567, 900, 734 and 800.
    let talks = haggle((400, 900), (1000, 700));
    assert_eq!((talks.price, talks.rounds), (800.into(), 6));
}

#[test]
fn refuses_a_move_that_is_late_out_of_turn_or_one_too_many() {
    let begin = || Negotiation::propose(5.into(), u64::MAX, NOW).unwrap();
    let why = |mut talks: Negotiation, side, step, secs| {
        talks.take(side, &step, secs).unwrap_err().message
    };
    assert!(why(begin(), Side::Buyer, Move::Accept, NOW).contains("other side"));
    assert!(why(begin(), Side::Seller, Move::Accept, NOW + 301).contains("expired"));
    assert!(why(begin(), Side::Seller, Move::Counter(Amount::ZERO), NOW).contains("zero"));
    assert!(Negotiation::propose(5.into(), NOW - 1, NOW).is_err());
    let mut talks = begin();
    (1..8).for_each(|price| talks.take(talks.turn(), &Move::Counter(price.into()), NOW).unwrap());
    assert!(why(talks.clone(), Side::Buyer, Move::Counter(9.into()), NOW).contains("8 prices"));
    talks.take(Side::Buyer, &Move::Accept, NOW).unwrap();
    assert!(why(talks, Side::Buyer, Move::Accept, NOW).contains("over"));
}

#[test]
fn an_agreement_holds_unaltered_for_its_seller_until_it_expires() {
    let seal = Seal(B256::repeat_byte(7));
    let sealed = agreement().sealed(&seal);
    assert_eq!(sealed.check(&seal, NOW), Ok(()));
    assert!(sealed.check(&seal, NOW + 1).is_err() && sealed.check(&Seal(B256::ZERO), NOW).is_err());
    let changes: [fn(&mut Agreement); 6] = [
        |it| it.price = 1.into(),
        |it| it.expires_at += 1,
        |it| it.operation.push('s'),
        |it| it.min_deposit = Amount::ZERO,
        |it| it.service = None,
        |it| it.id = B128::ZERO,
    ];
    for change in changes {
        let mut altered = sealed.clone();
        change(&mut altered);
        assert_eq!(altered.check(&seal, NOW).unwrap_err().code, Code::NoAgreement);
    }
    assert_eq!(sealed.penalty_price(), 601.into());
}

#[test]
fn a_slow_call_is_owed_a_penalty_and_a_failed_one_counts_against_availability() {
    let (mut record, terms) = (ServiceRecord::default(), Some(TERMS));
    let outcomes = [Outcome::Served(100), Outcome::Served(101), Outcome::Failed];
    assert_eq!(outcomes.map(|outcome| record.note(terms, outcome)), [false, true, true]);
    assert_eq!((record.violations(terms), record.owed(terms), record.owed(None)), (2, 1, 0));
    record.penalties += 1;
    assert_eq!(record.owed(terms), 0);
    assert!(!record.is_unavailable(terms), "three calls are too few");
    (0..7).for_each(|_| _ = record.note(terms, Outcome::Served(1)));
    assert!(!record.is_unavailable(terms));
    record.note(terms, Outcome::Failed);
    assert!(record.is_unavailable(terms));
}

#[test]
fn a_dynamic_price_is_the_base_less_the_discount_and_plus_the_premium() {
    let rule = DynamicPrice { discount_ppm: 200_000, premium_ppm: 500_000, capacity: 10 };
    let price = |base: u64, trust: &str, calls| {
        rule.quote(base.into(), Step::of_trust(trust.parse().unwrap()), rule.load(calls))
            .to_string()
    };
    let cases = [("0", 0), ("0.5", 1), ("0.6", 0), ("1", 0), ("0.5", 2), ("0.5", 99), ("1", 10)];
    assert_eq!(
        cases.map(|(trust, calls)| price(1000, trust, calls)),
        ["1000", "1000", "960", "800", "1100", "1500", "1200"]
    );
    assert_eq!([price(1, "1", 0), price(7, "0.6", 2)], ["1", "8"]);
}

#[test]
fn a_policy_knows_a_party_by_peer_or_wallet_in_any_spelling() {
    let wallet = Address::repeat_byte(0xab);
    let checked = |allow: &[&str], deny: &[&str]| {
        let list = |texts: &[&str]| texts.iter().map(ToString::to_string).collect();
        Policy { allow: list(allow), deny: list(deny), ..Policy::default() }.checked()
    };
    let passes =
        |allow, deny| checked(allow, deny).unwrap().check_party(PEER, Some(wallet)).is_ok();
    let (lower, address) = (format!(" {wallet:#x} "), format!("/ip4/127.0.0.1/tcp/1/p2p/{PEER}"));
    let ([by_wallet, by_peer], other) =
        ([[lower.as_str()], [address.as_str()]], Address::ZERO.to_string());
    let other = [other.as_str()];
    assert!(passes(&[], &[]) && passes(&by_wallet, &other) && passes(&by_peer, &[]));
    assert!(!passes(&[], &by_wallet) && !passes(&other, &[]) && !passes(&by_wallet, &by_peer));
    assert!(checked(&[&PEER[1..]], &[]).unwrap_err().message.contains("no peer id"));

    let picky = Policy { min_trust: "0.5".parse().ok(), ..Policy::default() };
    assert!(picky.check_payee(PEER, None, Trust::STRANGER).is_ok());
    assert_eq!(
        picky.check_payee(PEER, None, "0.4999".parse().unwrap()).unwrap_err().code,
        Code::PeerForbidden
    );
    assert!("1.0001".parse::<Trust>().is_err());
}
