//! Seeded runs of the properties that the fuzz targets also test.

use quickcheck::{Arbitrary, Gen, QuickCheck};
use zone_tests::{hostile, properties};

/// Evenly random bytes. `Vec<u8>`'s own favour 0 and 255, which would skew the operations.
#[derive(Clone, Debug)]
struct Bytes(Vec<u8>);

impl Arbitrary for Bytes {
    fn arbitrary(source: &mut Gen) -> Self {
        let all: Vec<u8> = (0..=255).collect();
        Self((0..source.size()).map(|_| *source.choose(&all).unwrap()).collect())
    }

    fn shrink(&self) -> Box<dyn Iterator<Item = Self>> {
        let bytes = self.0.clone();
        let cuts = [bytes.len() / 2, bytes.len().saturating_sub(5)];
        Box::new(
            cuts.into_iter().filter(|&len| len > 0).map(move |len| Self(bytes[..len].to_vec())),
        )
    }
}

fn check(runs: u64, len: usize, property: fn(Bytes)) {
    QuickCheck::new().rng(Gen::from_size_and_seed(len, 1984)).tests(runs).quickcheck(property);
}

#[test]
fn calls_match_the_shadow_model() {
    check(600, 1501, |Bytes(data)| properties::calls_match_the_model(&data));
}

#[test]
fn calls_with_guest_edits_between_them_match_the_shadow_model() {
    check(400, 1501, |Bytes(data)| properties::calls_and_edits_match_the_model(&data));
}

#[test]
fn someone_else_may_make_any_legal_call() {
    check(1200, 1003, |Bytes(data)| {
        properties::managers_take_turns(&data);
    });
}

#[test]
fn no_byte_is_lost_among_left_over_headers_and_nested_zones() {
    check(600, 1603, |Bytes(data)| {
        properties::no_byte_is_lost(&data);
    });
}

#[test]
fn a_restored_manager_answers_as_the_saved_one_does() {
    check(300, 1603, |Bytes(data)| properties::a_restored_manager_goes_on_alike(&data));
}

#[test]
fn a_rebuilt_manager_answers_as_a_new_one_does() {
    check(150, 1001, |Bytes(data)| properties::a_rebuilt_manager_is_a_new_one(&data));
}

#[test]
fn indexed_and_walking_searches_leave_identical_memory() {
    check(400, 1501, |Bytes(data)| properties::index_and_walk_agree(&data));
}

#[test]
fn a_recording_from_any_point_replays() {
    check(150, 1002, |Bytes(data)| properties::recordings_replay(&data));
}

#[test]
fn the_manager_survives_a_hostile_guest() {
    check(400, 1500, |Bytes(data)| hostile::manager_survives(&data));
}

#[test]
fn the_inspectors_survive_any_image() {
    check(600, 130, |Bytes(data)| properties::inspectors_survive(&data));
}

#[test]
fn the_script_parser_survives_any_edit_of_a_script() {
    check(1500, 9, |Bytes(edits)| {
        let mut script = include_bytes!("../../scripts/typed.calls").to_vec();
        for &[high, low, byte] in edits.as_chunks().0 {
            let at = usize::from(u16::from_be_bytes([high, low])) % script.len();
            script[at] =
                if byte < 200 { script[usize::from(byte) * 3 % script.len()] } else { byte };
        }
        properties::scripts_survive(&script);
    });
}

#[test]
fn what_the_fuzzers_found_stays_fixed() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("findings");
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        println!("{}", path.display());
        // As it was found, and then on each ROM, which the last byte picks.
        for family in std::iter::once(Vec::new()).chain((0..8).map(|family| vec![family])) {
            let data = [std::fs::read(&path).unwrap(), family].concat();
            properties::calls_match_the_model(&data);
            properties::calls_and_edits_match_the_model(&data);
            properties::managers_take_turns(&data);
            properties::index_and_walk_agree(&data);
            properties::recordings_replay(&data);
            properties::inspectors_survive(&data);
            properties::scripts_survive(&data);
            hostile::manager_survives(&data);
        }
    }
}
