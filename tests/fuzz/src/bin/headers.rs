//! Fuzzes the parsers of headers.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    farthing_fuzz::headers(input);
});
