//! Left-over headers, nested zones, partitions and save states, under two managers.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    zone_tests::properties::no_byte_is_lost(data);
});
