//! What real programs have been seen to do, and what other emulators got wrong for them.

use maczone::trap::words;
use maczone::{BlockKind, Event, Handle, Memory, Mode, Observed, Options, Ptr};
use zone_tests::bus::ROM;

use crate::mac::{MODES, Mac, SCRATCH};

#[test]
fn lemmings_does_not_recover_the_new_owner_of_a_master_pointer() {
    for mut mac in Mac::both() {
        let old = mac.handle(20);
        let (stale, _) = (mac.data(old), mac.handle(20));
        mac.ok(words::DISPOSE_HANDLE, 0, old);
        assert_eq!(mac.handle(500), old);
        assert_eq!(mac.trap(words::RECOVER_HANDLE, 0, stale).a0, 0);
    }
}

#[test]
fn bad_mojo_finds_its_pointer_inside_the_zone() {
    for mut mac in Mac::both() {
        let ptr = mac.ptr(50_000);
        assert!(mac.zone() + 52 < ptr && ptr + 50_000 <= mac.long(mac.zone()));
    }
}

#[test]
fn valkyrie_learns_its_room_to_grow_at_launch() {
    for mut mac in Mac::both() {
        let (grow, before) = (mac.ok(words::MAX_MEM, 0, 0), mac.long(mac.zone()));
        mac.ok(words::MAX_APPL_ZONE, 0, 0);
        assert!(grow > 100_000);
        assert_eq!((mac.long(mac.zone()) - before, mac.ok(words::MAX_MEM, 0, 0)), (grow, 0));
    }
}

#[test]
fn sam_and_max_never_gets_a_block_across_the_stack() {
    for (mode, asked, cushion) in [(Mode::Bits24, 0, 64), (Mode::Bits32, 3000, 3000)] {
        let mut mac = Mac::with(Options::new().mode(mode).stack_cushion(asked));
        mac.sp -= 0x1_0000;
        assert!(mac.long(0x130) > mac.sp);
        while mac.code(words::NEW_PTR, 2000, 0) == 0 {}
        mac.ok(words::MAX_APPL_ZONE, 0, 0);
        let end = mac.long(mac.zone()) + mode.header_size() + 4;
        assert_eq!(end, mac.sp - cushion);
        let has_collided = |sp| mac.manager.stack_is_in_heap(&mac.bus, Ptr::new(sp)).unwrap();
        assert_eq!([end, end - 2].map(has_collided), [false, true]);
    }
}

#[test]
fn hypercard_reads_the_heap_type_and_writes_the_rover() {
    for (mut mac, heap_type) in Mac::both().into_iter().zip([0, 1]) {
        assert_eq!(mac.bus.read_u8(mac.zone() + 30), Ok(heap_type));
        let victim = mac.handle_of(&[0; 200]);
        // The last rover points at bytes that look like a free block.
        mac.poke_header(mac.data(victim) + 20, 0, 100, 0);
        let before = mac.contents(victim);
        for rover in [8_u32.wrapping_neg(), 1, mac.data(victim) + 20] {
            mac.set_long(mac.zone() + 48, rover);
            mac.handle_of(&[1; 40]);
            mac.assert_sound();
        }
        assert_eq!(mac.contents(victim), before);
    }
}

#[test]
fn nisus_writer_finds_a_zone_that_starts_small_and_grows() {
    for mut mac in Mac::both() {
        let room = |mac: &Mac| mac.long(0x130) - mac.long(mac.zone());
        let before = room(&mac);
        assert!(mac.long(mac.zone()) - mac.zone() < 6144 && before > 100_000);
        mac.handle(10_000);
        assert_eq!(before - room(&mac), 10_240);
    }
}

#[test]
fn oh_no_more_lemmings_has_its_move_reported() {
    for mut mac in Mac::both() {
        let code = mac.handle(100);
        let (before, mut moves) = (mac.data(code), Vec::new());
        let memory = &mut Observed::new(&mut mac.bus, |event| {
            if let Event::Moved { handle, from, to, len, .. } = event {
                moves.push((handle.address(), from.address(), to.address(), len));
            }
        });
        mac.manager.move_h_hi(memory, Handle::new(code)).unwrap();
        assert_eq!(moves, [(code, before, mac.data(code), 100)]);
    }
}

#[test]
fn disposing_of_a_wild_handle_is_an_error() {
    for mut mac in Mac::both() {
        assert_eq!(mac.refused(words::DISPOSE_HANDLE, 0, 0xffff_0048), -111);
    }
}

#[test]
fn ppclink_keeps_a_master_pointer_for_an_empty_block() {
    for mut mac in Mac::both() {
        let (none, some) = (mac.handle(0), mac.handle(100));
        let before = mac.data(some);
        mac.ok(words::H_LOCK, 0, some);
        mac.ok(words::SET_HANDLE_SIZE, 0, some);
        assert!(mac.data(none) != 0 && mac.data(some) == before);
    }
}

#[test]
fn mpw_link_harms_nothing_by_disposing_of_temporary_data_as_a_pointer() {
    let mut mac = Mac::new(Mode::Bits32);
    let handle = mac.manager.temp_new_handle(&mut mac.bus, 100).unwrap().address();
    assert_eq!(mac.refused(words::DISPOSE_PTR, 0, mac.data(handle)), -111);
    assert_eq!(mac.trap(words::STRIP_ADDRESS, 0x0234_5678, 0).d0, 0x0234_5678);
}

#[test]
fn retro68_pointers_pile_up_without_slowing_down() {
    let mut mac = Mac::new(Mode::Bits32);
    // The bus's fuse counts accesses, which unlike time do not vary from run to run.
    let mut accesses_for = |count: u32| {
        mac.bus.fuse.set(Some(u32::MAX));
        for _ in 0..count {
            let [hole, _] = [4, 12].map(|size| mac.ptr(size));
            mac.ok(words::DISPOSE_PTR, 0, hole);
            mac.ptr(12);
        }
        u32::MAX - mac.bus.fuse.get().unwrap()
    };
    let [early, _, late] = [200, 2000, 200].map(&mut accesses_for);
    assert!(late < early * 3 / 2, "{early} accesses at first, {late} later");
}

#[test]
fn cheap_calls_touch_only_a_few_bytes() {
    for mut mac in Mac::both() {
        let handles: Vec<_> = (0..699).map(|_| mac.handle(40)).collect();
        for word in [words::H_LOCK, words::H_UNLOCK, words::STRIP_ADDRESS, words::GET_HANDLE_SIZE] {
            mac.bus.fuse.set(Some(100));
            mac.trap(word, 0, handles[500]);
            assert_ne!(mac.bus.fuse.take(), Some(0));
        }
    }
}

#[test]
fn flags_that_a_program_sets_itself_are_obeyed() {
    for mut mac in Mac::both() {
        let [hole, locked, purgeable] = [100; 3].map(|size| mac.handle(size));
        let before = mac.data(locked);
        mac.ok(words::DISPOSE_HANDLE, 0, hole);
        mac.poke_flags(locked, 0x80);
        mac.poke_flags(purgeable, 0x40);
        mac.ok(words::MAX_MEM, 0, 0);
        mac.ok(words::COMPACT_MEM, 0x80_0000, 0);
        assert_eq!([mac.data(locked), mac.data(purgeable)], [before, 0]);
    }
}

#[test]
fn multifinder_and_excel_edit_the_heap_themselves() {
    for mut mac in Mac::both() {
        let (zone, header) = (mac.zone(), mac.manager.mode().header_size());
        let [first, second] = [100; 2].map(|size| mac.handle(size));
        // Take a master pointer, and give it the top of the free block.
        let (taken, free) = (mac.long(zone + 8), *mac.blocks().last().unwrap());
        let at = free.end().address() - 200;
        mac.set_long(zone + 8, mac.long(taken));
        mac.poke_header(free.header.address(), 0, free.physical_size - 200, 0);
        mac.poke_header(at, 2, 200, taken - zone);
        mac.set_long(taken, at + header);
        mac.add_to_long(zone + 12, -200);
        assert_eq!(mac.trap(words::GET_HANDLE_SIZE, 0, taken).d0, 200 - header);
        assert_ne!(mac.handle(8), taken);

        // Turn a block free.
        let place = mac.data(first);
        mac.poke_header(mac.header(first), 0, 100 + header, 0);
        mac.set_long(first, 0);
        mac.set_long(zone + 48, 0);
        mac.add_to_long(zone + 12, (100 + header).cast_signed());
        let reused = mac.handle(100);
        assert_eq!(mac.data(reused), place);

        // Move bkLim up.
        let limit = mac.long(zone);
        mac.poke_header(limit, 0, 20_000, 0);
        mac.poke_header(limit + 20_000, 0, header + 4, 0);
        mac.add_to_long(zone, 20_000);
        mac.add_to_long(zone + 12, 20_000);
        mac.ok(words::SET_HANDLE_SIZE, 19_000, second);
        assert_eq!(mac.long(zone), limit + 20_000);
        mac.assert_sound();
    }
}

#[test]
fn fields_and_globals_that_programs_write_take_effect() {
    for mut mac in Mac::both() {
        mac.bus.write_u16(mac.zone() + 20, 3).unwrap();
        mac.ok(words::MORE_MASTERS, 0, 0);
        assert_eq!(mac.blocks()[1].logical_size, 12);
        mac.set_long(0x130, mac.long(0x114));
        assert_eq!(mac.code(words::NEW_HANDLE, 10_000, 0), -108);
        mac.set_long(0x118, mac.long(0x2a6));
        let handle = mac.handle(10_000);
        assert_eq!(mac.ok(words::HANDLE_ZONE, 0, handle), mac.long(0x2a6));
    }
}

#[test]
fn addresses_carry_flag_bits_in_24_bit_mode() {
    let mut mac = Mac::new(Mode::Bits24);
    let (handle, zone) = (mac.handle_of(b"abcd"), mac.zone());
    mac.ok(words::H_LOCK, 0, handle | 0x8000_0000);
    assert_eq!(mac.ok(words::RECOVER_HANDLE, 0, mac.long(handle)), handle);
    assert_eq!(mac.start(words::BLOCK_MOVE, 4, mac.long(handle), SCRATCH | 0x4000_0000).1.d0, 0);
    assert_eq!(mac.long(SCRATCH).to_be_bytes(), *b"abcd");
    mac.ok(words::H_UNLOCK, 0, handle | 0x2000_0000);
    mac.ok(words::SET_ZONE, 0, zone | 0x8000_0000);
    let other = mac.handle(4);
    assert_eq!((mac.ok(words::HANDLE_ZONE, 0, other), mac.long(handle) >> 24), (zone, 0));
}

#[test]
fn master_pointers_point_at_resources_in_rom() {
    for mode in MODES {
        let mut mac = Mac::new(mode);
        let application = mac.zone();
        mac.ok(words::SET_ZONE, 0, mac.long(0x2a6));
        let zone = mac.nested_zone(400);
        let handle = mac.ok(words::NEW_EMPTY_HANDLE, 0, 0);
        mac.poke_header(SCRATCH, 2, 100 + mode.header_size(), 0);
        mac.bus.rom[..12].copy_from_slice(&mac.bus.ram[SCRATCH as usize..][..12]);
        mac.set_long(handle, ROM + mode.header_size());
        mac.bus.write_u8(zone + 22, 1).unwrap();
        mac.ok(words::SET_ZONE, 0, application);
        for word in [
            words::H_GET_STATE,
            words::H_SET_STATE,
            words::H_LOCK,
            words::H_UNLOCK,
            words::H_CLR_R_BIT,
            words::H_NO_PURGE,
        ] {
            mac.ok(word, 0x20, handle);
        }
        assert_eq!(mac.trap(words::GET_HANDLE_SIZE, 0, handle).d0, 100);
        assert_eq!(mac.ok(words::HANDLE_ZONE, 0, handle), zone);
        assert_eq!(mac.refused(words::DISPOSE_HANDLE, 0, handle), -99);
        mac.assert_sound();
    }
}

#[test]
fn nil_handles_arrive_in_ordinary_use() {
    for mut mac in Mac::both() {
        let words = [words::H_UNLOCK, words::H_SET_STATE, words::H_NO_PURGE, words::DISPOSE_HANDLE];
        assert_eq!(words.map(|word| mac.refused(word, 0, 0)), [-109, -109, -109, 0]);
    }
}

#[test]
fn zones_nest_three_deep_in_handles_and_pointers() {
    for mut mac in Mac::both() {
        let outer = mac.zone();
        let holder = mac.handle(4000);
        mac.ok(words::H_LOCK, 0, holder);
        mac.init_zone(mac.data(holder), 4000);
        let innermost = mac.nested_zone(1000);
        let empty = mac.ok(words::NEW_EMPTY_HANDLE, 0, 0);
        mac.ok(words::SET_ZONE, 0, outer);
        // A new manager has only RAM to go by.
        mac.manager = maczone::MemoryManager::new(mac.manager.options());
        mac.ok(words::REALLOCATE_HANDLE, 100, empty);
        assert_eq!(mac.ok(words::HANDLE_ZONE, 0, empty), innermost);
        assert_eq!(mac.ok(words::PTR_ZONE, 0, innermost), mac.data(holder));
        let zones = maczone::inspect::find_zones(&mac.bus);
        assert_eq!(zones.iter().map(|zone| zone.depth).collect::<Vec<_>>(), [0, 0, 0, 1, 2]);
        assert_eq!(mac.blocks()[1].kind, BlockKind::Relocatable);
        mac.assert_sound();
    }
}
