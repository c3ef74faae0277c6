//! What must hold of each parser, whatever its input. The core's tests run these on the kept cases.
//!
//! Each check returns whether any parser took the input.

use std::fmt::{Debug, Display};

use farthing_core::{
    Amount, AnyAddress, Error, Network, Price, SecretKey,
    attestation::SignedAttestation,
    batch, bond,
    channel::{ReceiptChain, Tab},
    decode_text, exact,
    invoice::{SignedIntent, SignedOffer},
    market::{FeedbackAuth, ListingOrder, SellerReceipt, Signed},
    mpp, parse_address, solana,
    wire::Message,
    x402::{Challenge, Payment, header, identifier},
};

const NETWORK: Network = Network::BASE_SEPOLIA;

/// A refusal reaches terminals, logs and headers, so it is short and has no control character.
fn taken<T>(result: Result<T, Error>) -> Option<T> {
    let check = |Error { message, .. }: &Error| {
        assert!((1..2000).contains(&message.len()), "{message:?}");
        assert!(!message.contains(char::is_control), "{message:?}");
    };
    result.inspect_err(check).ok()
}

/// What is read must be written in a form that reads the same.
fn read_again<T: std::str::FromStr<Err = Error> + Display + Debug + PartialEq>(
    text: &str,
) -> Option<T> {
    let read = taken(text.parse::<T>())?;
    assert_eq!(read.to_string().parse::<T>().as_ref(), Ok(&read));
    Some(read)
}

/// Whole units, and sums as people write them.
pub fn amounts(input: &[u8]) -> bool {
    let Ok(text) = decode_text(input) else { return false };
    let (units, price) = (read_again::<Amount>(&text), read_again::<Price>(&text));
    if let Some(price) = &price {
        // No digit is dropped or made up, but for zeros at either end.
        let digits = |text: &str| {
            let number = text.split(char::is_alphabetic).next().unwrap_or_default();
            number.replace(|c: char| !c.is_ascii_digit(), "").trim_matches('0').to_owned()
        };
        assert_eq!(digits(&text), digits(&price.to_string()));
        if let Some(units) = taken(price.in_units(&NETWORK.token)) {
            assert_eq!(Price::of(units, &NETWORK.token).as_ref(), Some(price));
        }
    }
    units.is_some() || price.is_some()
}

/// Addresses of every chain, and keys.
pub fn addresses(input: &[u8]) -> bool {
    let Ok(text) = decode_text(input) else { return false };
    let any = read_again::<AnyAddress>(&text);
    if let Some(hex) = taken(parse_address(&text)) {
        assert_eq!(any, Some(AnyAddress::Hex(hex)));
    }
    taken(text.parse::<SecretKey>()).is_some() || any.is_some()
}

/// The payload of a libp2p frame.
pub fn frames(input: &[u8]) -> bool {
    let Some(message) = taken(Message::from_payload(input)) else { return false };
    if let Some(frame) = taken(message.to_frame()) {
        assert_eq!(Message::from_payload(&frame[4..]), Ok(message));
    }
    true
}

/// Payments and challenges of every rail. The input is also tried in base64, which a fuzzer would
/// seldom get through.
pub fn headers(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    header_value(&text) | header_value(&header::encode_text(&text))
}

fn header_value(value: &str) -> bool {
    let bytes = value.as_bytes();
    let payment = taken(Payment::decode(bytes)).inspect(|payment| {
        taken(payment.check_network(&NETWORK));
        taken(identifier::read(&payment.extensions));
        taken(exact::Payload::from_json(&payment.payload).and_then(|it| it.verify(&NETWORK)));
        taken(batch::Payload::from_json(&payment.payload, NETWORK.chain_id));
    });
    let auth = taken(bond::Auth::decode(bytes)).inspect(|auth| {
        assert_eq!(bond::Auth::decode(auth.encode().as_bytes()).as_ref(), Ok(auth));
    });
    let intent = SignedIntent::decode(bytes).and_then(taken).inspect(|intent| {
        taken(intent.verify(NETWORK.chain_id, NETWORK.token.address));
    });
    let challenge =
        taken(Challenge::read(Some(value), &[])).or(taken(Challenge::read(None, bytes)));
    let offer = taken(SignedOffer::decode(value));
    [payment.is_some(), auth.is_some(), intent.is_some(), challenge.is_some(), offer.is_some()]
        .contains(&true)
        | mpp_header(value)
        | solana_transaction(value)
}

fn solana_transaction(value: &str) -> bool {
    let payment = taken(solana::Payment::from_json(&serde_json::json!({ "transaction": value })));
    payment
        .inspect(|it| assert_eq!(solana::Payment::from_json(&it.to_json()).as_ref(), Ok(it)))
        .is_some()
}

fn mpp_header(value: &str) -> bool {
    let challenges = mpp::Challenge::all_in(value);
    for challenge in challenges.iter().filter(|it| !it.id().is_empty()) {
        assert_eq!(mpp::Challenge::all_in(&challenge.to_header()), std::slice::from_ref(challenge));
        let _ = (challenge.to_json(), challenge.expires_at_secs(), challenge.nonce());
    }
    let credential =
        mpp::after_scheme(value.as_bytes()).and_then(|it| taken(mpp::Credential::decode(it)));
    credential.is_some() || !challenges.is_empty()
}

/// Attestations, receipt chains, the marketplace's statements, and a stored channel.
pub fn receipts(input: &[u8]) -> bool {
    let Ok(text) = decode_text(input) else { return false };
    let attestation = taken(SignedAttestation::parse(&text)).inspect(|signed| {
        taken(signed.verify(None));
        let written = serde_json::to_string(signed).unwrap_or_default();
        assert_eq!(SignedAttestation::parse(&written).as_ref(), Ok(signed));
    });
    [
        attestation.is_some(),
        taken(ReceiptChain::parse(&text)).map(|it| taken(it.verify())).is_some(),
        taken(Signed::<SellerReceipt>::parse(&text)).map(|it| taken(it.signer())).is_some(),
        taken(Signed::<FeedbackAuth>::parse(&text)).map(|it| taken(it.signer())).is_some(),
        taken(Signed::<ListingOrder>::parse(&text)).map(|it| taken(it.signer())).is_some(),
        taken(Tab::parse(&text)).is_some(),
    ]
    .contains(&true)
}
