//! Call sequences against the shadow model and the heap check.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    zone_tests::properties::calls_match_the_model(data);
});
