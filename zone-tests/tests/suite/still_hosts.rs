//! For a host whose Toolbox keeps addresses: calls that move nothing, blocks by address, and its own map.

use std::cell::Cell;

use maczone::trap::{Outcome, words};
use maczone::{
    BusError, Call, Debugging, Error, Event, Handle, HandleState, MacBuilder, Memory, Observed,
    Options, Policy, Ptr, ZoneChoice, globals,
};
use zone_tests::rig::Random;

use crate::mac::{MODES, Mac, SCRATCH};

fn macs() -> impl Iterator<Item = Mac> {
    let each = |mode| {
        [Policy::Rom, Policy::Fast]
            .map(|policy| Mac::with(Options::new().mode(mode).policy(policy)))
    };
    MODES.into_iter().flat_map(each)
}

#[test]
fn no_call_without_moving_moves_purges_or_calls_back() {
    for mut mac in macs() {
        mac.manager.set_debugging(Debugging::SCRAMBLE);
        mac.ok(words::SET_GROW_ZONE, 0, SCRATCH);
        mac.set_long(mac.zone() + 40, SCRATCH);
        let (mut random, mut handles, mut failures) = (Random(7), vec![Handle::NIL], 0);
        for _ in 0..3000 {
            let (size, handle) = (random.below(2500) as u32, handles[random.below(handles.len())]);
            let from = Ptr::new(SCRATCH);
            let calls = [
                Call::NewHandle { size, clear: true },
                Call::NewEmptyHandle,
                Call::PtrToHand { from, len: size },
                Call::HandToHand(handle),
                Call::NewPtr { size: size / 8, clear: false },
                Call::SetHandleSize(handle, size),
                Call::PtrAndHand { from, to: handle, len: size },
                Call::DisposeHandle(handle),
                Call::set_flags(handle, HandleState::PURGEABLE),
                Call::MoveHHi(handle),
                Call::MaxMem,
                Call::CompactMem(Call::MAX_SIZE),
                Call::PurgeMem(size * 9),
                Call::ReserveMem(size),
                Call::ReallocateHandle(handle, size),
            ];
            let call = calls[random.below(calls.len())];
            let largest = mac
                .blocks()
                .iter()
                .filter(|block| block.kind == maczone::BlockKind::Free)
                .map(|block| block.physical_size)
                .max();
            let memory = &mut Observed::new(&mut mac.bus, |event| match event {
                Event::Moved { .. } => panic!("{call:?}: {event:?}"),
                Event::Purged { handle, .. } => {
                    assert_eq!(call, Call::ReallocateHandle(handle, size))
                }
                _ => {}
            });
            let Outcome::Returned(result) = mac.manager.call(memory, call.without_moving()) else {
                panic!("{call:?} called back")
            };
            if let (Ok(reply), true) = (result, calls[..4].contains(&call)) {
                handles.push(reply.handle());
            } else if let (Err(Error::MemFull(_)), Call::NewPtr { size, .. }) = (result, call) {
                assert!(largest < Some(size + 16));
            }
            failures += u32::from(matches!(result, Err(Error::MemFull(_))));
        }
        mac.assert_sound();
        assert!(failures > 0 && handles.len() > 200 && mac.long(mac.zone()) > mac.zone() + 150_000);
    }
}

#[test]
fn a_block_becomes_a_handles_and_a_pointers_where_it_lies() {
    for mut mac in macs() {
        let (below, block) = (mac.ptr(100), Ptr::new(mac.ptr(41)));
        let [to, full] = [mac.ok(words::NEW_EMPTY_HANDLE, 0, 0), mac.handle(8)].map(Handle::new);
        mac.set_long(block.address(), 0xfeed_face);
        let call = |mac: &mut Mac, call: Call| {
            let result = mac.manager.call_now(&mut mac.bus, call).map(|reply| reply.value);
            mac.assert_sound();
            result
        };
        assert_eq!(
            call(&mut mac, Call::AttachBlock { block, to: full }),
            Err(Error::BadHandle(full))
        );
        call(&mut mac, Call::AttachBlock { block, to }).unwrap();
        assert_eq!(
            (mac.data(to.address()), call(&mut mac, Call::GetHandleSize(to))),
            (block.address(), Ok(41))
        );
        call(&mut mac, Call::DisposeBlock(Ptr::new(below))).unwrap();
        call(&mut mac, Call::CompactMem(Call::MAX_SIZE)).unwrap();
        call(&mut mac, Call::set_flags(to, HandleState::LOCKED)).unwrap();
        assert_eq!(call(&mut mac, Call::DetachBlock(to)), Ok(below));
        assert_eq!((mac.long(below), mac.long(to.address())), (0xfeed_face, 0));
        assert_eq!(call(&mut mac, Call::GetPtrSize(Ptr::new(below))), Ok(41));
        let data = Ptr::new(mac.data(full.address()));
        call(&mut mac, Call::DisposeBlock(data)).unwrap();
        assert_eq!(call(&mut mac, Call::GetHandleSize(full)), Err(Error::NilHandle(full)));
        assert!(call(&mut mac, Call::DisposeBlock(data)).is_err());
    }
}

struct Counted<'a>(&'a Vec<u8>, Cell<u32>);

impl Memory for Counted<'_> {
    fn read_u8(&self, address: u32) -> Result<u8, BusError> {
        self.1.set(self.1.get() + 1);
        self.0.read_u8(address)
    }

    fn write_u8(&mut self, address: u32, _: u8) -> Result<(), BusError> {
        Err(BusError::new(address))
    }
}

#[test]
fn asking_about_a_handle_reads_little_however_many_are_free() {
    let ram = &mut vec![0; 1 << 20];
    let mut mac = MacBuilder::new(1 << 20).build(ram, Options::new()).unwrap();
    let last_free = Handle::new(mac.application_zone(ram).unwrap().address() + 64);
    mac.call_now(ram, Call::MoreMasterPointers(16_000)).unwrap();
    let [empty, disposed] = [(); 2].map(|()| mac.new_empty_handle(ram).unwrap());
    mac.dispose_handle(ram, disposed).unwrap();
    for (handle, is_ours) in [
        (empty, true),
        (disposed, false),
        (last_free, false),
        (Handle::new(last_free.address() + 4), false),
    ] {
        mac.find_handle(ram, handle);
        let counted = Counted(ram, Cell::new(0));
        assert_eq!(mac.find_handle(&counted, handle).is_some(), is_ours);
        assert!(counted.1.get() < 2000, "{handle:?}: {}", counted.1.get());
    }
}

#[test]
fn a_hosts_own_handles_and_pointers_inside_our_blocks_are_declined() {
    for mode in MODES {
        let mut mac = Mac::with(Options::new().mode(mode).decline_foreign(true));
        let [small, table, arena, added] =
            [8, 256, 4096, 40].map(|size| mac.ok(words::NEW_PTR | 0x200, size, 0));
        mac.set_long(table, arena + 64);
        for handle in [small, small + 4, table, table + 4, table + 252] {
            assert_eq!(mac.start(words::DISPOSE_HANDLE, 0, handle, 0).0, Outcome::NotOurs);
            assert_eq!(mac.manager.find_handle(&mac.bus, Handle::new(handle)), None);
        }
        assert_eq!(mac.start(words::DISPOSE_PTR, 0, arena + 128, 0).0, Outcome::NotOurs);
        // A program adds master pointers of its own, and takes one by hand.
        let list = mac.zone() + 8;
        for slot in (added..added + 36).step_by(4) {
            mac.set_long(slot, mac.long(list));
            mac.set_long(list, slot);
        }
        mac.ok(words::REALLOCATE_HANDLE, 10, added + 36);
        // Whole blocks of empty handles, and those that are disposed of, are ours.
        for handle in [(); 200].map(|()| mac.ok(words::NEW_EMPTY_HANDLE, 0, 0)) {
            assert!(mac.manager.find_handle(&mac.bus, Handle::new(handle)).is_some());
            mac.ok(words::DISPOSE_HANDLE, 0, handle);
            assert_eq!(mac.code(words::DISPOSE_HANDLE, 0, handle), -111);
            mac.ok(words::NEW_EMPTY_HANDLE, 0, 0);
        }
        mac.ok(words::DISPOSE_PTR, 0, arena);
    }
}

#[test]
fn the_builder_puts_each_part_where_it_is_told() {
    let ram = &mut vec![0; 1 << 20];
    let [stack, application, system, temporary] =
        [0x1_0000, 0x2_0000, 0x8_0000, 0xc_0000].map(Ptr::new);
    let builder = MacBuilder::new(1 << 20)
        .stack_at(stack)
        .application_zone_at(application)
        .system_zone_at(system)
        .temporary_zone_at(temporary);
    let mut mac = builder.build(ram, Options::new()).unwrap();
    for (global, place) in [
        (globals::CUR_STACK_BASE, stack),
        (globals::APPL_ZONE, application),
        (globals::SYS_ZONE, system),
    ] {
        assert_eq!(ram.read_u32(global), Ok(place.address()));
    }
    let handle = mac.temp_new_handle(ram, 8).unwrap();
    assert_eq!(mac.handle_zone(ram, handle), Ok(temporary));
    mac.max_appl_zone(ram).unwrap();
    assert!((0x5_f000..0x6_0000).contains(&mac.free_mem(ram).unwrap()));
    mac.check(ram).unwrap();
    let inside = Ptr::new(0x8_1000);
    assert_eq!(
        builder.application_zone_at(inside).build(ram, Options::new()).err(),
        Some(Error::BadZoneBounds(inside))
    );
    assert!(builder.stack_at(Ptr::new(2 << 20)).build(ram, Options::new()).is_err());
}

#[test]
fn a_routines_name_gives_its_call_and_the_guests_callbacks_run() {
    for &(_, name) in words::ALL
        .iter()
        .filter(|(word, _)| words::replaces_rom(*word) && *word != words::STRIP_ADDRESS)
    {
        let call = format!("{:?}", Call::from_name(name, &[2; 6]).expect(name));
        assert!(
            call.contains(name.trim_end_matches("Data")) || call.contains("ChangeState"),
            "{name}: {call}"
        );
    }
    let lock = Call::set_flags(Handle::new(6), HandleState::LOCKED);
    assert_eq!(
        Call::from_name("TempHLock", &[6, 0]),
        Some(lock.in_zone(ZoneChoice::Temporary).quiet())
    );
    assert_eq!(
        [Call::from_name("SetHandleSize", &[6]), Call::from_name("HLockSys", &[6])],
        [None; 2]
    );
    for mut mac in Mac::both() {
        let handle = mac.handle_of(b"abcd");
        let mut call = |name, arguments: &[u32]| {
            mac.manager.call(&mut mac.bus, Call::from_name(name, arguments).unwrap())
        };
        let _ = call("HLockHi", &[handle]);
        assert!(
            matches!(call("HGetState", &[handle]), Outcome::Returned(Ok(reply)) if reply.value == 0x80)
        );
        let _ = call("BlockMoveUncached", &[handle, SCRATCH, 4]);
        let _ = call("SetGrowZone", &[SCRATCH]);
        assert!(matches!(call("NewPtrClear", &[1 << 22]), Outcome::Callback(_)));
        assert_eq!(mac.long(SCRATCH), mac.long(handle));
    }
}
