//! Result codes, registers, and the ROM's faults that we do not copy.

use maczone::trap::{Outcome, Registers, words};
use maczone::{Error, Event, Handle, MacBuilder, Memory, Mode, Observed, Options, Ptr, Rounding};

use crate::mac::{Mac, RAM, SCRATCH};

#[test]
fn a_fake_is_not_cut_short_of_its_own_variable() {
    for mut mac in Mac::both() {
        let record = mac.ptr(200);
        mac.set_long(record + 100, record);
        assert_eq!(mac.refused(words::SET_HANDLE_SIZE, 102, record + 100), -111);
        mac.ok(words::SET_HANDLE_SIZE, 104, record + 100);
        assert_eq!(mac.trap(words::GET_PTR_SIZE, 0, record).d0, 104);
    }
}

#[test]
fn a_negative_size_is_mem_full_and_changes_nothing() {
    for mut mac in Mac::both() {
        let (handle, ptr) = (mac.handle(8), mac.ptr(8));
        mac.ok(words::H_PURGE, 0, handle);
        for (word, a0) in [
            (words::NEW_HANDLE, 0),
            (words::NEW_PTR, 0),
            (words::SET_HANDLE_SIZE, handle),
            (words::SET_PTR_SIZE, ptr),
            (words::REALLOCATE_HANDLE, handle),
            (words::RESERVE_MEM, 0),
            (words::PTR_TO_HAND, SCRATCH),
        ] {
            assert_eq!(
                [mac.refused(word, u32::MAX, a0), mac.refused(word, 1 << 31, a0)],
                [-108; 2],
                "{word:x}"
            );
        }
    }
}

#[test]
fn reallocating_nil_is_refused() {
    for mut mac in Mac::both() {
        assert_eq!(mac.refused(words::REALLOCATE_HANDLE, 8, 0), -109);
    }
}

#[test]
fn the_last_free_master_pointer_is_not_an_empty_handle() {
    for mut mac in Mac::both() {
        mac.nested_zone(1000);
        let handles: Vec<_> = (0..8).map(|_| mac.handle(4)).collect();
        mac.ok(words::EMPTY_HANDLE, 0, handles[1]);
        mac.ok(words::DISPOSE_HANDLE, 0, handles[0]);
        assert_eq!([mac.long(handles[0]), mac.long(handles[1])], [0, 0]);
        for word in
            [words::DISPOSE_HANDLE, words::H_LOCK, words::REALLOCATE_HANDLE, words::HANDLE_ZONE]
        {
            assert_eq!(mac.refused(word, 4, handles[0]), -111);
        }
        assert_eq!(mac.refused(words::H_LOCK, 0, handles[1]), -109);
        mac.ok(words::DISPOSE_HANDLE, 0, handles[1]);
        mac.assert_sound();
    }
}

#[test]
fn recovering_a_bad_pointer_gives_nil_and_keeps_d0() {
    for mut mac in Mac::both() {
        let (handle, ptr) = (mac.handle(40), mac.ptr(40));
        for bad in [0, 1, ptr, mac.data(handle) + 4, 0x1400, 0xffff_fff0] {
            let registers = mac.trap(words::RECOVER_HANDLE, 77, bad);
            assert_eq!(
                (registers.a0, registers.d0, mac.manager.mem_error(&mac.bus)),
                (0, 77, Ok(-115))
            );
        }
    }
}

#[test]
fn a_call_works_on_its_blocks_own_zone() {
    for mut mac in Mac::both() {
        let (system, free) = (mac.long(0x2a6), mac.trap(words::FREE_MEM, 0, 0).d0);
        let empty = mac.ok(words::NEW_EMPTY_HANDLE | 0x400, 0, 0);
        assert_eq!(mac.ok(words::HANDLE_ZONE, 0, empty), system);
        mac.ok(words::REALLOCATE_HANDLE, 100, empty);
        assert!(mac.data(empty) < mac.long(system));
        assert_eq!(mac.ok(words::RECOVER_HANDLE, 0, mac.data(empty)), empty);
        assert_eq!(mac.trap(words::FREE_MEM, 0, 0).d0, free);
        assert_eq!(mac.ok(words::HANDLE_ZONE, 0, 0), mac.zone());
    }
}

#[test]
fn move_h_hi_gives_no_purge_warning() {
    for mut mac in Mac::both() {
        let handle = mac.handle_of(&[7; 900]);
        let other = mac.handle_of(&[9; 700]);
        mac.ok(words::H_PURGE, 0, handle);
        mac.set_long(mac.zone() + 40, 0x2100);
        mac.ok(words::MOVE_H_HI, 0, handle);
        assert_eq!(mac.blocks().last().unwrap().handle, Some(Handle::new(handle)));
        assert_eq!([mac.contents(handle), mac.contents(other)], [vec![7; 900], vec![9; 700]]);
    }
}

#[test]
fn handles_of_a_disposed_zone_are_refused() {
    for mut mac in Mac::both() {
        let outer = mac.zone();
        let zone = mac.nested_zone(1000);
        let (handle, ptr) = (mac.handle(20), mac.ptr(20));
        mac.ok(words::SET_ZONE, 0, outer);
        mac.ok(words::DISPOSE_PTR, 0, zone);
        assert_eq!(
            [mac.refused(words::H_LOCK, 0, handle), mac.refused(words::DISPOSE_PTR, 0, ptr)],
            [-111; 2]
        );
    }
}

#[test]
fn a_copy_of_a_header_is_not_a_block() {
    for mut mac in Mac::both() {
        let ptr = mac.ptr(200);
        mac.poke_header(ptr + 20, 1, 40, mac.zone());
        let forged = ptr + 20 + mac.manager.mode().header_size();
        assert_eq!(mac.refused(words::DISPOSE_PTR, 0, forged), -111);
    }
}

#[test]
fn init_zone_refuses_bounds_that_cannot_hold_a_zone() {
    for mut mac in Mac::both() {
        for (start, limit) in
            [(0x2101, 0x2800), (0x2100, 0x2140), (0x2800, 0x2100), (0x2100, RAM + 2), (0, 0x800)]
        {
            mac.set_long(SCRATCH, start);
            mac.set_long(SCRATCH + 4, limit);
            mac.bus.write_u16(SCRATCH + 8, 8).unwrap();
            assert_eq!(mac.refused(words::INIT_ZONE, 0, SCRATCH), -50, "{start:x} to {limit:x}");
        }
    }
}

#[test]
fn condition_codes_follow_the_low_word_of_d0_and_keep_x() {
    let mut mac = Mac::new(Mode::Bits32);
    let [small, signed, round] = [4, 0x8000, 0x1_0000].map(|size| mac.handle(size));
    for (word, a0, expected) in [
        (words::H_LOCK, small, 0x14),
        (words::H_LOCK, 0, 0x18),
        (words::GET_HANDLE_SIZE, small, 0x10),
        (words::GET_HANDLE_SIZE, signed, 0x18),
        (words::GET_HANDLE_SIZE, round, 0x14),
    ] {
        let mut registers = Registers::new(1, a0, 0, mac.sp);
        registers.ccr = 0x13;
        assert_eq!(mac.manager.trap(&mut mac.bus, word, &mut registers), Outcome::Done);
        assert_eq!(registers.ccr, expected);
    }
}

#[test]
fn a0_is_kept_unless_the_trap_word_has_bit_8() {
    let mut mac = Mac::new(Mode::Bits24);
    for word in [words::NEW_HANDLE, words::GET_ZONE, words::PURGE_SPACE, words::MAX_MEM] {
        assert_eq!(mac.trap(word & !0x100, 8, 0xabc).a0, 0xabc);
        assert_ne!(mac.trap(word, 8, 0xabc).a0, 0xabc);
    }
}

#[test]
fn other_traps_are_declined_untouched() {
    let mut mac = Mac::new(Mode::Bits24);
    mac.bus.writes.clear();
    for word in (0..=u16::MAX).filter(|&word| words::name(word).is_none()) {
        assert_eq!(mac.start(word, 1, 2, 3), (Outcome::NotOurs, Registers::new(1, 2, 3, mac.sp)));
    }
    assert!(mac.bus.writes.is_empty());
    assert!(
        (0..=u16::MAX).filter(|&word| words::name(word).is_some()).all(|word| word >> 12 == 0xa)
    );
}

#[test]
fn sizes_round_to_two_on_request() {
    for (rounding, physical) in [(Rounding::Two, 18), (Rounding::Four, 20)] {
        let mut mac = Mac::with(Options::new().mode(Mode::Bits24).rounding(rounding));
        mac.handle(9);
        assert_eq!(mac.blocks()[1].physical_size, physical);
    }
}

#[test]
fn copying_calls_copy_and_return_their_destination() {
    for mut mac in Mac::both() {
        let text = mac.handle_of(b"abc");
        mac.bus.write_bytes(SCRATCH, b"xyz").unwrap();
        assert_eq!(mac.start(words::HAND_AND_HAND, 0, text, text).1.a0, text);
        assert_eq!(mac.start(words::PTR_AND_HAND, 2, SCRATCH, text).1.a0, text);
        let copy = mac.ok(words::HAND_TO_HAND, 0, text);
        assert_eq!(mac.start(words::PTR_TO_X_HAND, 3, SCRATCH, text).1.a0, text);
        assert_eq!([mac.contents(copy), mac.contents(text)], [&b"abcabcxy"[..], b"xyz"]);
        assert_eq!(mac.refused(words::PTR_TO_HAND, 8, 0x1400), -110);
    }
}

#[test]
fn hand_to_hand_does_not_purge_its_source() {
    for mut mac in Mac::both() {
        mac.nested_zone(1000);
        let source = mac.handle_of(&[5; 600]);
        mac.ok(words::H_PURGE, 0, source);
        let after = mac.trap(words::HAND_TO_HAND, 0, source);
        assert_eq!((after.d0 as i16, after.a0, mac.manager.mem_error(&mac.bus)), (-108, 0, Ok(0)));
        assert_eq!(mac.contents(source), [5; 600]);
    }
}

#[test]
fn block_move_overlaps_either_way_and_leaves_mem_err_alone() {
    let mut mac = Mac::new(Mode::Bits32);
    let bytes: Vec<u8> = (0..1000).map(|index| (index % 251) as u8).collect();
    mac.code(words::H_LOCK, 0, 0);
    for to in [SCRATCH + 103, SCRATCH + 97] {
        mac.bus.write_bytes(SCRATCH + 100, &bytes).unwrap();
        assert_eq!(mac.start(words::BLOCK_MOVE, 1000, SCRATCH + 100, to).1.d0, 0);
        assert_eq!(mac.bus.ram[to as usize..][..1000], bytes);
    }
    assert_eq!(mac.start(words::BLOCK_MOVE, 8, SCRATCH, RAM - 4).1.d0 as i16, -110);
    assert_eq!(mac.manager.mem_error(&mac.bus), Ok(-109));
}

#[test]
fn a_bus_rotates_as_a_slice_does() {
    let mut mac = Mac::new(Mode::Bits32);
    for (low, high) in [(0, 9), (5, 0), (12, 900), (900, 12), (600, 600), (300, 1500), (1301, 777)]
    {
        let mut bytes: Vec<u8> = (0..low + high).map(|index| (index % 253) as u8).collect();
        mac.bus.write_bytes(SCRATCH, &bytes).unwrap();
        mac.bus.rotate_bytes(SCRATCH, low, high).unwrap();
        bytes.rotate_left(low as usize);
        assert_eq!(mac.bus.ram[SCRATCH as usize..][..bytes.len()], bytes);
    }
}

#[test]
fn the_observer_hears_of_purges_frees_and_block_move_only() {
    let Mac { mut manager, mut bus, .. } = Mac::new(Mode::Bits32);
    let mut heard = Vec::new();
    let memory = &mut Observed::new(&mut bus, |event| match event {
        Event::Purged { len, .. } => heard.push(("purged", len)),
        Event::Freed { len, .. } => heard.push(("freed", len)),
        Event::BlockMove { len, .. } => heard.push(("code", len)),
        _ => {}
    });
    let [a, b] = [10, 20].map(|size| manager.new_handle(memory, size).unwrap());
    manager.empty_handle(memory, a).unwrap();
    manager.dispose_handle(memory, b).unwrap();
    manager.block_move(memory, Ptr::new(0x2000), Ptr::new(0x2100), 30).unwrap();
    manager.block_move_data(memory, Ptr::new(0x2000), Ptr::new(0x2100), 40).unwrap();
    assert_eq!(heard, [("purged", 10), ("freed", 20), ("code", 30)]);
}

#[test]
fn the_builder_refuses_too_little_ram() {
    let build = |claimed, real| {
        MacBuilder::new(claimed).build(&mut vec![0; real], Options::new()).map(drop)
    };
    assert!(matches!(build(0x8000, 0x8000), Err(Error::MemFull(_))));
    assert!(matches!(build(1 << 20, 0x8000), Err(Error::Bus(_))));
}

#[test]
fn a_launch_starts_a_small_zone_under_the_stack() {
    for mut mac in Mac::both() {
        let old = mac.handle(20_000);
        mac.sp -= 0x100;
        mac.ok(words::INIT_APPL_ZONE, 0, 0);
        assert_eq!(mac.blocks().len(), 2);
        assert_eq!(mac.long(0x130), mac.sp - 0x28 - mac.long(0x322));
        assert_eq!(mac.refused(words::H_LOCK, 0, old), -111);
        let zone = mac.zone();
        mac.ok(words::SET_APPL_BASE, 0, 0x3100);
        assert_eq!(mac.zone(), zone, "a base inside the system zone is ignored");
        assert_eq!(mac.trap(words::STACK_SPACE, 0, 0).d0, mac.sp - 12 - mac.long(0x130));
    }
}
