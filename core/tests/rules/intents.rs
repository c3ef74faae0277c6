//! The parts of the `invoice` and `bond` rails that need no chain.

use farthing_core::{
    B256, Code, Sale, Seal, U256,
    bond::{self, Auth, Challenge, Place},
    clock,
    invoice::{self, Factors, Ratio},
    merkle::{self, Tree},
};
use proptest::prelude::*;

use crate::{NOW, key, seeded, terms};

const SEAL: Seal = Seal(B256::repeat_byte(7));

fn sale(units: u64, provider: &'static str, operation: &'static str) -> Sale<'static> {
    Sale { terms: terms(units), provider, operation }
}

fn forecast() -> Sale<'static> {
    sale(1000, "weather", "GET /forecast")
}

fn other_sales() -> [Sale<'static>; 4] {
    [
        sale(999, "weather", "GET /forecast"),
        sale(1000, "climate", "GET /forecast"),
        sale(1000, "weather", "GET /radar"),
        sale(1000, "weatherG", "ET /forecast"),
    ]
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn reads_the_times_that_it_writes(secs in 0..253_402_300_800_u64) {
        prop_assert_eq!(clock::parse(&clock::format(secs)), Some(secs));
    }

    #[test]
    fn opens_an_offer_for_its_own_sale_alone(issued_at_ms: u64, serial: u64) {
        let nonce = invoice::Nonce { issued_at_ms, serial };
        let text = nonce.seal(&SEAL, &forecast());
        prop_assert_eq!(invoice::Nonce::open(&text, &SEAL, &forecast()), Some(nonce));
        for sale in other_sales() {
            prop_assert_eq!(invoice::Nonce::open(&text, &SEAL, &sale), None);
        }
        // Each spelling would be another payment of one offer.
        for respelled in [format!("0{text}"), format!("+{text}"), format!("{text} ")] {
            prop_assert_eq!(invoice::Nonce::open(&respelled, &SEAL, &forecast()), None);
        }
    }

    #[test]
    fn opens_a_challenge_for_its_own_sale_alone(deadline_secs: u32, word: u32, bit: u8, flip in 0..128_u32) {
        let nonce = bond::Nonce::seal(Place { deadline_secs, word, bit }, &SEAL, &forecast());
        prop_assert_eq!(nonce.open(&SEAL, &forecast()), Some(deadline_secs.into()));
        prop_assert_eq!(nonce.to_string().parse(), Ok(nonce));
        prop_assert_eq!(bond::Nonce(nonce.0 ^ 1_u128 << flip).open(&SEAL, &forecast()), None);
        for sale in other_sales() {
            prop_assert_eq!(nonce.open(&SEAL, &sale), None);
        }
    }
}

#[test]
fn reads_only_real_times_in_utc() {
    for (text, secs) in [
        ("2025-11-08T10:15:00Z", Some(1_762_596_900)),
        ("2024-02-29T00:00:00.999+00:00", Some(1_709_164_800)),
        ("2025-02-29T00:00:00Z", None),
        ("2025-11-08T24:00:00Z", None),
        ("2025-11-08T10:15:00+01:00", None),
        ("1969-12-31T23:59:59Z", None),
        ("2025-11-08T10:15:0é", None),
    ] {
        assert_eq!(clock::parse(text), secs, "{text}");
    }
}

#[test]
fn proves_every_leaf_and_no_other() {
    let leaf = |number: u64| B256::from(U256::from(number));
    for count in 1..=17 {
        let tree = Tree::new((0..count).map(leaf).collect());
        let root_from = |at| merkle::root(leaf(at), &tree.proof(leaf(at)).unwrap());
        assert!((0..count).all(|at| root_from(at) == root_from(0)), "{count} leaves");
        assert_eq!(tree.proof(leaf(count)), None);
        assert_ne!(merkle::root(leaf(count), &tree.proof(leaf(0)).unwrap()), root_from(0));
    }
}

#[test]
fn never_rounds_a_price() {
    let priced = |multiplier: &str, base: u64| {
        let factors =
            Factors { load_multiplier: multiplier.parse().unwrap(), priority_surcharge: 5.into() };
        factors.apply(base.into())
    };
    assert_eq!(priced("1.2", 1000), Some(1205.into()));
    assert_eq!(priced("1.2", 1001), None);
    for wrong in ["1,2", "1.00001", "-1", "1e3", ".5", ""] {
        assert!(wrong.parse::<Ratio>().is_err(), "{wrong}");
    }
}

#[test]
fn reads_an_answer_to_a_challenge_in_any_order() {
    let (agent, nonce) = (key(1).address(), bond::Nonce(7));
    let auth = Auth { signature: [1; 65].into(), agent, nonce, identifier: None };
    let shuffled = format!("Nonce={nonce};x=y; agent = {agent} ;sig={}", auth.signature);
    assert_eq!(Auth::decode(shuffled.as_bytes()).as_ref(), Ok(&auth));
    for wrong in [format!("{shuffled}; agent={agent}"), shuffled.repeat(9), "sig=0x01".into()] {
        assert_eq!(Auth::decode(wrong.as_bytes()).unwrap_err().code, Code::MalformedPayment);
    }
}

#[test]
fn signs_no_challenge_that_could_harm_an_honest_agent() {
    let (sale, nonce) = (forecast(), bond::Nonce(7));
    let fair = Challenge::new(&sale, key(2).address(), nonce, NOW + 3600);
    let intent = |challenge: Challenge| challenge.intent(&sale.terms.network, NOW).ok();
    assert_eq!(intent(fair.clone()), Some(bond::Intent::of(&sale, nonce, NOW + 3600)));
    for unfair in [
        Challenge { deadline: NOW + 3601, ..fair.clone() },
        Challenge { verifying_contract: key(2).address(), ..fair.clone() },
        Challenge { service_id: "weather".into(), ..fair.clone() },
        Challenge { price: "0.0000001".into(), ..fair.clone() },
    ] {
        assert_eq!(intent(unfair), None);
    }
}
