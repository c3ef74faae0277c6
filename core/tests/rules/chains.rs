//! Other chains' addresses and vouchers. The Algorand vector is the official SDK's.

use farthing_core::{
    Address, AnyAddress, B256, Bytes, Code, Family, Network, SecretKey,
    algorand::{self, Account, Key, Terms},
    channel::{ChannelConfig, ReceiptChain, SignedReceipt, Voucher, peer_proof},
    parse_address, spell,
    wire::{Lock, LockSet},
};
use proptest::prelude::*;
use serde_json::Value;

use crate::{NOW, channels::config, key, seeded};

const HEX: &str = "0xd388ab098ed3e84c0d808776440b48f685198498";
const F410: &str = "f410f2oekwcmo2pueydmaq53eic2i62crtbeyuzx2gmy";
const TRON: &str = "TR7NHqjeKQxGTCi8q8ZY4pL8otSzgjLj6t";
const ALGORAND: &str = "AOQQPP7TZYIL4HLQ3UMOOS6ATFT6JVRQTOSQ2XY53SDGIESVGG4MPFYUMQ";

fn preset(name: &str) -> Network {
    Network::preset(name).unwrap()
}

fn vector() -> Value {
    serde_json::from_str(include_str!("../../../contracts/algorand/tests/vector.json")).unwrap()
}

fn bytes(value: &Value) -> Bytes {
    value.as_str().unwrap().parse().unwrap()
}

fn terms() -> (SecretKey, Terms) {
    let vector = vector();
    let account = |name: &str| Account::parse(vector["terms"][name].as_str().unwrap()).unwrap();
    let terms = Terms {
        genesis_hash: "0x4863b518a4b3c84ec810f22d4f1081cb0f71f059a7ac20dec62f7f70e5093a22"
            .parse()
            .unwrap(),
        application: 123_456_789,
        sender: account("sender"),
        signer: account("signer"),
        receiver: account("receiver"),
        operator: account("operator"),
        asset: 10_458_941,
        challenge_secs: 3600,
        salt: B256::from_slice(&bytes(&vector["terms"]["salt"])),
    };
    (vector["seed"].as_str().unwrap().parse().unwrap(), terms)
}

#[test]
fn writes_addresses_as_their_chains_do() {
    let address = parse_address(HEX).unwrap();
    assert_eq!(
        [314, 314_159].map(|chain| spell(chain, address)),
        [F410.into(), format!("t{}", &F410[1..])]
    );
    assert_eq!(F410.to_uppercase().parse(), Ok(AnyAddress::Filecoin(address)));
    for (name, token) in [("tron", TRON), ("tron-nile", "TXYZopYRdj2D9XRtbG411XZZ3kM5VkAeBf")] {
        assert_eq!(spell(preset(name).chain_id, preset(name).token.address), token);
    }
    assert_eq!(Key::from(&terms().0).account().to_string(), ALGORAND);
}

#[test]
fn names_the_chain_of_an_address_that_is_on_another() {
    let forms = [(HEX, "Ethereum"), (F410, "Filecoin"), (TRON, "TRON"), (ALGORAND, "Algorand")];
    for network in Network::presets() {
        for (text, family) in forms {
            let found = text.parse::<AnyAddress>().unwrap().on(network.chain_id);
            let wanted = network.family().name();
            if family == wanted || (family, wanted) == ("Ethereum", "Filecoin") {
                assert!(found.is_ok());
            } else {
                let message = found.unwrap_err().message;
                assert!(
                    message.contains(&format!("an address on {family}; one on {wanted}")),
                    "{message}"
                );
            }
        }
    }
    for (text, family) in &forms[1..] {
        assert!(
            parse_address(text).unwrap_err().message.contains(&format!("an address on {family}"))
        );
    }
    let native = "f1abjxfbp274xpdqcpuaykwkfb43omjotacm2p3za".parse::<AnyAddress>();
    assert!(native.unwrap_err().message.contains("contracts do not use"));
}

#[test]
fn refuses_every_single_typo() {
    for text in [F410, TRON, ALGORAND] {
        for at in 5..text.len() {
            let other = if text[at..].starts_with('3') { "4" } else { "3" };
            let typo = format!("{}{other}{}", &text[..at], &text[at + 1..]);
            assert!(
                typo.parse::<AnyAddress>().unwrap_err().message.contains("fails its checksum"),
                "{typo}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn reads_back_any_address(short: [u8; 20], long: [u8; 32]) {
        let short = Address::new(short);
        for address in [AnyAddress::Hex(short), AnyAddress::Filecoin(short), AnyAddress::Tron(short), AnyAddress::Algorand(Account(long.into()))] {
            prop_assert_eq!(address.to_string().parse(), Ok(address));
        }
    }
}

#[test]
fn signs_an_algorand_voucher_as_the_sdk_does() {
    let (vector, (key, terms)) = (vector(), terms());
    let config = ChannelConfig::from(terms);
    assert_eq!(terms.encode(), bytes(&vector["encoded_terms"]).to_vec());
    assert_eq!((config.chain_id, &config.id()[..]), (algorand::TESTNET, &bytes(&vector["id"])[..]));
    let voucher = Voucher::sign(&key, &config, 7, 1_500_000.into(), 1_700_000_000);
    assert_eq!(voucher.signature, bytes(&vector["voucher"]["signature"]));
    assert_eq!(voucher.clone().verify(&config), Ok(voucher));
}

#[test]
fn a_voucher_for_one_chain_is_refused_on_the_others() {
    let (key, terms) = terms();
    let evm = ChannelConfig { signer: key.address(), ..config() };
    let channels = [
        evm,
        ChannelConfig { chain_id: 314, ..evm },
        ChannelConfig { chain_id: 314_159, ..evm },
        terms.into(),
        Terms { genesis_hash: B256::repeat_byte(1), ..terms }.into(),
        Terms { application: 1, ..terms }.into(),
    ];
    for home in &channels {
        let voucher = Voucher::sign(&key, home, 1, 1000.into(), NOW);
        for other in channels.iter().filter(|other| *other != home) {
            assert_eq!(voucher.clone().verify(other).unwrap_err().code, Code::InvalidVoucher);
            let relabelled = Voucher { channel_id: other.id(), ..voucher.clone() };
            assert_eq!(relabelled.verify(other).unwrap_err().code, Code::InvalidSignature);
        }
    }
}

#[test]
fn refuses_an_algorand_voucher_that_the_application_could_not_read() {
    let (key, config) = (terms().0, terms().1.into());
    let voucher = Voucher::sign(&key, &config, 1, 5.into(), NOW);
    let wrapped = Voucher { amount: farthing_core::Amount::from_u128((1 << 64) + 5), ..voucher };
    assert_eq!(wrapped.verify(&config).unwrap_err().code, Code::InvalidVoucher);
}

#[test]
fn only_the_algorand_signer_proves_a_peer_or_signs_a_receipt() {
    let (own, config) = (terms().0, terms().1.into());
    let proves = |key: &SecretKey| {
        peer_proof::is_proven_on(&config, "peer", &peer_proof::sign_on(&config, key, "peer"))
    };
    assert_eq!([proves(&own), proves(&key(2))], [Ok(true), Ok(false)]);
    let verdict = |key: &SecretKey, config| {
        let receipt = SignedReceipt {
            receipt_id: Default::default(),
            nonce: 1,
            amount: 5.into(),
            timestamp_ms: 0,
            previous_receipt_hash: B256::ZERO,
            signature: Bytes::new(),
        };
        ReceiptChain::new(config, vec![receipt.signed(key, &config)])
            .verify()
            .map_err(|why| why.code)
    };
    assert_eq!(verdict(&own, config), Ok(0));
    assert_eq!(verdict(&key(2), config), Err(Code::InvalidAttestation));
    assert_eq!(
        verdict(&own, ChannelConfig { receiver: Address::ZERO, ..config }),
        Err(Code::InvalidAttestation)
    );
}

#[test]
fn takes_no_lock_where_it_could_not_be_enforced() {
    let lock = Lock {
        id: Default::default(),
        hash: B256::ZERO,
        release: B256::ZERO,
        amount: 1.into(),
        expiry: NOW,
    };
    let set = LockSet::sign(&key(1), &config(), 1, 0.into(), vec![lock]).unwrap();
    for config in [ChannelConfig { chain_id: 314, ..config() }, terms().1.into()] {
        assert!(!Family::of(config.chain_id).has_locks());
        assert_eq!(set.clone().verify(&config).unwrap_err().code, Code::NoRoute);
    }
}
