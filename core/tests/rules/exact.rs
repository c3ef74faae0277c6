//! The checks of an `exact` payment, before and after the chain.

use alloy_primitives::keccak256;
use farthing_core::{
    Address, B256, Code, Network, U256,
    evm::Log,
    exact::{Transfer, TransferWithAuthorization, Window},
    x402::{Payment, header},
};
use proptest::prelude::*;
use serde_json::json;

use crate::{NOW, key, terms};

pub fn authorization() -> TransferWithAuthorization {
    TransferWithAuthorization {
        from: key(1).address(),
        to: terms(0).pay_to,
        value: U256::from(1000),
        validAfter: U256::ZERO,
        validBefore: U256::from(NOW + 30),
        nonce: B256::repeat_byte(7),
    }
}

/// The two events that the token emits for a transfer.
pub fn events(transfer: Transfer) -> [Log; 2] {
    let log = |topics, data: &[u8]| Log {
        address: transfer.token,
        topics,
        data: data.to_vec().into(),
        transaction_hash: B256::ZERO,
    };
    let (from, to) = (transfer.from.into_word(), transfer.to.into_word());
    [
        log(vec![keccak256("AuthorizationUsed(address,bytes32)"), from, transfer.nonce], &[]),
        log(
            vec![keccak256("Transfer(address,address,uint256)"), from, to],
            &transfer.amount.units().to_be_bytes::<32>(),
        ),
    ]
}

#[test]
fn takes_exactly_the_terms_with_time_to_settle() {
    let check = |change: fn(&mut TransferWithAuthorization)| {
        let mut authorization = authorization();
        change(&mut authorization);
        let window = Window { from_secs: NOW, until_secs: NOW + 30 };
        authorization.check(&terms(1000), window).err().map(|error| error.code)
    };
    assert_eq!(check(|_| {}), None);
    assert_eq!(check(|a| a.validBefore = U256::MAX), None);
    assert_eq!(check(|a| a.validAfter = U256::from(NOW - 1)), None);
    assert_eq!(check(|a| a.validAfter = U256::from(NOW)), Some(Code::PaymentNotYetValid));
    assert_eq!(check(|a| a.validBefore = U256::from(NOW + 29)), Some(Code::PaymentExpired));
    assert_eq!(check(|a| a.validBefore = U256::ZERO), Some(Code::PaymentExpired));
    assert_eq!(check(|a| a.value = U256::from(999)), Some(Code::WrongAmount));
    assert_eq!(check(|a| a.value = U256::from(1001)), Some(Code::WrongAmount));
    assert_eq!(check(|a| a.to = Address::ZERO), Some(Code::WrongPayee));
}

#[test]
fn names_a_payment_by_its_chain_payer_and_nonce() {
    let (base, first) = (Network::BASE_SEPOLIA, authorization());
    let resigned =
        TransferWithAuthorization { value: U256::ONE, validBefore: U256::MAX, ..first.clone() };
    assert_eq!(resigned.id(&base), first.id(&base));
    assert_ne!(
        TransferWithAuthorization { nonce: B256::ZERO, ..first.clone() }.id(&base),
        first.id(&base)
    );
    assert_ne!(
        TransferWithAuthorization { from: Address::ZERO, ..first.clone() }.id(&base),
        first.id(&base)
    );
    assert_ne!(first.id(&Network { chain_id: 1, ..base.clone() }), first.id(&base));
    assert_eq!(first.id(&base).to_string().parse(), Ok(first.id(&base)));
}

#[test]
fn is_paid_only_by_the_transfer_that_follows_its_own_nonce() {
    let ours = authorization().transfer(Network::BASE_SEPOLIA.token.address);
    let neighbour = Transfer { nonce: B256::ZERO, ..ours };
    assert!(ours.is_in(&[events(neighbour), events(ours)].concat()));
    assert!(!ours.is_in(&events(neighbour)));
    assert!(
        !ours.is_in(&[events(Transfer { to: Address::ZERO, ..ours }), events(neighbour)].concat())
    );
    assert!(!ours.is_in(&events(Transfer { amount: 999.into(), ..ours })));
    assert!(!ours.is_in(&events(Transfer { token: Address::ZERO, ..ours })));
}

#[test]
fn refuses_a_header_past_its_limits() {
    let long = Payment::decode(&vec![b'A'; header::MAX_BYTES + 1]).unwrap_err();
    assert!(long.message.contains("over the limit"), "{long}");
    let deep = (0..1000).fold(json!(0), |inner, _| serde_json::Value::Array(vec![inner]));
    assert_eq!(
        Payment::decode(header::encode(&deep).as_bytes()).unwrap_err().code,
        Code::MalformedPayment
    );
}

proptest! {
    #![proptest_config(crate::seeded(256))]

    #[test]
    fn calls_noise_malformed(noise: Vec<u8>) {
        prop_assert_eq!(Payment::decode(&noise).map_err(|error| error.code), Err(Code::MalformedPayment));
    }
}
