//! Fuzzes the parsers of amounts.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| _ = farthing_fuzz::amounts(input));
