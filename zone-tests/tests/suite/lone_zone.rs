//! A zone with no Mac around it.

use std::sync::mpsc;

use maczone::{Error, Handle, HandleState, MAX_CALLBACKS, Mode, Options, Ptr, Ram, Zone};
use zone_tests::rig::{Random, every_option};

#[test]
fn a_zone_lives_in_the_callers_memory_at_any_address_and_can_be_attached_again() {
    let (mut bytes, start) = ([0; 2000], Ptr::new(0xf000_0000));
    let mut zone =
        Zone::init(Ram::new(start.address(), &mut bytes[..]), start, 1000, Options::new()).unwrap();
    let handle = zone.new_handle(3).unwrap();
    zone.bytes_mut(handle).unwrap().copy_from_slice(b"abc");
    let mut zone = Zone::attach(zone.into_memory(), start, Options::new()).unwrap();
    assert_eq!(zone.new_ptr(1200), Err(Error::MemFull(1200)));
    assert_eq!(
        (zone.extend(1001), zone.extend(1000), zone.size()),
        (Err(Error::MemFull(1001)), Ok(()), 2000)
    );
    let ptr = zone.new_ptr_clear(1200).unwrap();
    assert_eq!((zone.bytes(handle), zone.ptr_bytes(ptr)), (Ok(&b"abc"[..]), Ok(&[0; 1200][..])));
    assert_eq!(zone.recover_handle(zone.master_pointer(handle).unwrap()), Ok(handle));
}

#[test]
fn an_owned_zone_grows_on_demand_up_to_its_limit() {
    for options in every_option() {
        let mut zone = Zone::with_options(1000, options).unwrap();
        assert!(zone.new_handle(5000).is_err());
        zone.set_size_limit(20_000);
        assert_eq!(zone.max_mem().unwrap().grow, 19_000);
        assert_eq!(std::iter::from_fn(|| zone.new_handle(5000).ok()).count(), 3);
        assert_eq!((zone.size(), zone.memory().as_ref().len()), (20_000, 20_000));
        zone.check().unwrap();
    }
}

#[test]
fn a_grow_zone_closure_may_extend_its_zone() {
    for options in every_option() {
        let mut zone = Zone::with_options(1000, options).unwrap();
        zone.set_grow_zone(|zone, request| zone.extend(request.needed).is_ok()).unwrap();
        let handle = zone.new_handle(5000).unwrap();
        zone.set_handle_size(handle, 9000).unwrap();
        zone.remove_grow_zone().unwrap();
        assert!(zone.new_handle(50_000).is_err());
    }
}

#[test]
fn a_purge_warning_sees_the_contents_and_an_endless_closure_ends() {
    let (sender, heard) = mpsc::channel();
    let mut zone = Zone::new(1000).unwrap();
    let cache = zone.new_handle(2).unwrap();
    zone.bytes_mut(cache).unwrap().copy_from_slice(b"hi");
    zone.h_purge(cache).unwrap();
    let warnings = sender.clone();
    zone.set_purge_warning(move |zone, handle| {
        warnings.send(zone.bytes(handle).unwrap().to_vec()).unwrap()
    })
    .unwrap();
    zone.set_grow_zone(move |_, _| sender.send(Vec::new()).is_ok()).unwrap();
    assert_eq!(zone.new_handle(5000), Err(Error::MemFull(5000)));
    assert_eq!(heard.recv().unwrap(), b"hi");
    assert_eq!(heard.try_iter().count(), MAX_CALLBACKS as usize);
    assert_eq!(
        (zone.bytes(cache), zone.master_pointer(cache)),
        (Err(Error::NilHandle(cache)), Ok(Ptr::NIL))
    );
}

#[test]
fn flags_are_set_and_locks_obeyed() {
    let mut zone = Zone::new(1000).unwrap();
    let handle = zone.new_handle(10).unwrap();
    zone.h_set_r_bit(handle).unwrap();
    zone.h_lock_hi(handle).unwrap();
    assert_eq!(zone.h_get_state(handle), Ok(HandleState::LOCKED | HandleState::RESOURCE));
    assert_eq!(zone.master_pointer(handle), Ok(Ptr::new(1000 - 16 - 12)));
    assert_eq!(zone.empty_handle(handle), Err(Error::PurgeLocked(handle)));
    assert_eq!(zone.move_h_hi(handle).map_err(Error::os_err), Err(-117));
    assert_eq!(
        (zone.h_lock(Handle::NIL).map_err(Error::os_err), zone.dispose_handle(Handle::NIL)),
        (Err(-109), Ok(()))
    );
}

#[test]
fn master_pointers_that_look_like_a_header_do_not_revive_a_disposed_handle() {
    let mut zone = Zone::with_options(4000, Options::new().mode(Mode::Bits24)).unwrap();
    let [disposed, next, link, locked] = [8; 4].map(|size| zone.new_handle(size).unwrap());
    zone.h_lock(locked).unwrap();
    [next, disposed, link].into_iter().for_each(|handle| zone.dispose_handle(handle).unwrap());
    assert_eq!(zone.h_lock(disposed), Err(Error::BadHandle(disposed)));
}

#[test]
fn calls_that_need_no_callback_allocate_nothing_on_the_host() {
    for options in every_option() {
        let mut zone = Zone::with_options(200_000, options).unwrap();
        let mut random = Random(5);
        let mut handles = [0; 100].map(|_| zone.new_handle(random.size(8, 1000)).unwrap());
        let mut work = || {
            for _ in 0..500 {
                let handle = &mut handles[random.below(100)];
                zone.dispose_handle(*handle).unwrap();
                *handle = zone.new_handle(random.size(8, 1000)).unwrap();
                zone.set_handle_size(*handle, random.size(8, 1000)).unwrap();
                zone.h_lock_hi(*handle).and_then(|()| zone.h_unlock(*handle)).unwrap();
                zone.new_ptr(500).and_then(|ptr| zone.dispose_ptr(ptr)).unwrap();
            }
            zone.compact_mem(200_000).unwrap();
        };
        // The first rounds size one small scratch table.
        work();
        work();
        assert_eq!(allocation_counter::measure(work).count_total, 0);
    }
}

#[test]
fn zones_and_managers_can_move_between_threads() {
    let (zone, manager) = (Zone::new(1000).unwrap(), maczone::MemoryManager::new(Options::new()));
    let moved = std::thread::spawn(move || (zone.size(), manager.mode()));
    assert_eq!(moved.join().unwrap(), (1000, Mode::Bits32));
}
