//! Fuzzes the parsers of amounts.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    farthing_fuzz::amounts(input);
});
