//! Fuzzes the parsers of addresses.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    farthing_fuzz::addresses(input);
});
