//! Zones that come and go, and partitions.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use maczone::trap::{Registers, words};
use maczone::{
    Call, Error, Event, Handle, Launch, MacBuilder, Memory, MemoryManager, Mode, Observed, Options,
    Ptr, RomFamily, SavedState, StateFault, ZoneChoice,
};

const RAM: u32 = 2 << 20;

fn build(options: Options) -> (MemoryManager, Vec<u8>) {
    let mut ram = vec![0; RAM as usize];
    let builder = MacBuilder::new(RAM).temporary_zone_size(RAM / 2);
    (builder.build(&mut ram, options).unwrap(), ram)
}

fn init(mac: &mut MemoryManager, ram: &mut dyn Memory, start: Ptr, len: u32) {
    let limit = start.checked_add(len).unwrap();
    mac.call_now(
        ram,
        Call::InitZone { start, limit, more_masters: 4, grow_zone: Ptr::NIL }.quiet(),
    )
    .unwrap();
}

/// A pointer's block, the zone `offset` bytes into it, and a handle of that zone.
fn nest(
    mac: &mut MemoryManager,
    ram: &mut dyn Memory,
    offset: u32,
    len: u32,
) -> (Ptr, Ptr, Handle) {
    let holder = mac.new_ptr(ram, offset + len).unwrap();
    let zone = holder.checked_add(offset).unwrap();
    init(mac, ram, zone, len);
    let handle = mac.call_now(ram, Call::NewHandle { size: 40, clear: false }.in_zone(zone));
    (holder, zone, handle.unwrap().handle())
}

fn events(ram: &mut Vec<u8>, work: impl FnOnce(&mut dyn Memory)) -> Vec<Event> {
    let mut events = Vec::new();
    work(&mut Observed::new(ram, |event| events.push(event)));
    events
}

fn dropped(events: &[Event]) -> Vec<Ptr> {
    let zone = |event: &Event| {
        if let Event::ZoneDropped { zone, .. } = *event { Some(zone) } else { None }
    };
    events.iter().filter_map(zone).collect()
}

#[test]
fn disposing_of_a_block_drops_the_zones_in_it_once() {
    for (offset, is_new_manager) in [(0, false), (0, true), (20, false)] {
        let (mut mac, mut ram) = build(Options::new());
        let (holder, zone, handle) = nest(&mut mac, &mut ram, offset, 3000);
        if is_new_manager {
            mac = MemoryManager::new(mac.options());
        }
        let heard = events(&mut ram, |ram| mac.dispose_ptr(ram, holder).unwrap());
        assert_eq!(dropped(&heard), [zone]);
        assert!(
            heard.iter().any(
                |event| matches!(*event, Event::Disposed { handle: gone, .. } if gone == handle)
            )
        );
        // The same block again, with the old bytes in it.
        assert_eq!(mac.new_ptr(&mut ram, offset + 3000), Ok(holder));
        assert_eq!(mac.get_handle_size(&mut ram, handle), Err(Error::BadHandle(handle)));
        assert_eq!(mac.find_address(&ram, zone).unwrap().zone, mac.application_zone(&ram).unwrap());
        assert_eq!(events(&mut ram, |ram| init(&mut mac, ram, zone, 3000)), []);
    }
}

#[test]
fn a_zone_is_dropped_when_its_block_is_purged_moved_or_cut_short() {
    let ways: [fn(Handle) -> Call; 3] =
        [Call::EmptyHandle, Call::MoveHHi, |handle| Call::SetHandleSize(handle, 500)];
    for way in ways {
        let (mut mac, mut ram) = build(Options::new());
        let holder = mac.new_handle(&mut ram, 2000).unwrap();
        let zone = mac.master_pointer(&ram, holder).unwrap();
        init(&mut mac, &mut ram, zone, 2000);
        assert_eq!(
            dropped(&events(&mut ram, |ram| _ = mac.call_now(ram, way(holder)).unwrap())),
            [zone]
        );
        mac.check(&ram).unwrap();
    }
}

#[test]
fn a_zone_that_someone_else_has_freed_is_not_believed_and_takes_no_neighbour_with_it() {
    let (mut mac, mut ram) = build(Options::new());
    mac.max_appl_zone(&mut ram).unwrap();
    let (holder, big, handle) = nest(&mut mac, &mut ram, 0, 9000);
    let header = ram[big.address() as usize..][..52].to_vec();
    MemoryManager::new(mac.options()).dispose_ptr(&mut ram, holder).unwrap();
    // A ROM leaves the header as it is.
    ram.write_bytes(big.address(), &header).unwrap();
    assert_eq!(mac.dispose_handle(&mut ram, handle), Err(Error::BadHandle(handle)));
    let low = mac.new_ptr(&mut ram, 2000).unwrap();
    let (_, high, live) = nest(&mut mac, &mut ram, 0, 2000);
    assert_eq!((low, events(&mut ram, |ram| init(&mut mac, ram, low, 2000))), (big, vec![]));
    assert_eq!(mac.handle_zone(&mut ram, live), Ok(high));
}

#[test]
fn a_zone_that_died_unseen_is_not_reported_when_another_block_leaves_its_place() {
    let (mut mac, mut ram) = build(Options::new());
    let application = mac.application_zone(&ram).unwrap();
    let (holder, outer, _) = nest(&mut mac, &mut ram, 0, 3000);
    mac.set_zone(&mut ram, outer).unwrap();
    mac.new_ptr(&mut ram, 1000).unwrap();
    let (_, inner, _) = nest(&mut mac, &mut ram, 0, 500);
    mac.set_zone(&mut ram, application).unwrap();

    // Someone else puts a handle where the outer zone began, and a new zone where the inner was.
    let mut other = MemoryManager::new(mac.options());
    other.dispose_ptr(&mut ram, holder).unwrap();
    let size = inner.address() - holder.address() - other.mode().header_size();
    other.new_ptr(&mut ram, size).unwrap();
    assert_eq!(nest(&mut other, &mut ram, 0, 500).1, inner);
    other.dispose_ptr(&mut ram, holder).unwrap();
    let handle = other.new_handle(&mut ram, size).unwrap();
    assert_eq!(other.master_pointer(&ram, handle), Ok(outer));

    let heard = events(&mut ram, |ram| mac.empty_handle(ram, handle).unwrap());
    assert_eq!(dropped(&heard), []);
}

#[test]
fn contents_that_point_to_the_like_of_a_trailer_are_no_zone() {
    let (mut mac, mut ram) = build(Options::new());
    let (application, record) =
        (mac.get_zone(&mut ram).unwrap(), mac.new_ptr(&mut ram, 200).unwrap());
    let (at, len) = (record.address(), 12);
    ram.write_u32(at, at + 100).unwrap();
    ram.copy_bytes(ram.read_u32(application.address()).unwrap(), at + 100, len).unwrap();
    assert_eq!(mac.find_address(&ram, Ptr::new(at + 60)).unwrap().zone, application);
    assert_eq!(dropped(&events(&mut ram, |ram| mac.dispose_ptr(ram, record).unwrap())), []);
}

#[test]
fn a_holders_own_header_is_no_zone() {
    let (mut mac, mut ram) = build(Options::new().mode(Mode::Bits24));
    // Read as `bkLim`, the size in its header leads to the like of a trailer.
    let (size, clear) = (0x4_0000, false);
    let new = Call::NewPtr { size: size - 8, clear }.in_zone(ZoneChoice::Temporary);
    let holder = Ptr::new(mac.call_now(&mut ram, new).unwrap().value);
    init(&mut mac, &mut ram, holder, 1000);
    ram.write_u32(size, 12).unwrap();
    assert_eq!(dropped(&events(&mut ram, |ram| mac.dispose_ptr(ram, holder).unwrap())), [holder]);
}

#[test]
fn an_empty_handle_is_refilled_in_its_own_zone_by_a_manager_that_never_met_it() {
    for mode in [Mode::Bits24, Mode::Bits32] {
        let (mut mac, mut ram) = build(Options::new().mode(mode));
        let (_, zone, handle) = nest(&mut mac, &mut ram, 36, 1000);
        mac.empty_handle(&mut ram, handle).unwrap();
        let mut mac = MemoryManager::new(mac.options());
        mac.reallocate_handle(&mut ram, handle, 100).unwrap();
        let data = mac.master_pointer(&ram, handle).unwrap();
        assert!((zone..zone.checked_add(1000).unwrap()).contains(&data));
    }
}

#[test]
fn a_zone_keeps_its_closures_however_many_others_there_are() {
    let (mut mac, mut ram) = build(Options::new());
    let (calls, first) = (Arc::new(AtomicU32::new(0)), mac.get_zone(&mut ram).unwrap());
    let (_, zone, _) = nest(&mut mac, &mut ram, 8, 400);
    let counted = Arc::clone(&calls);
    mac.set_zone(&mut ram, zone).unwrap();
    mac.set_grow_zone_closure(&mut ram, move |_, _, _| counted.fetch_add(1, Relaxed) > 9).unwrap();
    mac.set_zone(&mut ram, first).unwrap();
    (0..1500).for_each(|_| _ = nest(&mut mac, &mut ram, 0, 200));
    mac.rebuild_index();
    mac.call_now(&mut ram, Call::NewPtr { size: 999, clear: false }.in_zone(zone)).unwrap_err();
    assert_eq!(calls.load(Relaxed), 1);
}

#[test]
fn quitting_a_partition_quits_those_inside_it() {
    let (mut mac, mut ram) = build(Options::new());
    let outside = (mac.application_zone(&ram), mac.stack_pointer());
    let outer = mac.launch(&mut ram, Launch::new(200_000)).unwrap();
    let inner = mac.launch(&mut ram, Launch::new(50_000).in_zone(outer.zone)).unwrap();
    let temporary = mac.temp_new_handle(&mut ram, 9).unwrap();
    // The guest quits in its grow-zone function.
    mac.set_grow_zone(&mut ram, Ptr::new(2)).unwrap();
    let _ = mac.call(&mut ram, Call::NewHandle { size: RAM, clear: false });
    let heard = events(&mut ram, |ram| mac.quit(ram, outer.zone).unwrap());
    assert!(mac.abandon(&mut ram));
    assert_eq!(dropped(&heard), [inner.zone, outer.zone]);
    assert_eq!((mac.application_zone(&ram), mac.stack_pointer()), outside);
    assert_eq!(mac.find_handle(&ram, temporary), None);
    assert_eq!(mac.quit(&mut ram, inner.zone), Err(Error::NoPartition(inner.zone)));
}

#[test]
fn quit_spares_a_temporary_handle_that_has_become_someone_elses() {
    for by_another in [false, true] {
        let (mut mac, mut ram) = build(Options::new());
        let application = mac.launch(&mut ram, Launch::new(100_000)).unwrap();
        let [gone, grown] = [0; 2].map(|_| mac.temp_new_handle(&mut ram, 40).unwrap());
        mac.switch_to(&mut ram, Ptr::NIL).unwrap();
        mac.set_handle_size(&mut ram, grown, 99).unwrap();
        let mut other = MemoryManager::new(mac.options());
        (if by_another { &mut other } else { &mut mac }).dispose_handle(&mut ram, gone).unwrap();
        let size = if by_another { 41 } else { 40 };
        assert_eq!(other.temp_new_handle(&mut ram, size), Ok(gone));
        mac.quit(&mut ram, application.zone).unwrap();
        assert_eq!(
            (mac.get_handle_size(&mut ram, gone), mac.find_handle(&ram, grown)),
            (Ok(size), None)
        );
    }
}

#[test]
fn quit_spares_a_handle_of_a_temporary_zone_that_was_made_again() {
    let (mut mac, mut ram) = build(Options::new());
    let outside = mac.application_zone(&ram).unwrap();
    let application = mac.launch(&mut ram, Launch::new(100_000).in_zone(outside)).unwrap();
    let gone = mac.temp_new_handle(&mut ram, 40).unwrap();
    let start = mac.handle_zone(&mut ram, gone).unwrap();
    let (limit, grow_zone) = (start.checked_add(9000).unwrap(), Ptr::NIL);
    mac.call_now(&mut ram, Call::InitZone { start, limit, more_masters: 32, grow_zone }).unwrap();
    assert_eq!(MemoryManager::new(mac.options()).new_handle(&mut ram, 40), Ok(gone));
    mac.quit(&mut ram, application.zone).unwrap();
    assert_eq!(mac.get_handle_size(&mut ram, gone), Ok(40));
}

#[test]
fn a_refused_gift_leaves_the_zone_in_a_locked_handle_alive() {
    let (mut mac, mut ram) = build(Options::new());
    let [from, to] = [1000; 2].map(|size| mac.new_handle(&mut ram, size).unwrap());
    mac.h_lock(&mut ram, to).unwrap();
    let zone = mac.master_pointer(&ram, to).unwrap();
    init(&mut mac, &mut ram, zone, 1000);
    let refusal = Err(Error::PurgeLocked(to));
    assert_eq!(events(&mut ram, |ram| assert_eq!(mac.give_block(ram, from, to), refusal)), []);
}

#[test]
fn a_partitions_guest_stays_inside_it() {
    for &rom in RomFamily::ALL {
        let (mut mac, mut ram) = build(Options::new().rom(rom));
        let (system, stack) = (mac.free_mem_sys(&mut ram), ram.read_u32(0x322));
        let application = mac.launch(&mut ram, Launch::new(60_000).stack_size(4000)).unwrap();
        let (start, base) = (application.zone.address(), application.stack_base.address());
        assert_eq!(ram.read_u32(0x322), Ok(4000));
        let calls = [
            (words::INIT_APPL_ZONE, 0),
            (words::SET_APPL_BASE, 0x4000),
            (words::SET_APPL_BASE, start + 4096),
            (words::SET_APPL_BASE, RAM - 9000),
            (words::SET_APPL_LIMIT, RAM),
        ];
        for (word, a0) in calls {
            let _ = mac.trap(&mut ram, word, &mut Registers::new(0, a0, 0, base));
            let (zone, limit) = (ram.read_u32(0x2aa).unwrap(), ram.read_u32(0x130).unwrap());
            assert!(
                start <= zone && (base - 4100..=base - 4000).contains(&limit),
                "{rom} {word:x}: {zone:x} {limit:x}"
            );
        }
        mac.new_handle(&mut ram, 40_000).unwrap();
        mac.quit(&mut ram, application.zone).unwrap();
        assert_eq!((mac.free_mem_sys(&mut ram), ram.read_u32(0x322)), (system, stack));
        mac.check(&ram).unwrap();
    }
}

#[test]
fn a_temporary_handle_costs_the_host_no_allocation() {
    let (mut mac, mut ram) = build(Options::new());
    mac.launch(&mut ram, Launch::new(100_000)).unwrap();
    let counted = allocation_counter::measure(|| {
        (0..500).for_each(|_| _ = mac.temp_new_handle(&mut ram, 8).unwrap())
    });
    assert_eq!(counted.count_total, 0);
}

#[test]
fn globals_in_4_kb_of_their_own_end_there() {
    let (mut ram, base) = (vec![0xff; 0x8000], Ptr::new(0x1000));
    let mut mac = MemoryManager::new(Options::new().mode(Mode::Bits24).globals_at(base));
    ram.write_u32(0x12a6, 0x4000).unwrap();
    init(&mut mac, &mut ram, Ptr::new(0x4000), 0x1000);
    assert_eq!(ram[0x4000 + 30], 0);
}

/// A Mac with all that RAM cannot tell, and its partition and temporary handle.
fn busy_mac() -> (MemoryManager, Vec<u8>, Ptr, Handle) {
    let (mut mac, mut ram) = build(Options::new());
    mac.set_temporary_zone(mac.application_zone(&ram).unwrap());
    let partition = mac.launch(&mut ram, Launch::new(50_000).in_zone(ZoneChoice::System)).unwrap();
    nest(&mut mac, &mut ram, 16, 400);
    let temporary = mac.temp_new_handle(&mut ram, 40).unwrap();
    (mac, ram, partition.zone, temporary)
}

#[test]
fn a_state_of_format_1_is_read_whole() {
    let (mut saved, mut ram, partition, temporary) = busy_mac();
    let state = SavedState::from_bytes(include_bytes!("../../states/1.bin")).unwrap();
    let mut mac = MemoryManager::new(Options::new());
    mac.restore(&state).unwrap();
    assert_eq!(mac.temp_free_mem(&mut ram), saved.temp_free_mem(&mut ram));
    assert_eq!(mac.stack_pointer(), saved.stack_pointer());
    assert_eq!(dropped(&events(&mut ram, |ram| mac.quit(ram, partition).unwrap())).len(), 2);
    assert_eq!(mac.find_handle(&ram, temporary), None);
}

#[test]
fn a_state_that_is_cut_damaged_or_anothers_is_refused() {
    let state = busy_mac().0.save().unwrap();

    let (bytes, fault) = (state.as_bytes(), |fault| Err(Error::BadSavedState(fault)));
    for at in 0..bytes.len() {
        assert_eq!(SavedState::from_bytes(&bytes[..at]), fault(StateFault::CutShort));
        let mut changed = bytes.to_vec();
        changed[at] ^= 2;
        let refusal = SavedState::from_bytes(&changed);
        match at {
            ..4 => assert_eq!(refusal, fault(StateFault::NotOne)),
            7 => assert_eq!(refusal, fault(StateFault::Version(3))),
            12.. => assert_eq!(refusal, fault(StateFault::Damaged)),
            _ => assert!(refusal.is_err()),
        }
    }
    let mut other = MemoryManager::new(Options::new().mode(Mode::Bits24));
    assert_eq!(other.restore(&state), Err(Error::BadSavedState(StateFault::OtherMac)));
}

#[test]
fn a_state_is_taken_between_calls_and_restoring_forgets_suspended_ones() {
    let (mut mac, mut ram, ..) = busy_mac();
    let state = mac.save().unwrap();
    mac.set_grow_zone(&mut ram, Ptr::new(2)).unwrap();
    let _ = mac.call(&mut ram, Call::NewHandle { size: RAM, clear: false });
    assert_eq!(mac.save(), Err(Error::Suspended));
    mac.restore(&state).unwrap();
    assert_eq!(mac.save(), Ok(state));
}
