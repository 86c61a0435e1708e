//! Two managers take turns at legal calls on one RAM.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    zone_tests::properties::managers_take_turns(data);
});
