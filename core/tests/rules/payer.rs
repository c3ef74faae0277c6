//! Choosing an offer, signing it, and reading what came back.

use farthing_core::{
    B256, Code, MoneyMoved, Network, Result, Terms, U256,
    exact::{self, Payload},
    payer::{Answer, Challenge, Payer, SignedPayment, SpendingLimit, UnsignedPayment},
    x402::{Payment, Version, header, identifier},
};
use serde_json::{Value, json};

use crate::{NOW, key, terms};

const ORIGIN: &str = "http://127.0.0.1:8402";

fn offer(terms: &Terms) -> Value {
    json!(exact::offer(terms, Version::V2, 86_400))
}

fn challenge(accepts: &[Value]) -> String {
    let extensions = json!({ identifier::NAME: identifier::declaration() });
    header::encode(
        &json!({ "x402Version": 2, "accepts": accepts, "extensions": extensions, "error": "why" }),
    )
}

fn payer(per_call: &str, total: Option<&str>) -> Payer {
    let limit =
        SpendingLimit::new(per_call.parse().unwrap(), total.map(|total| total.parse().unwrap()));
    Payer::new(key(1).address(), limit.unwrap(), Network::KNOWN.into()).unwrap()
}

fn prepare(payer: &mut Payer, accepts: &[Value]) -> Result<UnsignedPayment> {
    let header = challenge(accepts);
    let asked = Challenge {
        requested_origin: ORIGIN,
        origin: ORIGIN,
        payment_required: Some(&header),
        invoice_offer: None,
        body: &[],
    };
    payer.prepare(asked, NOW, B256::repeat_byte(9))
}

pub fn signed() -> SignedPayment {
    prepare(&mut payer("$1", None), &[offer(&terms(1000))]).unwrap().sign(&key(1)).unwrap()
}

#[test]
fn signs_the_cheapest_offer_that_it_can_pay() {
    let mut unknown_token = offer(&terms(1));
    unknown_token["asset"] = json!(terms(0).pay_to);
    let mut permit2 = offer(&terms(2));
    permit2["extra"]["assetTransferMethod"] = json!("permit2");
    let accepts =
        [json!("noise"), unknown_token, permit2, offer(&terms(2000)), offer(&terms(1000))];

    let signed = prepare(&mut payer("$1", None), &accepts).unwrap().sign(&key(1)).unwrap();
    let payment = Payment::decode(signed.header().1.as_bytes()).unwrap();
    let payload = Payload::from_json(&payment.payload).unwrap();
    payload.verify(&Network::BASE_SEPOLIA).unwrap();
    assert_eq!(payload.authorization.value, U256::from(1000));
    assert_eq!(payload.authorization.validBefore, U256::from(NOW + 3600), "a day was asked");
    assert_eq!(payload.authorization.id(&Network::BASE_SEPOLIA), signed.id());
    let secret = identifier::read(&payment.extensions).unwrap().unwrap();
    assert!(!payload.authorization.nonce.to_string().contains(&secret[4..]));
}

#[test]
fn keeps_within_both_limits() {
    let mut payer = payer("$0.001", Some("$0.002"));
    let mut try_price = |units| prepare(&mut payer, &[offer(&terms(units))]);
    assert_eq!(try_price(1001).unwrap_err().code, Code::OverLimit);
    let (_first, second) = (try_price(1000).unwrap(), try_price(1000).unwrap());
    assert_eq!(try_price(1).unwrap_err().code, Code::BudgetExhausted);
    payer.abandon(second);
    assert_eq!(payer.committed().to_string(), "0.001 USDC");
}

#[test]
fn pays_only_the_origin_that_was_asked() {
    let header = challenge(&[offer(&terms(1))]);
    let asked = Challenge {
        requested_origin: ORIGIN,
        origin: "http://127.0.0.1:9",
        payment_required: Some(&header),
        invoice_offer: None,
        body: &[],
    };
    assert_eq!(
        payer("$1", None).prepare(asked, NOW, B256::ZERO).unwrap_err().code,
        Code::RedirectRefused
    );
}

#[test]
fn refuses_a_signature_by_another_key() {
    let unsigned = prepare(&mut payer("$1", None), &[offer(&terms(1))]).unwrap();
    assert_eq!(unsigned.sign(&key(2)).unwrap_err().code, Code::InvalidSignature);
}

#[test]
fn resends_seven_times_and_then_says_that_money_may_have_moved() {
    let mut payment = signed();
    let delays: Vec<u32> = (0..7).map(|_| payment.answer_lost("reset").unwrap()).collect();
    assert_eq!(delays, [100, 400, 1500, 3000, 5000, 10_000, 10_000]);
    let lost = payment.answer_lost("reset").unwrap_err();
    assert_eq!(
        (lost.code, lost.money_moved, lost.payment_id),
        (Code::AnswerLost, MoneyMoved::Maybe, Some(payment.id()))
    );
}

#[test]
fn says_no_money_moved_only_when_a_refusal_shows_it() {
    let judge = |payment: &mut SignedPayment, answer: Answer<'_>, body: Value| {
        let error = payment.refusal(&answer, body.to_string().as_bytes());
        (error.code, error.money_moved)
    };
    let ours = |code, moved| json!({ "code": code, "message": "…", "money_moved": moved });
    let (fresh, bare) = (challenge(&[]), Answer { status: 402, ..Answer::default() });
    let challenged = Answer { payment_required: Some(&fresh), ..bare };

    let mut payment = signed();
    assert_eq!(judge(&mut payment, challenged, json!({})), (Code::PaymentRefused, MoneyMoved::No));
    assert_eq!(judge(&mut payment, bare, json!({})), (Code::PaymentRefused, MoneyMoved::Maybe));
    assert_eq!(
        judge(&mut payment, Answer { receipt: Some("?"), ..challenged }, json!({})).1,
        MoneyMoved::Maybe
    );
    assert_eq!(
        judge(&mut payment, bare, ours("from_the_future", "yes")),
        (Code::PaymentRefused, MoneyMoved::Yes)
    );
    assert_eq!(
        judge(&mut payment, bare, ours("rate_limited", "no")),
        (Code::RateLimited, MoneyMoved::No)
    );

    payment.answer_lost("reset").unwrap();
    assert_eq!(judge(&mut payment, bare, ours("rate_limited", "no")).1, MoneyMoved::Maybe);
    assert_eq!(judge(&mut payment, bare, ours("payment_replayed", "no")).1, MoneyMoved::No);
}

#[test]
fn takes_a_stand_in_for_a_lost_answer() {
    let answer = |status, error_code| Answer { status, error_code, ..Answer::default() };
    let mut payment = signed();
    assert!(payment.is_lost(&answer(502, None)));
    assert!(payment.is_lost(&answer(503, Some("ledger_unavailable"))));
    assert!(!payment.is_lost(&answer(500, None)));
    assert!(!payment.is_lost(&answer(503, Some("chain_unavailable"))));
    assert!(!payment.is_lost(&Answer { receipt: Some("…"), ..answer(502, None) }));
    assert!(!payment.is_lost(&answer(429, Some("rate_limited"))));
    payment.answer_lost("reset").unwrap();
    assert!(payment.is_lost(&answer(429, Some("rate_limited"))));
}

/// Whether a gateway's refusal with this code and this word on the money calls for a resend.
fn is_put_off(payment: &mut SignedPayment, code: &str, moved: &str) -> bool {
    let answer = Answer { status: 503, error_code: Some(code), ..Answer::default() };
    let body = json!({ "code": code, "message": "…", "money_moved": moved }).to_string();
    payment.is_put_off(&answer, body.as_bytes())
}

#[test]
fn asks_for_a_withheld_answer_until_its_payment_has_expired() {
    let mut payment = signed();
    assert!(is_put_off(&mut payment, "settlement_timeout", "yes"));
    let delays: Vec<u32> =
        (0..9).map(|_| payment.resend_delay_ms("reset", None, NOW).unwrap()).collect();
    assert_eq!(delays, [100, 400, 1500, 3000, 5000, 10_000, 10_000, 10_000, 10_000]);
    assert_eq!(payment.resend_delay_ms("busy", Some("120"), NOW).unwrap(), 120_000);
    assert_eq!(payment.resend_delay_ms("busy", Some("9999"), NOW + 3800).unwrap(), 100_000);
    assert!(payment.answer_lost("the body broke off").is_ok(), "the wait used up the resends");

    let late = payment.resend_delay_ms("reset", None, NOW + 3900).unwrap_err();
    assert_eq!(
        (late.code, late.money_moved, late.payment_id),
        (Code::SettlementTimeout, MoneyMoved::Yes, Some(payment.id()))
    );
}

#[test]
fn takes_an_outage_as_a_refusal_only_of_the_first_copy() {
    for code in ["chain_unavailable", "provider_busy", "ledger_unavailable", "rate_limited"] {
        let mut payment = signed();
        assert!(!is_put_off(&mut payment, code, "no"), "{code}");
        assert!(is_put_off(&mut payment, "settlement_timeout", "maybe"));
        payment.resend_delay_ms("HTTP 504", None, NOW).unwrap();
        assert!(is_put_off(&mut payment, code, "no"), "{code}");
        assert!(!is_put_off(&mut payment, "settlement_timeout", "no"));
        assert!(!is_put_off(&mut payment, "payment_replayed", "yes"));
    }
}
