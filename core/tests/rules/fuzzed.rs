//! The fuzzer's kept cases. One whose name starts with `good` must be read, and any other refused.

use std::{fs, path::Path};

#[path = "../../../tests/fuzz/src/lib.rs"]
mod checks;

fn replay(target: &str, check: fn(&[u8]) -> bool) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fuzz/cases").join(target);
    let cases: Vec<_> = fs::read_dir(folder).unwrap().map(Result::unwrap).collect();
    assert!(cases.len() > 3, "{target} has too few cases");
    for case in cases {
        let (name, input) =
            (case.file_name().into_string().unwrap(), fs::read(case.path()).unwrap());
        assert_eq!(check(&input), name.starts_with("good"), "{target}/{name}");
    }
}

#[test]
fn each_kept_case_is_read_or_refused_as_its_name_says() {
    replay("addresses", checks::addresses);
    replay("amounts", checks::amounts);
    replay("frames", checks::frames);
    replay("headers", checks::headers);
    replay("receipts", checks::receipts);
}
