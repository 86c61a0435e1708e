//! The same with a program's own edits between calls; then indexed beside walking, or recorded.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    use zone_tests::properties;
    properties::calls_and_edits_match_the_model(data);
    match data.len() % 2 {
        0 => properties::index_and_walk_agree(data),
        _ => properties::recordings_replay(data),
    }
});
