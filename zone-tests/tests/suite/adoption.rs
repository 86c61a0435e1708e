//! Taking over heaps that the manager did not build.

use std::io::Read;

use maczone::inspect::find_zones;
use maczone::testing::{Model, operations};
use maczone::{MemoryManager, Mode, Options, Policy, Ptr, Rounding};
use zone_tests::rig::Random;

use crate::command::maczone;
use crate::mac::Mac;

/// Makes random calls in every zone of an image in turn. The model checks the zone after each.
fn allocate_everywhere(image: &[u8], options: Options) {
    let (mut ram, mut random) = (image.to_vec(), Random(6));
    let zones = find_zones(&ram);
    let mut manager = MemoryManager::new(options);
    for zone in &zones {
        // An unlocked handle that holds a zone would move; its owner locks it while it runs.
        for holder in zones.iter().filter(|inner| inner.parent == Some(zone.start)) {
            if let Ok(handle) = manager.recover_handle(&mut ram, holder.start) {
                manager.h_lock(&mut ram, handle).unwrap();
            }
        }
    }
    for zone in zones.iter().filter(|zone| image[zone.start.address() as usize + 22] & 1 == 0) {
        manager.set_zone(&mut ram, zone.start).unwrap();
        let mut model = Model::new(&mut manager, &mut ram).unwrap();
        let data: Vec<u8> = (0..1000).map(|_| random.bits() as u8).collect();
        for operation in operations(&data).filter(|operation| !operation.is_guest_edit()) {
            model.apply(&mut manager, &mut ram, operation).unwrap();
        }
    }
    assert_ne!(ram, image);
    let starts = |zones: &[maczone::inspect::ZoneInfo]| {
        zones.iter().map(|zone| zone.start).collect::<Vec<Ptr>>()
    };
    assert_eq!(starts(&find_zones(&ram)), starts(&zones));
    assert!(zones.iter().all(|zone| zone.check(&ram).is_ok()));
}

#[test]
fn a_heap_rounded_to_two_is_taken_over_with_other_options() {
    let mut mac = Mac::with(Options::new().mode(Mode::Bits24).rounding(Rounding::Two));
    for size in [9, 5, 2001, 33] {
        mac.handle(size);
    }
    mac.nested_zone(5002);
    mac.nested_zone(1502);
    for policy in [Policy::Rom, Policy::Fast] {
        allocate_everywhere(&mac.bus.ram, Options::new().mode(Mode::Bits24).policy(policy));
    }
}

#[test]
#[ignore = "needs dumps of real Macs, in the folder that MACZONE_RAM names"]
fn heaps_of_real_macs_are_listed_checked_and_taken_over() {
    let folder = std::path::PathBuf::from(std::env::var_os("MACZONE_RAM").unwrap());
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path().display().to_string());
    let dumps: Vec<_> = paths.filter(|path| path.ends_with(".ram.gz")).collect();
    assert!(!dumps.is_empty());
    for dump in dumps {
        let listing = std::fs::read_to_string(dump.replace(".ram.gz", ".zones.tsv")).unwrap();
        assert_eq!(maczone(&["zones", &dump, "--format", "tsv"], b"").expect(0), listing);
        maczone(&["check", &dump], b"").expect(0);
        let mut image = Vec::new();
        flate2::read::GzDecoder::new(std::fs::File::open(&dump).unwrap())
            .read_to_end(&mut image)
            .unwrap();
        for (policy, rounding) in [
            (Policy::Rom, Rounding::Two),
            (Policy::Rom, Rounding::Four),
            (Policy::Fast, Rounding::Four),
        ] {
            allocate_everywhere(
                &image,
                Options::new().mode(Mode::Bits24).policy(policy).rounding(rounding),
            );
        }
    }
}
