//! What a host with a Toolbox of its own uses.

use std::sync::{Arc, Mutex};

use maczone::trap::{Outcome, words};
use maczone::{
    BlockKind, Call, Error, Event, Handle, Launch, MacBuilder, Memory, Mode, Observed, Options,
    Ptr, ZoneChoice,
};

use crate::mac::{MODES, Mac, RAM, SCRATCH};

#[test]
fn queries_say_what_an_address_is_and_write_nothing() {
    for mut mac in Mac::both() {
        let (handle, ptr) = (mac.handle(40), mac.ptr(24));
        let (empty, gone) = (mac.ok(words::NEW_EMPTY_HANDLE, 0, 0), mac.handle(8));
        mac.ok(words::DISPOSE_HANDLE, 0, gone);
        let (manager, bus) = (&mac.manager, &mac.bus);
        let place = manager.find_address(bus, Ptr::new(mac.data(handle) + 39)).unwrap();
        let block = place.block.unwrap();
        assert_eq!(
            (place.zone.address(), block.handle, block.logical_size),
            (mac.zone(), Some(Handle::new(handle)), 40)
        );
        assert_eq!(manager.find_handle(bus, Handle::new(handle)), Some(place));
        assert_eq!(manager.find_handle(bus, Handle::new(empty)).unwrap().block, None);
        assert_eq!(manager.find_handle(bus, Handle::new(gone)), None);
        let block = manager.find_ptr(bus, Ptr::new(ptr)).unwrap().block.unwrap();
        assert_eq!((block.kind, block.logical_size), (BlockKind::Nonrelocatable, 24));
        assert_eq!(manager.find_ptr(bus, Ptr::new(ptr + 4)), None);
        assert_eq!(manager.find_address(bus, Ptr::new(SCRATCH)), None);
    }
}

#[test]
fn a_quiet_call_in_a_named_zone_suspends_for_the_guest_and_leaves_the_globals() {
    for mut mac in Mac::both() {
        let outer = mac.zone();
        let inner = mac.nested_zone(2000);
        let spare = mac.handle(1200);
        mac.ok(words::SET_GROW_ZONE, 0, SCRATCH);
        mac.ok(words::SET_ZONE, 0, outer);
        mac.bus.write_u16(0x220, 0x1234).unwrap();
        let call = Call::NewHandle { size: 1200, clear: false }.in_zone(Ptr::new(inner)).quiet();
        let Outcome::Callback(callback) = mac.manager.call(&mut mac.bus, call) else { panic!() };
        assert_eq!(callback.routine().address(), SCRATCH);
        mac.ok(words::DISPOSE_HANDLE, 0, spare);
        let (Outcome::Returned(Ok(reply)), _) = mac.resume(1) else { panic!() };
        assert_eq!(
            mac.manager.find_handle(&mac.bus, reply.handle()).unwrap().zone.address(),
            inner
        );
        assert_eq!((mac.zone(), mac.bus.read_u16(0x220)), (outer, Ok(0x1234)));
    }
}

#[test]
fn one_handles_block_can_be_given_to_another() {
    for mut mac in Mac::both() {
        let (from, to) = (mac.handle_of(b"new"), mac.handle_of(b"old and longer"));
        let data = mac.data(from);
        mac.manager.give_block(&mut mac.bus, Handle::new(from), Handle::new(to)).unwrap();
        assert_eq!((mac.data(to), mac.data(from), mac.contents(to)), (data, 0, b"new".to_vec()));
        mac.assert_sound();
    }
}

#[test]
fn hooks_run_before_the_guests_routines_and_are_not_in_the_header() {
    let mut mac = Mac::new(Mode::Bits32);
    let zone = mac.nested_zone(2000);
    let log = Arc::new(Mutex::new(Vec::new()));
    let [grows, purges] = [Arc::clone(&log), Arc::clone(&log)];
    mac.manager.set_grow_zone_hook(move |_, _, request| {
        grows.lock().unwrap().push(request.zone.address());
        false
    });
    mac.manager.set_purge_hook(move |_, _, handle| purges.lock().unwrap().push(handle.address()));
    assert_eq!((mac.long(zone + 16), mac.long(zone + 40)), (0, 0));
    mac.ok(words::SET_GROW_ZONE, 0, SCRATCH);
    let cache = mac.handle(1200);
    mac.ok(words::H_PURGE, 0, cache);
    mac.handle(1200);
    assert!(matches!(mac.start(words::NEW_HANDLE, 1200, 0, 0).0, Outcome::Callback(_)));
    assert_eq!(*log.lock().unwrap(), [cache, zone]);
    assert_eq!(mac.resume(0).1.d0 as i16, -108);

    mac.manager.return_hooks();
    assert!(matches!(mac.start(words::NEW_HANDLE, 1200, 0, 0).0, Outcome::Hook(_)));
    assert!(matches!(mac.resume(0).0, Outcome::Callback(_)));
    assert_eq!(mac.resume(0).0, Outcome::Done);
}

#[test]
fn events_follow_a_handle_through_its_life() {
    let mut ram = vec![0; RAM as usize];
    let mut mac = MacBuilder::new(RAM).build(&mut ram, Options::new()).unwrap();
    let (ours, mut story) = (mac.new_handle(&mut ram, 10).unwrap(), Vec::new());
    let memory = &mut Observed::new(&mut ram, |event| match event {
        Event::Resized { handle, len, .. } => story.push((handle, "resized", len)),
        Event::Purged { handle, len, .. } => story.push((handle, "emptied", len)),
        Event::Refilled { handle, len, .. } => story.push((handle, "refilled", len)),
        Event::Disposed { handle, .. } => story.push((handle, "disposed", 0)),
        _ => {}
    });
    mac.set_handle_size(memory, ours, 30).unwrap();
    mac.empty_handle(memory, ours).unwrap();
    mac.reallocate_handle(memory, ours, 50).unwrap();
    mac.dispose_handle(memory, ours).unwrap();
    let expected = [("resized", 30), ("emptied", 30), ("refilled", 50), ("disposed", 0)];
    assert_eq!(story, expected.map(|(what, len)| (ours, what, len)));
}

#[test]
fn traps_on_the_hosts_own_handles_can_be_declined() {
    for mode in MODES {
        let mut mac = Mac::with(Options::new().mode(mode).decline_foreign(true));
        let (foreign, data, ours) = (mac.ptr(4), mac.ptr(50), mac.handle(9));
        mac.set_long(foreign, data);
        let before = mac.bus.ram.clone();
        for (word, a0) in [
            (words::H_LOCK, foreign),
            (words::DISPOSE_HANDLE, foreign),
            (words::DISPOSE_PTR, SCRATCH),
        ] {
            assert_eq!(mac.start(word, 0, a0, 0).0, Outcome::NotOurs);
        }
        assert!(before == mac.bus.ram);
        assert_eq!(mac.trap(words::GET_HANDLE_SIZE, 0, ours).d0, 9);
    }
}

#[test]
fn the_list_of_words_agrees_with_what_is_served() {
    let mut mac = Mac::new(Mode::Bits32);
    for word in 0xa000..0xb000 {
        let is_listed = words::name(word).is_some();
        assert!(is_listed || mac.start(word, 0, 0, 0).0 == Outcome::NotOurs);
        assert!(is_listed || !words::is_ours(word, 0));
    }
    assert!(words::ALL.iter().all(|&(word, name)| words::name(word) == Some(name)));
    assert!(words::is_ours(words::OS_DISPATCH, 0x1d) && !words::is_ours(words::OS_DISPATCH, 0x37));
}

#[test]
fn quitting_frees_a_partition_and_its_temporary_handles_and_nobody_elses() {
    let mut ram = vec![0; 4 << 20];
    let builder = MacBuilder::new(4 << 20).temporary_zone_size(1 << 20);
    let mut mac = builder.build(&mut ram, Options::new()).unwrap();
    let (outside, free) = (mac.get_zone(&mut ram).unwrap(), mac.temp_free_mem(&mut ram).unwrap());
    let [(first, of_first), (second, of_second)] = [0, 1].map(|_| {
        let partition = mac.launch(&mut ram, Launch::new(200_000).a5_world(500, 100)).unwrap();
        assert_eq!(ram.read_u32(0x904), Ok(partition.a5.address()));
        let own = mac.new_handle(&mut ram, 150_000).unwrap();
        assert_eq!(mac.handle_zone(&mut ram, own), Ok(partition.zone));
        assert!(mac.new_handle(&mut ram, 40_000).is_err(), "the heap grew into its stack");
        let call = Call::NewHandle { size: 999, clear: false }.in_zone(ZoneChoice::Temporary);
        (partition.zone, mac.call_now(&mut ram, call).unwrap().handle())
    });
    mac.switch_to(&mut ram, first).unwrap();
    assert_eq!(mac.application_zone(&ram), Ok(first));
    mac.quit(&mut ram, first).unwrap();
    assert_eq!(mac.get_zone(&mut ram), Ok(outside));
    assert_eq!(
        [of_first, of_second].map(|handle| mac.find_handle(&ram, handle).is_some()),
        [false, true]
    );
    assert_eq!(mac.switch_to(&mut ram, first), Err(Error::NoPartition(first)));
    mac.quit(&mut ram, second).unwrap();
    assert_eq!(mac.temp_free_mem(&mut ram), Ok(free));
    mac.check(&ram).unwrap();
}

#[test]
fn a_host_with_no_low_memory_keeps_the_globals_elsewhere() {
    let base = Ptr::new(0x1000_0000);
    let mut ram = maczone::Ram::new(base.address(), vec![0; RAM as usize]);
    let mut mac = MacBuilder::new(RAM).build(&mut ram, Options::new().globals_at(base)).unwrap();
    assert!(mac.new_handle(&mut ram, 50_000).unwrap().address() > base.address());
    assert!(mac.new_ptr(&mut ram, RAM).is_err());
    assert_eq!(ram.read_u16(base.address() + 0x220).unwrap().cast_signed(), -108);
}

#[test]
fn the_toolbox_has_the_rest_of_macmemory_h() {
    let mut mac = maczone::toolbox::Toolbox::new(1 << 20).unwrap();
    let (handle, ptr) = (mac.NewHandle(4), mac.NewPtr(4));
    mac.bytes_mut(handle).unwrap().copy_from_slice(b"1984");
    mac.BlockMoveUncached(mac.master_pointer(handle), ptr, 4);
    assert_eq!(mac.ptr_bytes(ptr).unwrap(), b"1984");
    assert_eq!((mac.InlineGetHandleSize(handle), mac.HoldMemory(ptr, 4)), (4, 0));
    assert!(mac.IsHandleValid(handle) && mac.IsPointerValid(ptr) && mac.CheckAllHeaps());
    mac.DisposHandle(handle);
    assert!(!mac.IsHandleValid(handle));
    assert!(mac.PurgeSpaceTotal() >= mac.PurgeSpaceContiguous());
}

#[test]
fn the_example_host_runs_two_applications_and_gets_everything_back() {
    let parts = [
        "PICT 3 reloaded",
        "Viewer quits with 20",
        "runs for the host",
        "Editor quits with 3",
        "all memory is back",
    ];
    crate::command::run("examples/host", &[], b"").expect_saying(0, &parts);
}
