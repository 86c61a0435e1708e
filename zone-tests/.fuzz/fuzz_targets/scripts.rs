//! The script parser and player.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    zone_tests::properties::scripts_survive(data);
});
