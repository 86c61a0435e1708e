//! What can go wrong on the host's side: panics, dropped zones and the host's own memory.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use maczone::toolbox::{Toolbox, memFullErr};
use maczone::trap::{Outcome, Registers, words};
use maczone::{Error, Event, MacBuilder, Memory, Observed, Options, Policy, Ptr, Zone};
use zone_tests::rig::{Random, every_option};

use crate::mac::{Mac, RAM};

fn panics<T>(work: impl FnOnce() -> T) -> bool {
    catch_unwind(AssertUnwindSafe(work)).is_err()
}

#[test]
fn a_panic_in_a_zones_closure_unwinds_the_call_and_leaves_the_closure() {
    for options in every_option() {
        let mut zone = Zone::with_options(4000, options).unwrap();
        zone.set_size_limit(4000);
        let handle = zone.new_handle(2000).unwrap();
        zone.bytes_mut(handle).unwrap().fill(7);
        zone.set_grow_zone(|_, _| panic!("no")).unwrap();
        // More often than calls may nest, so that none can have stayed suspended.
        assert!((0..200).all(|_| panics(|| zone.set_handle_size(handle, 9000))));
        assert_eq!(zone.bytes(handle).unwrap(), [7; 2000]);
        zone.set_purge_warning(|_, _| panic!("no")).unwrap();
        zone.h_purge(handle).unwrap();
        assert!((0..200).all(|_| panics(|| zone.new_handle(3000))));
        zone.check().unwrap();
        zone.dispose_handle(handle).unwrap();
        zone.new_handle(3000).unwrap();
    }
}

#[test]
fn a_panic_in_a_managers_closure_or_hook_unwinds_the_call() {
    for (mut mac, is_hook) in Mac::both().into_iter().zip([false, true]) {
        let handle = mac.handle_of(b"kept");
        if is_hook {
            mac.manager.set_grow_zone_hook(|_, _, _| panic!("no"));
        } else {
            mac.manager.set_grow_zone_closure(&mut mac.bus, |_, _, _| panic!("no")).unwrap();
        }
        for _ in 0..2 {
            assert!(panics(|| mac.start(words::SET_HANDLE_SIZE, RAM, handle, 0)));
            assert!(panics(|| mac.manager.new_handle(&mut mac.bus, RAM)));
            assert_eq!(mac.manager.suspended_calls(), 0);
        }
        assert_eq!(mac.contents(handle), b"kept");
        mac.ok(words::DISPOSE_HANDLE, 0, handle);
        mac.assert_sound();
    }
}

#[test]
fn a_panic_in_a_toolbox_function_unwinds_the_call() {
    let (mut mac, calls) = (Toolbox::new(1 << 18).unwrap(), Rc::new(Cell::new(0)));
    let counted = Rc::clone(&calls);
    mac.SetGrowZone(move |_, _| {
        assert!(counted.replace(counted.get() + 1) > 0, "the first call panics");
        0
    });
    assert!(panics(|| mac.NewHandle(1 << 19)));
    assert_eq!(mac.parts().0.suspended_calls(), 0);
    assert!(mac.NewHandle(1 << 19).is_nil());
    assert_eq!((calls.get(), mac.MemError()), (2, memFullErr));
}

#[test]
fn the_observer_hears_of_every_block_of_a_zone_that_is_replaced() {
    for (way, temporary) in (0..3).flat_map(|way| [(way, 0), (way, 0x4000)]) {
        let mut ram = vec![0; RAM as usize];
        let builder = MacBuilder::new(RAM).temporary_zone_size(temporary);
        let mut mac = builder.build(&mut ram, Options::new()).unwrap();
        let zone = mac.application_zone(&ram).unwrap();
        let handle = mac.new_handle(&mut ram, 77).unwrap();
        let ptr = mac.new_ptr(&mut ram, 0).unwrap();
        let blocks = [(mac.master_pointer(&ram, handle).unwrap(), 77), (ptr, 0)];
        let mut events = Vec::new();
        let memory = &mut Observed::new(&mut ram, |event| events.push(event));
        match way {
            0 => mac.init_appl_zone(memory),
            1 => mac.set_appl_base(memory, zone.checked_add(0x400).unwrap()),
            _ => {
                mac.init_zone(memory, zone, zone.checked_add(4000).unwrap(), 8, Ptr::NIL).map(drop)
            }
        }
        .unwrap();
        for block in blocks {
            let is_it = |event: &&Event| matches!(**event, Event::Freed { address, len, .. } if (address, len) == block);
            assert_eq!(events.iter().filter(is_it).count(), 1, "{way}: {events:x?}");
        }
        assert!(
            events.iter().any(
                |event| matches!(*event, Event::Disposed { handle: gone, .. } if gone == handle)
            )
        );
        assert!(
            matches!(events.last(), Some(Event::ZoneDropped { zone: gone, .. }) if *gone == zone)
        );
    }
}

#[test]
fn the_roms_policy_allocates_nothing_on_the_host_once_a_zone_is_known() {
    let mut ram = vec![0; RAM as usize];
    let mut mac = MacBuilder::new(RAM).build(&mut ram, Options::new()).unwrap();
    mac.max_appl_zone(&mut ram).unwrap();
    let mut handles = [(); 300].map(|()| mac.new_handle(&mut ram, 8).unwrap().address());
    let (mut random, mut refused) = (Random(3), 0);
    let counted = allocation_counter::measure(|| {
        for _ in 0..100_000 {
            let handle = &mut handles[random.below(300)];
            let size = random.size(8, 6000);
            let mut call = |word, a0| {
                let mut registers = Registers::new(size, a0, 0, 0);
                assert_eq!(mac.trap(&mut ram, word, &mut registers), Outcome::Done);
                refused += u32::from(registers.d0 as i16 == memFullErr);
                registers.a0
            };
            match random.below(12) {
                0 => drop(call(words::MOVE_H_HI, *handle)),
                1 => drop(call(words::H_LOCK, *handle)),
                2 => drop(call(words::H_PURGE, *handle)),
                3..6 => drop(call(words::SET_HANDLE_SIZE, *handle)),
                6 => {
                    let ptr = call(words::NEW_PTR, 0);
                    call(words::DISPOSE_PTR, ptr);
                }
                _ => {
                    call(words::DISPOSE_HANDLE, *handle);
                    *handle = call(words::NEW_HANDLE, 0);
                }
            }
        }
    });
    assert!(refused > 100, "the zone was never tight");
    assert_eq!(counted.count_total, 0);
}

#[test]
fn a_stack_below_the_heap_does_not_stop_it_growing() {
    for mut mac in Mac::both() {
        mac.sp = 0x2800;
        mac.set_long(0x908, mac.sp);
        mac.handle(100_000);
        mac.assert_sound();
    }
}

#[test]
fn a_program_that_asks_for_64_kb_of_stack_gets_it() {
    for mut mac in Mac::both() {
        mac.ok(words::SET_APPL_LIMIT, 0, mac.sp - 0x1_0000);
        mac.ok(words::MAX_APPL_ZONE, 0, 0);
        let space = mac.trap(words::STACK_SPACE, 0, 0).d0;
        assert!((0xff00..=0x1_0000).contains(&space), "{space:x}");
    }
}

/// System 3.3's `MoveHHi` has the ROM empty a stand-in handle while it holds on to the address and
/// size of the free block beside it, which it then writes back.
#[test]
fn a_call_in_the_middle_of_the_guests_own_move_leaves_zcb_free_right() {
    let mut mac = Mac::with(Options::new().mode(maczone::Mode::Bits24).policy(Policy::Fast));
    let [_, stand_in, gone, _] = [20, 20, 100, 20].map(|size| mac.handle(size));
    let (low, neighbour) = (mac.header(stand_in), mac.header(gone));
    mac.ok(words::DISPOSE_HANDLE, 0, gone);
    mac.ok(words::EMPTY_HANDLE, 0, stand_in);
    assert_eq!(mac.long(low), 28, "the emptied block was merged behind the guest's back");
    mac.poke_header(neighbour, 1, 108, mac.zone());
    mac.add_to_long(mac.zone() + 12, -108);
    mac.assert_sound();
    mac.handle(120);
    assert_eq!(mac.bus.read_u8(neighbour), Ok(0x40));
    mac.assert_sound();
}

#[test]
fn a_family_refuses_a_mode_that_it_never_had() {
    for &rom in maczone::RomFamily::ALL {
        let made = Zone::with_options(4000, Options::new().rom(rom).mode(maczone::Mode::Bits32));
        assert_eq!(made.err(), (!rom.has_32_bit_mode()).then_some(Error::No32BitMode(rom)));
    }
}

#[test]
fn both_policies_align_contents_to_16_on_a_quadra() {
    for policy in [Policy::Rom, Policy::Fast] {
        let mut mac = Mac::with(Options::new().rom(maczone::RomFamily::Quadra).policy(policy));
        for size in 0..40 {
            let handle = mac.handle(size);
            assert_eq!((mac.data(handle) % 16, mac.ptr(size) % 16), (0, 0));
        }
    }
}
