//! Ceilings on spending.

use farthing_core::{
    Code, Price,
    payer::{Budget, Span, Spent},
};

fn price(text: &str) -> Price {
    text.parse().unwrap()
}

fn budget() -> Budget {
    Budget {
        per_call: price("1 USDC"),
        per_run: Some(price("2 USDC")),
        per_day: Some(price("3 USDC")),
        total: Some(price("4 USDC")),
    }
}

fn spent(amounts: [&str; 3]) -> Spent {
    let [run, day, total] = amounts.map(|amount| price(&format!("{amount} USDC")).scaled());
    Spent { run, day, total }
}

#[test]
fn admits_a_payment_that_reaches_every_ceiling_exactly() {
    assert_eq!(
        budget().admit(&price("1 USDC"), spent(["1", "2", "3"])),
        Ok(spent(["2", "3", "4"]))
    );
}

#[test]
fn names_the_ceiling_that_one_unit_more_would_pass() {
    for (cost, before, span, needed, code) in [
        ("1.000001 USDC", ["0", "0", "0"], Span::Call, "1.000001 USDC", Code::OverLimit),
        ("1 USDC", ["1.000001", "2", "3"], Span::Run, "2.000001 USDC", Code::BudgetExhausted),
        ("1 USDC", ["1", "2.000001", "3"], Span::Day, "3.000001 USDC", Code::BudgetExhausted),
        ("1 USDC", ["1", "2", "3.000001"], Span::Total, "4.000001 USDC", Code::BudgetExhausted),
        ("0.1 EURC", ["0", "0", "0"], Span::Call, "0.1 EURC", Code::OverLimit),
    ] {
        let overrun = budget().admit(&price(cost), spent(before)).unwrap_err();
        assert_eq!((overrun.span, &overrun.needed), (span, &price(needed)));
        assert_eq!(overrun.error("").code, code);
    }
}
