//! The codec of the libp2p protocols.

use alloy_primitives::hex;
use farthing_core::{
    Address, Amount, B128, B256, Bytes, Code, Error, MoneyMoved, PaymentId, U256,
    channel::ChannelState, wire::*,
};
use proptest::{collection::vec, prelude::*, sample::Index};

use crate::{NOW, seeded, trade::agreement};

/// One of each type, in the order of their ids.
fn messages() -> Vec<Message> {
    let (channel_id, hash, htlc_id) =
        (B256::repeat_byte(1), B256::repeat_byte(2), B128::repeat_byte(3));
    let (sender, receiver) = (Address::repeat_byte(0xab), Address::repeat_byte(0xcd));
    let (amount, timestamp) = (Amount::new(U256::MAX), NOW);
    let (bytes, text) = (|| Bytes::from(vec![0, 255]), || String::from("sju sjösjuka"));
    let lock =
        farthing_core::wire::Lock { id: htlc_id, hash, release: channel_id, amount, expiry: 3 };
    let locks = || {
        Some(farthing_core::wire::LockSet {
            sequence: 1,
            base: amount,
            locks: vec![lock; farthing_core::wire::LockSet::MAX_LOCKS],
            signature: bytes(),
        })
    };
    let arrival =
        Some(farthing_core::wire::Arrival { seed: hash, amount, deadline: 1, channel_id });
    let update = PaymentUpdate {
        locks: locks(),
        channel_id,
        nonce: u64::MAX,
        amount,
        timestamp,
        signature: bytes(),
        draw: Some(Draw { id: htlc_id, amount: u64::MAX.into(), expires_at: 1 }),
        receipt: Some(ReceiptLink {
            receipt_id: htlc_id,
            timestamp_ms: 2,
            previous_receipt_hash: hash,
            signature: bytes(),
        }),
    };
    let standing = Standing {
        state: ChannelState::Active,
        deposit: amount,
        charged: Amount::ZERO,
        time: NOW,
        voucher: Some(update.clone().into()),
    };
    let offer = Offer {
        chain_id: 1,
        contract: sender,
        token: Address::ZERO,
        receiver,
        operator: sender,
        challenge_period: u32::MAX,
        min_deposit: amount,
        providers: vec![text()],
        accounts: Some(Accounts { receiver: B256::repeat_byte(1), operator: B256::repeat_byte(2) }),
    };
    let (headers, id) = (|| vec![(text(), bytes())], PaymentId::derive(&[b"one"]));
    macro_rules! all {
        ($($message:expr,)+) => { vec![$($message.into()),+] };
    }
    all! {
        PaymentOpen { channel_id, sender, receiver, total_deposit: amount, nonce: 4, timestamp, signature: bytes() },
        update.clone(),
        PaymentClose { channel_id, final_nonce: 5, final_amount: amount, cooperative: true, timestamp, signature: bytes() },
        PaymentAck::new(channel_id, 6, Ok(Some(standing))),
        HtlcPropose { channel_id, payment_hash: hash, amount, timeout: 7, hop_count: 8, onion_next: bytes(), htlc_id, timestamp, locks: locks() },
        HtlcFulfill { channel_id, payment_hash: hash, htlc_id, preimage: B256::repeat_byte(9), timestamp, payment: Some(update.clone()) },
        HtlcCancel { channel_id, payment_hash: hash, htlc_id, reason: text(), timestamp, code: Some(text()), failed_channel: Some(hash) },
        ChannelAnnounce { channel_id, peer_a: text(), peer_b: "b".into(), capacity: amount, timestamp, chain_id: Some(1), fee_base: Some(amount), fee_ppm: Some(2), proof: Some(bytes()) },
        NegotiatePropose { negotiation_id: text(), service_type: "s".into(), proposed_price: 1.into(), channel_deposit: amount, timeout: 7, timestamp, call: Some((text(), text())) },
        NegotiateCounter { negotiation_id: text(), counter_price: amount, timestamp },
        NegotiateAccept { negotiation_id: text(), timestamp, agreement: Some(agreement()) },
        NegotiateReject { negotiation_id: text(), reason: "r".into(), timestamp },
        Fault { price: Some(amount), ..Error::new(Code::WrongAmount, text()).into() },
        OffersQuery {},
        Offers { offers: vec![offer] },
        Call { method: "GET".into(), path: text(), headers: headers(), body: bytes(), payment: Some(update), arrival, agreement: Some(agreement()), payer: Some(sender) },
        Answer { status: 200, headers: headers(), charged: true, body: bytes(), more: false, preimage: Some(hash) },
        Body { body: bytes(), more: true },
        OutcomesQuery { channel_id, payments: vec![Pending { id, amount, expires_at: 1 }] },
        Outcomes { charged: MoneyMoved::ALL.into() },
    }
}

fn payload(message: &Message) -> Vec<u8> {
    message.to_frame().unwrap().split_off(4)
}

/// `NEGOTIATE_ACCEPT` with one more entry.
fn accept_with(entry: &[u8]) -> Vec<u8> {
    [b"\x82\xa4type\x0b\xa4data\x82\xaenegotiation_id\xa1n", entry].concat()
}

#[test]
fn every_type_has_its_id_and_reads_back() {
    let ids = (1..=12).chain([15]).chain(32..=38);
    assert_eq!(messages().iter().map(|m| payload(m)[6]).collect::<Vec<u8>>(), Vec::from_iter(ids));
    for message in messages() {
        let payload = payload(&message);
        assert_eq!(Message::from_payload(&payload), Ok(message));
        for cut in 0..payload.len() {
            let error = Message::from_payload(&payload[..cut]).unwrap_err();
            assert_eq!(error.code, Code::MalformedMessage);
        }
    }
}

#[test]
fn writes_what_the_javascript_msgpack_library_does() {
    let counter = NegotiateCounter {
        negotiation_id: "n1".into(),
        counter_price: 70_000.into(),
        timestamp: NOW,
    };
    assert_eq!(
        hex::encode(Message::from(counter).to_frame().unwrap()),
        "0000004182a4747970650aa46461746183ae6e65676f74696174696f6e5f6964a26e31ad636f756e7465725f\
         7072696365ce00011170a974696d657374616d70ce6b49d200"
    );
}

#[test]
fn a_payload_may_have_a_mebibyte_and_no_more() {
    let body = |bytes| Message::from(Body { body: vec![0; bytes].into(), more: false });
    let room = MAX_PAYLOAD_BYTES - (payload(&body(70_000)).len() - 70_000);
    assert_eq!(Message::from_payload(&payload(&body(room))), Ok(body(room)));
    assert_eq!(payload_length([0, 16, 0, 0]), Ok(MAX_PAYLOAD_BYTES));
    for refused in [body(room + 1).to_frame().map(drop), payload_length([0, 16, 0, 1]).map(drop)] {
        assert_eq!(refused.unwrap_err().code, Code::RequestTooLarge);
    }
}

#[test]
fn an_unknown_key_is_ignored_whatever_it_holds() {
    let plain = Message::from(NegotiateAccept {
        negotiation_id: "n".into(),
        timestamp: 0,
        agreement: None,
    });
    for entry in [
        &b"\xa1x\xcb\x3f\xf0\0\0\0\0\0\0"[..],
        b"\xa1x\xff",
        b"\xa1x\xd4\x01\x02",
        b"\x01\x91\x81\xc0\xc0",
        b"\xa9timestamp\xc0",
    ] {
        assert_eq!(Message::from_payload(&accept_with(entry)), Ok(plain.clone()), "{entry:x?}");
    }
}

#[test]
fn a_refusal_names_its_cause() {
    let nested = [&b"\xa1x"[..], &[0x91; 100_000], b"\0"].concat();
    let crowded = [&b"\xa1x\xdc\x23\x28"[..], &[0; 9000]].concat();
    for (payload, words) in [
        (accept_with(b"\xa9timestamp\xff"), "`timestamp` is not a whole number"),
        (accept_with(b"\xa9timestamp\xa11"), "`timestamp` is not a whole number"),
        (accept_with(b"\xaenegotiation_id\xa1m"), "`negotiation_id` appears twice"),
        (accept_with(b"\xa1x\xa1\xff"), "not UTF-8"),
        (accept_with(b"\xa1x\xc1"), "not msgpack"),
        (accept_with(b"\xa1x\xdd\xff\xff\xff\xff"), "ends in the middle"),
        (accept_with(b"\xa1x\0\0"), "bytes follow its end"),
        (accept_with(&nested), "over 8 levels"),
        (accept_with(&crowded), "over 8192 values"),
        (b"\x82\xa4type\x0a\xa4data\x80".into(), "`negotiation_id` is missing"),
        (b"\x82\xa4type\x0d\xa4data\x80".into(), "no message has the type 13"),
        (b"\x90".into(), "not a map"),
    ] {
        let error = Message::from_payload(&payload).unwrap_err();
        assert!(error.message.contains(words), "{error} lacks {words}");
    }
}

#[test]
fn an_error_crosses_with_its_code_and_without_control_characters() {
    let sent = Error::new(Code::InvalidVoucher, "stale\u{1b}[2J");
    let got = Error::from(Fault::from(Error { money_moved: MoneyMoved::Maybe, ..sent }));
    assert_eq!((got.code, got.money_moved), (Code::InvalidVoucher, MoneyMoved::Maybe));
    assert!(got.message.starts_with("stale") && !got.message.contains('\u{1b}'));
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_frame_is_refused_or_read_consistently(
        which in any::<Index>(),
        damage in vec((any::<Index>(), any::<u8>()), 1..4),
    ) {
        let mut bytes = payload(which.get(&messages()));
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
        }
        match Message::from_payload(&bytes) {
            Ok(read) => prop_assert_eq!(Message::from_payload(&payload(&read)), Ok(read)),
            Err(error) => {
                prop_assert!(matches!(error.code, Code::MalformedMessage | Code::UnsupportedMessage));
            }
        }
    }
}
