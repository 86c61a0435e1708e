//! Left-over headers, nested zones, partitions and save states, under two managers.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    zone_tests::properties::no_byte_is_lost(data);
    zone_tests::properties::a_restored_manager_goes_on_alike(data);
});
