//! Attestations, offline and against a receipt.

use farthing_core::{
    Address, B256, Code, Network, Paid,
    attestation::{Attestation, Evidence, SignedAttestation},
    evm::{Log, Receipt},
    exact::Transfer,
};
use serde_json::{Value, json};

use crate::{
    NOW,
    exact::{authorization, events},
    key,
};

fn transfer() -> Transfer {
    authorization().transfer(Network::BASE_SEPOLIA.token.address)
}

fn attestation() -> Attestation {
    let Transfer { token, from, to, amount, nonce } = transfer();
    Attestation {
        invoice_id: transfer().id(84532).to_string(),
        payer: from,
        payee: to,
        amount: amount.units(),
        token,
        network: "eip155:84532".into(),
        operation: "weather GET /forecast".into(),
        rail: "exact".into(),
        nonce,
        tx_hash: B256::repeat_byte(3),
        block_number: 10,
        settled_at: NOW,
        facilitator: key(3).address(),
    }
}

fn signed(attestation: Attestation, evidence: Option<Evidence>) -> SignedAttestation {
    let signature = key(3).sign(&attestation.typed().unwrap().digest());
    attestation.with_signature(signature, evidence)
}

fn sign(attestation: Attestation) -> Value {
    json!(signed(attestation, None))
}

fn verify(json: &Value, trusted: Option<&[Address]>) -> Option<Code> {
    SignedAttestation::parse(&json.to_string())
        .and_then(|signed| signed.verify(trusted).map(drop))
        .err()
        .map(|error| error.code)
}

#[test]
fn covers_every_field_with_its_signature() {
    let signed = sign(attestation());
    assert_eq!(verify(&signed, None), None);
    assert_eq!(verify(&json!({ "status": "settled", "receipt": signed }), None), None);
    for (name, value) in signed["attestation"].as_object().unwrap() {
        let mut altered = signed.clone();
        altered["attestation"][name] = match value.as_str() {
            Some(text) => {
                format!("{}{}", &text[..text.len() - 1], if text.ends_with('1') { 2 } else { 1 })
                    .into()
            }
            None => (value.as_u64().unwrap() + 1).into(),
        };
        assert_eq!(verify(&altered, None), Some(Code::InvalidAttestation), "{name}");
    }
}

#[test]
fn needs_a_trusted_signer_when_any_are_named() {
    let (signed, ours, other) = (sign(attestation()), key(3).address(), key(4).address());
    assert_eq!(verify(&signed, Some(&[other, ours])), None);
    assert_eq!(verify(&signed, Some(&[other])), Some(Code::UntrustedSigner));
    assert_eq!(verify(&signed, Some(&[])), Some(Code::UntrustedSigner));
}

#[test]
fn refuses_an_id_that_belongs_to_another_payment() {
    assert_eq!(
        verify(&sign(Attestation { nonce: B256::ZERO, ..attestation() }), None),
        Some(Code::InvalidAttestation)
    );
}

#[test]
fn needs_its_own_transfer_in_its_own_block() {
    let receipt = Receipt {
        transaction_hash: B256::repeat_byte(3),
        block_number: 10,
        logs: events(transfer()).into(),
    };
    let check = |chain_id, receipt: Option<&Receipt>| {
        signed(attestation(), None).check_chain(chain_id, 12, receipt).map_err(|error| error.code)
    };
    assert_eq!(check(84532, Some(&receipt)), Ok(3));
    assert_eq!(check(1, Some(&receipt)), Err(Code::WrongNetwork));
    assert_eq!(check(84532, None), Err(Code::NotOnChain));
    assert_eq!(
        check(84532, Some(&Receipt { block_number: 11, ..receipt.clone() })),
        Err(Code::NotOnChain)
    );
    assert_eq!(check(84532, Some(&Receipt { logs: Vec::new(), ..receipt })), Err(Code::NotOnChain));
}

#[test]
fn believes_no_facilitator_without_the_token() {
    let Transfer { token, from, to, amount, nonce } = transfer();
    let paid = Paid { id: nonce, payer: from, payee: to, token, amount };
    let (rail, invoice_id) = ("invoice".into(), paid.payment_id().to_string());
    let signed = signed(Attestation { rail, invoice_id, ..attestation() }, None);
    let [_, moved] = events(transfer());
    let event = |paid: Paid| Log {
        address: Address::repeat_byte(0xfa),
        topics: paid.topics().into(),
        data: [token.into_word().0, amount.units().to_be_bytes()].concat().into(),
        ..moved.clone()
    };
    let is_shown = |logs| {
        let receipt = Receipt { transaction_hash: B256::repeat_byte(3), block_number: 10, logs };
        signed.check_chain(84532, 12, Some(&receipt)).is_ok()
    };
    assert!(is_shown(vec![event(paid), moved.clone()]));
    assert!(!is_shown(vec![event(paid)]));
    let twin = event(Paid { id: B256::ZERO, ..paid });
    assert!(!is_shown(vec![event(paid), twin, moved.clone()]), "one transfer proved two payments");
}
