//! A paid call's steps, against a seller that is scripted and on a clock that is an argument.

use farthing_core::{
    Code, MoneyMoved,
    payer::{PaidCall, Step},
    x402::header,
};
use serde_json::json;

use crate::{NOW, payer::signed};

fn call() -> PaidCall {
    PaidCall::new(signed(), None)
}

fn answer(call: &mut PaidCall, status: u16, headers: &[(&str, &str)]) -> Step {
    let find = |name: &str| headers.iter().find(|it| it.0 == name).map(|it| it.1.to_owned());
    call.handle_head(status, &find, NOW)
}

fn refuse(call: &mut PaidCall, code: &str, moved: &str) -> Step {
    let head = [(header::X_PAYMENT_ERROR, code), ("retry-after", "7")];
    assert_eq!(answer(call, 503, &head), Step::ReadBody);
    let body = json!({ "code": code, "message": "…", "money_moved": moved });
    call.handle_body(body.to_string().as_bytes(), NOW)
}

fn serve(call: &mut PaidCall, state: &str) -> Step {
    let receipt =
        json!({ "success": true, "transaction": "", "network": "", "extra": { "status": state } });
    answer(call, 200, &[(header::PAYMENT_RESPONSE, &header::encode(&receipt))])
}

fn failure(step: Step) -> (Code, MoneyMoved) {
    let Step::Failed(error) = step else { panic!("{step:?}") };
    (error.code, error.money_moved)
}

#[test]
fn sends_one_payment_through_silence_a_proxy_and_a_delay_until_it_is_answered() {
    let mut call = call();
    let first = call.header().1.to_owned();
    assert_eq!(call.handle_silence("reset", NOW), Step::Send { after_ms: 100 });
    assert_eq!(answer(&mut call, 502, &[]), Step::Send { after_ms: 400 });
    assert_eq!(refuse(&mut call, "settlement_timeout", "maybe"), Step::Send { after_ms: 7000 });
    assert_eq!(call.money_moved(), MoneyMoved::Maybe);
    assert!(matches!(serve(&mut call, "settled"), Step::Answered(_)));
    assert_eq!((call.money_moved(), call.header().1), (MoneyMoved::Yes, &*first));
}

#[test]
fn costs_nothing_only_if_it_was_refused_at_once_released_or_never_sent() {
    let mut refused = call();
    let step = refuse(&mut refused, "insufficient_funds", "no");
    assert_eq!(failure(step), (Code::InsufficientFunds, MoneyMoved::No));
    let (mut released, mut unsent) = (call(), call());
    serve(&mut released, "released");
    unsent.abandon();
    assert_eq!([refused, released, unsent].map(|it| it.money_moved()), [MoneyMoved::No; 3]);
}

#[test]
fn a_refusal_whose_body_breaks_off_is_asked_for_again_and_then_proves_nothing() {
    let mut call = call();
    assert_eq!(answer(&mut call, 402, &[]), Step::ReadBody);
    assert_eq!(call.handle_silence("reset", NOW), Step::Send { after_ms: 100 });
    let step = refuse(&mut call, "insufficient_funds", "no");
    assert_eq!(failure(step), (Code::InsufficientFunds, MoneyMoved::Maybe));
    assert_eq!(call.money_moved(), MoneyMoved::Maybe);
}

#[test]
fn money_may_have_moved_after_an_abort_or_a_hidden_redirect() {
    assert_eq!(failure(call().handle_abort()), (Code::AnswerLost, MoneyMoved::Maybe));
    let step = call().handle_hidden_redirect();
    assert_eq!(failure(step), (Code::RedirectRefused, MoneyMoved::Maybe));
}

#[test]
fn asks_again_for_a_broken_answer_at_once_and_only_seven_times() {
    let mut call = call();
    serve(&mut call, "validated");
    (0..7).for_each(|_| assert_eq!(call.ask_again(), Step::FIRST));
    assert_eq!(failure(call.ask_again()), (Code::AnswerLost, MoneyMoved::Maybe));
}
