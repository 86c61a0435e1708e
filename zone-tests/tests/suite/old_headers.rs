//! Headers that are no blocks, and an index that someone else has outdated.

use maczone::trap::words;
use maczone::{Call, Debugging, Error, Handle, Memory, MemoryManager, Options, Policy, Ptr, Zone};
use zone_tests::reads::{reads_of_sequences, worst_ratio};
use zone_tests::rig::every_option;

use crate::mac::Mac;

fn compact_unseen(mac: &mut Mac) {
    // With the rover at 0 before and after, the zone's header shows nothing of it.
    mac.ok(words::MAX_BLOCK, 0, 0);
    let mut other = MemoryManager::new(mac.manager.options().policy(Policy::Rom));
    other.compact_mem(&mut mac.bus, Call::MAX_SIZE).unwrap();
}

/// A buffer that is full of the headers of pointers, each with a free one after it, lined up with the
/// starts that the index has. Gives the buffer.
fn slide_headers_onto_stale_starts(mac: &mut Mac) -> u32 {
    let [first, second, kept, last] = [100; 4].map(|size| mac.handle(size));
    let (buffer, size) = (mac.handle(1000), mac.header(second) - mac.header(first));
    let (hole, wall) = (mac.header(last), mac.header(kept));
    [first, second, last]
        .into_iter()
        .for_each(|handle| _ = mac.ok(words::DISPOSE_HANDLE, 0, handle));
    mac.poke_header(wall + 3 * size, 1, size, mac.zone());
    mac.poke_header(hole + 3 * size, 0, size, 0);
    compact_unseen(mac);
    buffer
}

#[test]
fn a_pointers_header_that_slides_onto_a_stale_start_is_not_believed() {
    for (options, way) in every_option().flat_map(|options| (0..5).map(move |way| (options, way))) {
        let mut mac = Mac::with(options);
        let buffer = slide_headers_onto_stale_starts(&mut mac);
        let (before, size) = (mac.contents(buffer), 100 + mac.manager.mode().header_size());
        let mut mac = Mac::with(options);
        slide_headers_onto_stale_starts(&mut mac);
        let copy = mac.data(buffer) + size;
        match way {
            0 => drop(mac.handle(100)),
            1 => drop(mac.ptr(100)),
            2 => assert_eq!(mac.refused(words::DISPOSE_PTR, 0, copy), -111),
            3 => assert_eq!(mac.manager.find_ptr(&mac.bus, Ptr::new(copy)), None),
            _ => {
                let place = mac.manager.find_address(&mac.bus, Ptr::new(copy + size));
                assert_eq!(place.unwrap().block.unwrap().handle, Some(Handle::new(buffer)));
            }
        }
        assert!(mac.contents(buffer) == before, "{options:?}, way {way}");
        mac.assert_sound();
    }
}

#[test]
fn a_search_that_a_stale_index_has_misled_is_made_again() {
    for options in every_option() {
        let mut mac = Mac::with(options);
        mac.nested_zone(9000);
        let [low, high, _] = [2500; 3].map(|size| mac.handle(size));
        mac.ok(words::DISPOSE_HANDLE, 0, low);
        let moved = mac.data(high);
        compact_unseen(&mut mac);
        assert_ne!(mac.data(high), moved);
        mac.handle(3600);
        mac.assert_sound();
    }
}

#[test]
fn an_index_that_is_completed_halfway_through_a_call_is_still_doubted() {
    for (options, asked) in every_option().flat_map(|options| (0..16).map(move |n| (options, n))) {
        for debugging in [Debugging::empty(), Debugging::SCRAMBLE] {
            let mut mac = Mac::with(options);
            mac.nested_zone(4000);
            mac.manager.more_master_pointers(&mut mac.bus, 20).unwrap();
            let handles: Vec<_> =
                (0..16).map(|n| mac.handle_of(&vec![0x80; 40 + 16 * n])).collect();
            let rest = mac.trap(words::MAX_BLOCK, 0, 0).d0;
            let top = mac.handle(rest);
            // Two regions with a hole, then the rest of the zone.
            for locked in [handles[3], handles[10], top] {
                mac.ok(words::H_LOCK, 0, locked);
            }
            for hole in [handles[2], handles[5]] {
                mac.ok(words::EMPTY_HANDLE, 0, hole);
            }
            mac.set_long(mac.zone() + 48, 0);
            // The question fills the index only so far.
            mac.manager.rebuild_index();
            mac.manager.find_address(&mac.bus, Ptr::new(mac.data(handles[asked])));
            let mut other = MemoryManager::new(options.policy(Policy::Rom));
            other.compact_mem(&mut mac.bus, Call::MAX_SIZE).unwrap();
            let largest = other.max_block(&mut mac.bus).unwrap();
            let mut mac = mac.debugging(debugging);
            if debugging.is_empty() {
                assert_eq!(mac.trap(words::MAX_BLOCK, 0, 0).d0, largest, "{options:?}, {asked}");
            }
            mac.ok(words::PURGE_MEM, 4, 0);
        }
    }
}

#[test]
fn a_free_master_pointer_is_refused_however_someone_else_has_changed_their_list() {
    for (options, is_last) in every_option().flat_map(|options| [(options, true), (options, false)])
    {
        let mut mac = Mac::with(options);
        let (zone, mut other) = (mac.ptr(3000), MemoryManager::new(options));
        other.init_zone(&mut mac.bus, Ptr::new(zone), Ptr::new(zone + 3000), 4, Ptr::NIL).unwrap();

        let mut own: Vec<_> =
            (0..8).map(|_| other.new_empty_handle(&mut mac.bus).unwrap()).collect();
        other.more_masters(&mut mac.bus).unwrap();
        // `moreMast` is no guide to which blocks hold master pointers.
        mac.bus.write_u16(zone + 20, 9).unwrap();
        assert!(mac.manager.find_handle(&mac.bus, own[0]).is_some());
        // None of this changes `zcbFree`, and the list ends up with the head that it had.
        own.extend((0..4).map(|_| other.new_empty_handle(&mut mac.bus).unwrap()));
        let freed = if is_last { [own[1], own[2], own[8]] } else { [own[7], own[1], own[8]] };
        if !is_last {
            other.dispose_handle(&mut mac.bus, own[11]).unwrap();
        }
        freed.iter().for_each(|&handle| other.dispose_handle(&mut mac.bus, handle).unwrap());
        assert_eq!(mac.refused(words::DISPOSE_HANDLE, 0, own[1].address()), -111, "{options:?}");
    }
}

#[test]
fn slices_queries_and_calls_all_refuse_a_copied_header() {
    for options in every_option().chain([Options::new().indexed(false)]) {
        let mut zone = Zone::with_options(4000, options).unwrap();
        let (real, holder) = (zone.new_ptr(200).unwrap().address(), zone.new_handle(40).unwrap());
        let at = zone.master_pointer(holder).unwrap().address();
        zone.memory_mut().copy_bytes(real - 12, at, 12).unwrap();
        let (copy, refusal) = (Ptr::new(at + 12), Some(Error::BadPtr(Ptr::new(at + 12))));
        assert_eq!(zone.ptr_bytes_mut(copy).err(), refusal);
        assert_eq!(
            (zone.get_ptr_size(copy).err(), zone.dispose_ptr(copy).err()),
            (refusal, refusal)
        );
    }
}

#[test]
fn every_way_in_refuses_a_handle_that_is_left_from_an_earlier_launch() {
    for options in every_option().chain([Options::new().indexed(false)]) {
        let mut mac = Mac::with(options);
        let old = (0..100).map(|_| mac.handle(4)).last().unwrap();
        let data = mac.data(old);
        mac.ok(words::INIT_APPL_ZONE, 0, 0);
        mac.handle(5000);
        assert_eq!(mac.data(old), data, "its bytes are still there");
        for word in
            [words::H_LOCK, words::GET_HANDLE_SIZE, words::HANDLE_ZONE, words::DISPOSE_HANDLE]
        {
            assert_eq!(mac.refused(word, 0, old), -111, "{word:x}");
        }
        assert_eq!(mac.manager.find_handle(&mac.bus, Handle::new(old)), None);
        assert_eq!(mac.refused(words::RECOVER_HANDLE, 0, data), -115);
    }
}

#[test]
fn no_call_reads_eight_times_what_it_would_without_the_index() {
    for options in every_option() {
        let (ratio, call) = worst_ratio(options, 12);
        assert!(ratio <= 8.0, "{options:?}: {call:x?} read {ratio} times as much");
    }
}

#[test]
fn four_times_the_blocks_take_about_four_times_the_reads() {
    for policy in [Policy::Rom, Policy::Fast] {
        for ((name, few), (_, many)) in
            reads_of_sequences(policy, 400).into_iter().zip(reads_of_sequences(policy, 1600))
        {
            assert!(many < 6 * few, "{policy:?}, {name}: {few} and {many}");
        }
    }
}
