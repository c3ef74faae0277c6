//! The reader of parsed JSON, beside serde_json's own.

use std::collections::BTreeMap;

use farthing_core::{Address, Amount, Bytes, json};
use proptest::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::seeded;

#[derive(Debug, PartialEq, Deserialize)]
struct Wrapped(u8);

#[derive(Debug, PartialEq, Deserialize)]
enum Choice {
    A,
    B(i32),
    C(u64, bool),
}

fn any_json() -> impl Strategy<Value = Value> {
    let texts = ["A", "B", "C", "7", "0x01", "0x0101010101010101010101010101010101010101"];
    let text = move || prop::sample::select(texts.to_vec()).prop_map(String::from);
    let numbers = [json!(0), json!(300), json!(-1), json!(0.5), json!(u64::MAX), json!(1e30)];
    let leaf = prop_oneof![
        Just(Value::Null),
        any::<bool>().prop_map(Value::from),
        prop::sample::select(numbers.to_vec()),
        text().prop_map(Value::from),
    ];
    leaf.prop_recursive(2, 6, 3, move |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
            prop::collection::btree_map(text(), inner, 0..3).prop_map(|members| json!(members)),
        ]
    })
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn reads_what_serde_json_reads(value in any_json()) {
        macro_rules! alike {
            ($($kind:ty),+) => {$(
                prop_assert_eq!(json::read::<$kind>(&value).ok(), <$kind>::deserialize(&value).ok());
            )+};
        }
        alike!(
            Value, u64, i32, u128, f64, String, Option<bool>, Vec<Option<u8>>, (u64, bool), Wrapped,
            Choice, BTreeMap<String, u64>, Address, Amount, Bytes
        );
    }
}

#[test]
fn takes_only_an_object_for_a_struct_and_quotes_nothing() {
    #[derive(Debug, PartialEq, Deserialize)]
    struct Point {
        x: u8,
    }
    let read = |value| json::read::<Point>(&value).map_err(|why| why.to_string());
    assert_eq!(read(json!({ "x": 1, "y": [] })), Ok(Point { x: 1 }));
    for (value, why) in [
        (json!([1]), "expected an object, and found an array"),
        (json!({}), "missing field `x`"),
        (json!({ "x": "secret" }), "expected u8, and found a string"),
        (json!({ "x": 256 }), "expected u8, and found a value that is not one"),
    ] {
        assert_eq!(read(value), Err(why.into()));
    }
}
