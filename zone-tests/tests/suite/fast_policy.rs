//! The choices of the fast policy.

use maczone::trap::words;
use maczone::{BlockKind, Options, Policy};

use crate::mac::{MODES, Mac};

fn macs(zone_size: u32) -> [Mac; 2] {
    MODES.map(|mode| {
        let mut mac = Mac::with(Options::new().mode(mode).policy(Policy::Fast));
        mac.nested_zone(zone_size);
        mac
    })
}

#[test]
fn a_freed_block_merges_with_both_neighbours() {
    for mut mac in macs(2000) {
        let [low, middle, high, _] = [100; 4].map(|size| mac.handle(size));
        [low, high, middle]
            .into_iter()
            .for_each(|handle| _ = mac.ok(words::DISPOSE_HANDLE, 0, handle));
        let kinds: Vec<_> = mac.blocks().iter().map(|block| block.kind).collect();
        assert_eq!(
            kinds,
            [BlockKind::Nonrelocatable, BlockKind::Free, BlockKind::Relocatable, BlockKind::Free]
        );
    }
}

#[test]
fn pointers_go_low() {
    for mut mac in macs(2000) {
        let handles = [100; 4].map(|size| mac.handle(size));
        let ptr = mac.ptr(150);
        assert!(handles.iter().all(|&handle| mac.data(handle) > ptr));
    }
}

#[test]
fn compaction_moves_only_the_cheapest_blocks() {
    for mut mac in macs(1900) {
        let [a, large, b, kept, c, small, d] =
            [100, 600, 100, 600, 100, 20, 100].map(|size| mac.handle(size));
        let rest = mac.trap(words::MAX_BLOCK, 0, 0).d0;
        let last = mac.handle(rest);
        [a, b, c, d].into_iter().for_each(|handle| _ = mac.ok(words::DISPOSE_HANDLE, 0, handle));
        let before = [large, kept, last, small].map(|handle| mac.data(handle));
        mac.handle(190);
        let after = [large, kept, last, small].map(|handle| mac.data(handle));
        assert!(before[..3] == after[..3] && before[3] != after[3]);
    }
}

#[test]
fn the_least_recently_used_block_is_purged_first() {
    for touch in [words::GET_HANDLE_SIZE, words::H_GET_STATE, words::H_UNLOCK, words::H_PURGE] {
        for mut mac in macs(1500) {
            let handles = [300; 4].map(|size| mac.handle(size));
            handles.iter().for_each(|&handle| _ = mac.ok(words::H_PURGE, 0, handle));
            [2, 0, 3, 1].into_iter().for_each(|index| _ = mac.ok(touch, 0, handles[index]));
            for purged in
                [[false, false, true, false], [true, false, true, false], [true, false, true, true]]
            {
                mac.handle(300);
                assert_eq!(handles.map(|handle| mac.data(handle) == 0), purged);
            }
        }
    }
}

#[test]
fn nothing_is_purged_for_a_request_that_purging_cannot_satisfy() {
    for mut mac in macs(1500) {
        let [low, wall, high] = [500, 20, 500].map(|size| mac.handle(size));
        mac.ok(words::H_LOCK, 0, wall);
        mac.ok(words::H_PURGE, 0, low);
        mac.ok(words::H_PURGE, 0, high);
        for (word, a0) in [
            (words::NEW_HANDLE, 0),
            (words::NEW_PTR, 0),
            (words::PURGE_MEM, 0),
            (words::SET_HANDLE_SIZE, wall),
        ] {
            assert_eq!(mac.code(word, 1000, a0), -108);
            assert!(mac.data(low) != 0 && mac.data(high) != 0);
        }
    }
}

#[test]
fn a_block_grows_in_a_zone_with_no_room_for_two_copies() {
    for mut mac in macs(1500) {
        let [hole, _, large, _] = [200, 50, 800, 150].map(|size| mac.handle_of(&vec![8; size]));
        mac.ok(words::DISPOSE_HANDLE, 0, hole);
        mac.ok(words::SET_HANDLE_SIZE, 1100, large);
        assert_eq!(mac.contents(large)[..800], [8; 800]);
    }
}

#[test]
fn a_full_cache_of_like_blocks_is_purged_in_order_without_a_walk_for_each() {
    for mut mac in macs(100_000) {
        let add = |mac: &mut Mac| {
            let handle = mac.handle(40);
            mac.ok(words::H_PURGE, 0, handle);
            handle
        };
        (0..400).for_each(|_| _ = mac.ok(words::MORE_MASTERS, 0, 0));
        let handles: Vec<_> = (0..2000).map(|_| add(&mut mac)).collect();
        let survivor = handles.iter().position(|&handle| mac.data(handle) != 0).unwrap();
        assert!(survivor > 0 && handles[survivor..].iter().all(|&handle| mac.data(handle) != 0));
        mac.bus.fuse.set(Some(u32::MAX));
        (0..200).for_each(|_| _ = add(&mut mac));
        let accesses = (u32::MAX - mac.bus.fuse.take().unwrap()) / 200;
        assert!(accesses < 3000, "{accesses} accesses for each; a walk takes over 20,000");
    }
}
