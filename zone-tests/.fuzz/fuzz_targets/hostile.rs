//! Any arguments, any writes to the heap, a failing bus and misbehaving callbacks.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    zone_tests::hostile::manager_survives(data);
});
