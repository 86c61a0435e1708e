//! Arbitrary images through every inspector.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    zone_tests::properties::inspectors_survive(data);
});
