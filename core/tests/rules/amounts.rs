//! Amounts and addresses as people write them.

use farthing_core::{Amount, Code, Network, Price, Result, Token, U256, parse_address};
use proptest::prelude::*;

fn units(text: &str) -> Result<String> {
    Ok(text.parse::<Price>()?.in_units(&Network::BASE_SEPOLIA.token)?.to_string())
}

#[test]
fn reads_prices_exactly() {
    let cases = [
        ("0.001 USDC", "1000"),
        ("$0.001", "1000"),
        ("  $ .5 ", "500000"),
        ("1usdc", "1000000"),
        ("2. USDC", "2000000"),
        ("0.000001000 USDC", "1"),
        ("0.001\u{a0}USDC", "1000"),
        // Neither is the nearest float.
        ("$0.29", "290000"),
        ("9007199254.740993 USDC", "9007199254740993"),
    ];
    for (text, expected) in cases {
        assert_eq!(units(text).as_deref(), Ok(expected), "{text}");
    }
}

#[test]
fn never_guesses_or_rounds() {
    let cases = [
        ("1,000 USDC", "ambiguous"),
        ("$0,5", "ambiguous"),
        ("0.0000001 USDC", "6 decimals"),
        ("1000", "names no token"),
        ("1 DAI", "not in USDC"),
        ("-1 USDC", "cannot be read"),
        ("1e6", "cannot be read"),
        ("1e6 USDC", "cannot be read"),
        ("1 000 USDC", "cannot be read"),
        ("1.2.3 USDC", "cannot be read"),
        ("$1 USDC", "cannot be read"),
        ("$.", "cannot be read"),
        ("", "cannot be read"),
        (&format!("{} USDC", "9".repeat(50)), "too large"),
    ];
    for (text, cause) in cases {
        let error = units(text).unwrap_err();
        assert_eq!(error.code, Code::InvalidAmount, "{text}");
        assert!(error.message.contains(cause), "{text}: {error}");
    }
}

#[test]
fn takes_only_decimal_digits_on_the_wire() {
    for text in ["", "0x10", "1_000", "+1", "-1", "1.0", " 1", &format!("{}0", U256::MAX)] {
        assert!(text.parse::<Amount>().is_err(), "{text}");
    }
    assert_eq!(U256::MAX.to_string().parse(), Ok(Amount::new(U256::MAX)));
    assert_eq!(Amount::new(U256::MAX).checked_add(Amount::from(1)), None);
    assert_eq!(Amount::ZERO.checked_sub(Amount::from(1)), None);
}

#[test]
fn checks_the_checksum_of_a_mixed_case_address() {
    let address = "0x1563915e194D8CfBA1943570603F7606A3115508";
    for text in
        [address, &address.to_lowercase(), &address.to_uppercase(), &format!(" {} ", &address[2..])]
    {
        assert_eq!(parse_address(text).unwrap().to_string(), address);
    }
    assert!(
        parse_address(&address.replace("e194D", "e194d")).unwrap_err().message.contains("checksum")
    );
    assert!(parse_address(&address[..41]).unwrap_err().message.contains("39 characters"));
}

#[test]
fn keeps_a_misplaced_key_out_of_every_message() {
    let secret = "ab".repeat(32);
    let messages = [
        parse_address(&secret).unwrap_err().message,
        format!("0x{secret}").parse::<Price>().unwrap_err().message,
        format!("{secret}z").parse::<farthing_core::SecretKey>().unwrap_err().message,
        format!("{:?}", secret.parse::<farthing_core::SecretKey>()),
    ];
    for message in messages {
        assert!(!message.contains("abababab"), "{message}");
    }
}

proptest! {
    #![proptest_config(crate::seeded(256))]

    #[test]
    fn reads_back_what_it_displays(units: u128, decimals in 0..=Token::MAX_DECIMALS) {
        let token = Token { decimals, ..Network::BASE_SEPOLIA.token };
        let amount = Amount::new(U256::from(units));
        let price: Price = token.display(amount).parse().unwrap();
        prop_assert_eq!(price.in_units(&token), Ok(amount));
        prop_assert_eq!(Price::of(amount, &token), Some(price));
    }
}
