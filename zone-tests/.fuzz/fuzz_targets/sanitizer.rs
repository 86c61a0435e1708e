//! Any calls, accesses and writes under the sanitizer.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| zone_tests::watched::survives(data));
