//! Fuzzes the parsers of frames.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    farthing_fuzz::frames(input);
});
