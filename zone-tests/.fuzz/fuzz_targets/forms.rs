//! The command's readers of archives, text dumps and ELF.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    zone_tests::properties::readers_survive(data);
});
