//! What an agent's owner signs, and how listings are ranked. The fixed values are ethers'.

use farthing_core::{
    Address, Amount, Code, U256,
    market::{
        Change, Details, Feedback, FeedbackAuth, ListingOrder, SellerReceipt, Signed, Statement,
        payment_hash, ranking,
    },
};
use proptest::prelude::*;

use crate::{NOW, key, seeded};

fn receipt() -> SellerReceipt {
    SellerReceipt {
        chain_id: 84532,
        purchase_log: Address::repeat_byte(0xa4),
        listing_id: 7,
        buyer_agent_id: 12,
        payment_hash: payment_hash(b"header"),
        amount: 1000.into(),
    }
}

fn auth() -> FeedbackAuth {
    FeedbackAuth {
        chain_id: 84532,
        reputation: Address::repeat_byte(0xa2),
        agent_id: U256::from(3),
        client_address: Address::repeat_byte(0xb1),
        index_limit: U256::from(2),
        expiry: U256::from(NOW),
    }
}

fn details() -> Details {
    Details {
        category: "weather".into(),
        name: "Väder".into(),
        metadata_uri: String::new(),
        endpoint: "https://weather.example".into(),
        payment_token: Address::repeat_byte(0x70),
        price_per_request: 1000.into(),
    }
}

fn order(change: Change) -> ListingOrder {
    ListingOrder {
        chain_id: 84532,
        marketplace: Address::repeat_byte(0xa3),
        change,
        nonce: 5,
        deadline: NOW,
    }
}

#[test]
fn signs_as_ethers_does() {
    assert_eq!(
        receipt().sign(&key(1)).signature.to_string(),
        "0x0b0aa3ed3e11b26c37e381c7fdf2319cf12aa60cdb8842142695fa7a2d4651bc\
         352ae1d2e13679e2de331ff0a0eb4d8a4052e8a622f4f7f5f93d70ea13bdc59c1c"
    );
    let digests = [
        auth().digest(),
        order(Change::Create { agent_id: 3, details: details() }).digest(),
        order(Change::Update { listing_id: 7, details: details() }).digest(),
        order(Change::Resume { listing_id: 7 }).digest(),
    ];
    assert_eq!(
        digests.map(|digest| digest.to_string()),
        [
            "0xdba686120d54ec206b5a9cd93f312ffc67109bdda28b590206e47bc1433cf875",
            "0xaa4ac502459644db383fb3564120da3ac8d9cf91e4b0c073577ee51e977195f0",
            "0x4e35a0c705828352243c5459942fe0c508b468be1b7489b9e39c2e74148aebc6",
            "0x5bbe8fc88d06972948fce8ff55b8bdbe9c1acef23c7bb5041cfe35e42c26dbf2"
        ]
    );
}

#[test]
fn only_the_owners_signature_holds_and_it_is_respelled_for_the_contract() {
    let (signed, owner) = (receipt().sign(&key(1)), key(1).address());
    let mut signature = signed.signature.to_vec();
    signature[64] -= 27;
    assert_eq!(receipt().with_signature(signature.into()).verify(owner), Ok(signed.clone()));
    let raised =
        SellerReceipt { amount: 1001.into(), ..receipt() }.with_signature(signed.signature);
    for forged in [raised, receipt().sign(&key(2))] {
        assert_eq!(forged.verify(owner).unwrap_err().code, Code::InvalidSignature);
    }
}

#[test]
fn an_order_reads_back_and_a_later_version_is_refused() {
    let signed = order(Change::Update { listing_id: 7, details: details() }).sign(&key(1));
    let json = serde_json::to_string(&signed).unwrap();
    assert_eq!(Signed::parse(&json), Ok(signed));
    for (from, to, words) in
        [("\"version\":1", "\"version\":2", "version 2"), ("\"name\"", "\"nmae\"", "nmae")]
    {
        let error = Signed::<ListingOrder>::parse(&json.replace(from, to)).unwrap_err();
        assert!(error.message.contains(words), "{error}");
    }
}

#[test]
fn a_feedback_auths_blob_is_five_words_and_the_signature() {
    let signed = auth().sign(&key(1));
    let (mut blob, read) =
        (signed.to_blob().to_vec(), |blob: &[u8]| FeedbackAuth::from_blob(blob, auth().reputation));
    assert_eq!((blob.len(), read(&blob)), (160 + 65, Ok(signed)));
    assert!(read(&blob[..159]).is_err());
    // The contract reverts on an address with more than 20 bytes.
    blob[32] = 1;
    assert!(read(&blob).is_err());
}

#[test]
fn details_and_feedback_that_the_contracts_would_refuse_get_no_calldata() {
    let too_dear = Amount::new(U256::from(u128::MAX) + U256::from(1));
    for (details, words) in [
        (Details { name: "é".repeat(65), ..details() }, "1 to 128 bytes, not 130"),
        (Details { category: String::new(), ..details() }, "category"),
        (Details { endpoint: "javascript:alert(1)".into(), ..details() }, "starts with https://"),
        (Details { price_per_request: Amount::ZERO, ..details() }, "costs from 1"),
        (Details { price_per_request: too_dear, ..details() }, "costs from 1"),
    ] {
        let error = Change::Create { agent_id: 3, details }.calldata().unwrap_err();
        assert!(error.message.contains(words), "{error}");
    }
    let give = |score, tags: &[&str]| {
        let tags = tags.iter().map(|tag| tag.to_string()).collect();
        auth().sign(&key(1)).calldata(&Feedback { score, tags, ..Feedback::default() }).is_ok()
    };
    assert!(give(100, &[&"x".repeat(32), "b"]));
    assert_eq!(
        [give(101, &[]), give(356, &[]), give(1, &[&"x".repeat(33)]), give(1, &["a", "b", "c"])],
        [false; 4]
    );
}

#[test]
fn many_good_ratings_outrank_one_perfect_one() {
    let reputations =
        [(0, 0), (1, 100), (45, 90), (5, 0)].map(|(count, mean)| ranking::reputation(count, mean));
    assert_eq!(reputations, [5000, 5833, 8600, 2500]);
    assert_eq!([ranking::rank(5000, 7, 0), ranking::rank(5000, 7, 3)], [5300, 5900]);
    assert!(ranking::rank(ranking::reputation(u64::MAX, u64::MAX), u64::MAX, u64::MAX) < 40_000);
}

#[test]
fn a_word_matches_the_start_of_one() {
    let words = ranking::words(["Weather-Forecasts, WEATHER", "東京の天気 Tromsø"]);
    assert_eq!(words, " weather forecasts 東京の天気 tromsø");
    let matches = |query| ranking::needles(query).iter().all(|needle| words.contains(needle));
    assert_eq!(
        ["fore WEATH", "天気", "TROMSØ", "casts", "weather news"].map(matches),
        [true, true, true, false, false]
    );
}

#[test]
fn a_word_has_its_singular_or_plural() {
    let other = |word| ranking::other_form(&ranking::needles(word)[0]);
    assert_eq!(
        ["summary", "Cities", "tides", "searches", "addresses"].map(other).map(Option::unwrap),
        [" summaries", " city", " tide", " search", " address"]
    );
    assert_eq!(["is", "tide", "cafés"].map(other), [None, None, None]);
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn any_text_has_a_bounded_searchable_form(text in "\\PC{0,600}") {
        prop_assert!(ranking::words([text.as_str()]).len() <= 320);
    }
}
