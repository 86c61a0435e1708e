//! The index: stale, rebuilt, and saving work.

use maczone::trap::words;
use maczone::{Debugging, Event, Mode, Observed, Options, Policy, Ptr, Zone};
use zone_tests::rig::every_option;

use crate::mac::{MODES, Mac};

#[test]
fn edits_that_cancel_out_do_not_lead_to_a_block_inside_another() {
    for options in every_option() {
        let mut mac = Mac::with(options);
        let [grown, hole, _, freed, _] = [100; 5].map(|size| mac.ptr(size));
        mac.ok(words::DISPOSE_PTR, 0, hole);
        // One block swallows the hole, whose header stays; another turns free. `zcbFree` is as it was.
        let (header, size) = (mac.manager.mode().header_size(), hole - grown);
        mac.poke_header(grown - header, 1, 2 * size, mac.zone());
        mac.poke_header(freed - header, 0, size, 0);
        let before = mac.bus.ram[grown as usize..][..200].to_vec();
        for _ in 0..3 {
            mac.handle_of(&[1; 60]);
        }
        assert_eq!(mac.bus.ram[grown as usize..][..200], before);
        mac.assert_sound();
    }
}

#[test]
fn a_forced_rebuild_finds_a_hole_that_the_index_never_saw() {
    let mut mac = Mac::new(Mode::Bits32);
    let [freed, _] = [100, 2000].map(|size| mac.ptr(size));
    mac.handle(1000);
    let free = *mac.blocks().last().unwrap();
    mac.poke_header(freed - 12, 0, 112, 0);
    mac.poke_header(free.header.address(), 0, free.physical_size - 112, 0);
    mac.poke_header(free.end().address() - 112, 1, 112, mac.zone());
    mac.manager.rebuild_index();
    assert_eq!(mac.ptr(100), freed);
}

#[test]
fn after_a_rebuild_a_zone_answers_as_one_that_has_just_been_attached() {
    for options in every_option() {
        let mut zone = Zone::with_options(9000, options).unwrap();
        let handles = [900, 8, 200, 8, 1500, 8, 1500, 8].map(|size| zone.new_handle(size).unwrap());
        // A better fit lies above the first, and the higher purgeable block is the older.
        [0, 2].into_iter().for_each(|hole| zone.dispose_handle(handles[hole]).unwrap());
        [6, 4].into_iter().for_each(|cached| zone.h_purge(handles[cached]).unwrap());
        let mut attached = Zone::attach(zone.memory().clone(), Ptr::NIL, options).unwrap();
        zone.rebuild_index();
        for size in [100, 4000, 1400] {
            assert_eq!(zone.new_handle(size), attached.new_handle(size));
            assert_eq!(format!("{zone:#?}"), format!("{attached:#?}"), "{options:?}");
        }
    }
}

#[test]
fn a_handle_that_is_cheap_with_the_index_off_is_cheap_with_it_on() {
    let [indexed, walking] = [true, false].map(|indexed| {
        let mut mac = Mac::with(Options::new().policy(Policy::Fast).indexed(indexed));
        mac.manager.more_master_pointers(&mut mac.bus, 300).unwrap();
        let handles: Vec<_> = (0..201).map(|n| mac.handle(if n == 0 { 100 } else { 20 })).collect();
        mac.ok(words::DISPOSE_HANDLE, 0, handles[1]);
        mac.ok(words::H_LOCK, 0, handles[200]);
        // Moving the first high leaves a hole on top of the last, which no call has been about.

        mac.manager.rebuild_index();
        mac.ok(words::MOVE_H_HI, 0, handles[0]);
        mac.bus.fuse.set(Some(u32::MAX));
        mac.ok(words::GET_HANDLE_SIZE, 0, handles[199]);
        u32::MAX - mac.bus.fuse.take().unwrap()
    });
    assert!(indexed <= 8 * walking, "{indexed} and {walking}");
}

#[test]
fn a_search_reads_little_of_a_large_heap_unless_the_index_is_off() {
    let mut mac = Mac::new(Mode::Bits24);
    let handles: Vec<_> = (0..4000).map(|_| mac.handle(20)).collect();
    handles.iter().step_by(2).for_each(|&handle| _ = mac.ok(words::DISPOSE_HANDLE, 0, handle));
    mac.ok(words::MAX_APPL_ZONE, 0, 0);
    let accesses = [true, false].map(|indexed| {
        mac.manager.set_indexed(indexed);
        // The first search from the bottom has runs to merge.
        mac.set_long(mac.zone() + 48, 0);
        mac.handle(400);
        mac.set_long(mac.zone() + 48, 0);
        mac.bus.fuse.set(Some(u32::MAX));
        mac.handle(400);
        u32::MAX - mac.bus.fuse.take().unwrap()
    });
    assert!(accesses[0] < 1000 && accesses[1] > 30_000, "{accesses:?}");
}

#[test]
fn a_block_that_the_rom_shuffles_upwards_is_copied_once() {
    for policy in [Policy::Rom, Policy::Fast] {
        let mut mac = Mac::with(Options::new().policy(policy));
        let handles = [b"first", b"other"].map(|text| mac.handle_of(text));
        let mut copies = 0;
        let memory = &mut Observed::new(&mut mac.bus, |event| {
            copies += u32::from(matches!(event, Event::Moved { .. }))
        });
        mac.manager.new_ptr(memory, 5000).unwrap();
        assert_eq!(copies, 2);
        assert_eq!(handles.map(|handle| mac.contents(handle)), [b"first", b"other"]);
    }
}

#[test]
fn skipping_laps_of_the_shuffle_ends_where_taking_them_does() {
    for mode in MODES {
        // With `FILL` on, each lap is really taken.
        let [skipped, taken] = [Debugging::empty(), Debugging::FILL].map(|debugging| {
            let mut mac = Mac::new(mode).debugging(debugging);
            let handles = [1, 30, 9].map(|size| mac.handle(size));
            mac.ok(words::H_PURGE, 0, handles[1]);
            mac.bus.fuse.set(Some(u32::MAX));
            mac.ptr(100_001);
            (u32::MAX - mac.bus.fuse.take().unwrap(), mac.blocks())
        });
        assert_eq!(skipped.1, taken.1);
        assert!(skipped.0 < 50_000 && taken.0 > 1_000_000, "{} and {}", skipped.0, taken.0);
    }
}
