//! The debugging modes.

use maczone::trap::words;
use maczone::{Debugging, FaultKind, Mode, Options, Policy};

use crate::mac::{MODES, Mac, SCRATCH};

/// A program that keeps a master pointer's value across an allocation.
fn read_through_a_dangling_pointer(mut mac: Mac) -> [u8; 4] {
    let handle = mac.handle_of(b"text");
    let dangling = mac.data(handle);
    mac.handle(8);
    assert_eq!(mac.contents(handle), b"text");
    mac.long(dangling).to_be_bytes()
}

#[test]
fn scrambling_exposes_a_dangling_pointer_that_otherwise_goes_unseen() {
    for mode in MODES {
        assert_eq!(&read_through_a_dangling_pointer(Mac::new(mode)), b"text");
        assert_ne!(
            &read_through_a_dangling_pointer(Mac::new(mode).debugging(Debugging::SCRAMBLE)),
            b"text"
        );
    }
}

#[test]
fn scrambling_moves_every_movable_block_at_every_chance() {
    for policy in [Policy::Rom, Policy::Fast] {
        let mut mac = Mac::with(Options::new().policy(policy));
        let handles = [10, 10, 300, 40, 40, 7].map(|size| mac.handle(size));
        mac.ok(words::H_LOCK, 0, handles[2]);
        let mut mac = mac.debugging(Debugging::SCRAMBLE);
        for _ in 0..9 {
            let before = handles.map(|handle| mac.data(handle));
            mac.ok(words::NEW_EMPTY_HANDLE, 0, 0);
            let moved: Vec<_> =
                handles.iter().zip(before).map(|(&handle, was)| mac.data(handle) != was).collect();
            assert_eq!(moved, [true, true, false, true, true, true]);
        }
    }
}

#[test]
fn filling_marks_new_and_freed_memory() {
    let mut mac = Mac::new(Mode::Bits32).debugging(Debugging::FILL);
    let handle = mac.handle_of(b"ab");
    mac.ok(words::SET_HANDLE_SIZE, 40, handle);
    assert_eq!(mac.contents(handle)[..4], *b"ab\xcd\xcd");
    let (data, zeros) = (mac.data(handle), mac.ok(words::NEW_HANDLE | 0x200, 4, 0));
    mac.ok(words::DISPOSE_HANDLE, 0, handle);
    assert_eq!(
        [mac.long(data), mac.long(data + 36), mac.long(mac.data(zeros))],
        [0xdddd_dddd, 0xdddd_dddd, 0]
    );
}

#[test]
fn checking_catches_an_overrun_in_the_call_that_makes_it() {
    for (debugging, code) in [(Debugging::empty(), 0), (Debugging::CHECK, -115)] {
        let mut mac = Mac::new(Mode::Bits24);
        let [other, small, next] = [8; 3].map(|size| mac.handle(size));
        let (mut mac, victim) = (mac.debugging(debugging), next);
        let header = mac.header(victim);
        assert_eq!(mac.start(words::BLOCK_MOVE, 12, SCRATCH, mac.data(small)).1.d0 as i16, code);
        assert_eq!(mac.code(words::H_LOCK, 0, other), code);
        let fault = mac
            .manager
            .take_damage()
            .map(|damage| (damage.faults[0].kind, damage.faults[0].address.address()));
        assert_eq!(fault, (code != 0).then_some((FaultKind::BlockSize, header)));
    }
}

#[test]
fn checking_ignores_a_zone_whose_memory_has_been_put_to_other_use() {
    let mut mac = Mac::new(Mode::Bits32).debugging(Debugging::CHECK);
    let (outer, inner) = (mac.zone(), mac.nested_zone(1000));
    mac.ok(words::SET_ZONE, 0, outer);
    mac.bus.ram[inner as usize..][..1000].fill(7);
    assert_eq!(mac.code(words::NEW_HANDLE, 8, 0), 0);
}
