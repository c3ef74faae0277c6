//! Fuzzes the parsers of receipts.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    farthing_fuzz::receipts(input);
});
