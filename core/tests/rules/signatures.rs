//! Signatures and their spellings.

use farthing_core::{B256, Code, SecretKey, Signature, U256};
use proptest::prelude::*;

fn curve_order() -> U256 {
    "0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141".parse().unwrap()
}

#[test]
fn refuses_what_is_no_signature() {
    let good = crate::key(1).sign(&B256::ZERO).to_bytes();
    let with_v = |v| [&good[..64], &[v]].concat();
    let huge_r = [&[0xff; 32], &good[32..]].concat();
    for bytes in
        [&good[..63], &with_v(2), &with_v(37), &[0; 65], &huge_r, &[&good[..], &[0]].concat()]
    {
        assert_eq!(
            Signature::from_bytes(bytes).map_err(|error| error.code),
            Err(Code::InvalidSignature)
        );
    }
}

#[test]
fn refuses_keys_outside_the_curve() {
    assert!(SecretKey::from_bytes(&[0; 32]).is_err());
    assert!(SecretKey::from_bytes(&curve_order().to_be_bytes()).is_err());
    assert!(SecretKey::from_bytes(&(curve_order() - U256::ONE).to_be_bytes()).is_ok());
}

proptest! {
    #![proptest_config(crate::seeded(48))]

    #[test]
    fn every_spelling_becomes_the_one_that_contracts_take(byte in 1..200u8, digest: [u8; 32]) {
        let (key, digest) = (crate::key(byte), B256::from(digest));
        let signature = key.sign(&digest);
        let (r, s, parity) = (signature.r(), U256::from_be_bytes(signature.s().0), signature.v() - 27);
        prop_assert!(s <= curve_order() >> 1);
        prop_assert_eq!(signature.recover(&digest), Ok(key.address()));

        let spell = |s: U256, v: &[u8]| [r.as_slice(), &s.to_be_bytes::<32>(), v].concat();
        let spellings = [
            spell(s, &[parity]),
            spell(curve_order() - s, &[28 - parity]),
            spell(curve_order() - s, &[1 - parity]),
            spell(s | (U256::from(parity) << 255), &[]),
        ];
        for spelling in spellings {
            prop_assert_eq!(Signature::from_bytes(&spelling).map(Signature::to_bytes), Ok(signature.to_bytes()));
        }
    }
}
