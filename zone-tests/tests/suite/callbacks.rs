//! Suspended calls, and callbacks that break the rules.

use maczone::trap::{Callback, Outcome, words};
use maczone::{Error, MAX_CALLBACK_DEPTH, MAX_CALLBACKS, Mode};
use zone_tests::rig::every_option;

use crate::mac::Mac;

/// A Mac whose small current zone has both callbacks.
fn macs() -> impl Iterator<Item = Mac> {
    every_option().map(Mac::with).map(|mut mac| {
        let zone = mac.nested_zone(1000);
        mac.set_long(zone + 16, 0x2100);
        mac.set_long(zone + 40, 0x2110);
        mac
    })
}

#[test]
fn a_grow_zone_function_that_always_says_yes_is_given_up_on() {
    let mut mac = macs().next().unwrap();
    let (mut step, mut calls) = (mac.start(words::NEW_HANDLE, 5000, 0, 0), 0);
    while let (Outcome::Callback(_), _) = step {
        (step, calls) = (mac.resume(1), calls + 1);
    }
    assert_eq!((step.1.d0 as i16, calls), (-108, MAX_CALLBACKS));
}

#[test]
fn callbacks_nest_to_the_stated_depth_and_share_one_allowance() {
    fn recurse(mac: &mut Mac, deepest: &mut usize, calls: &mut u32) {
        let mut step = mac.start(words::NEW_PTR, 5000, 0, 0);
        while let (Outcome::Callback(_), _) = step {
            (*deepest, *calls) = (mac.manager.suspended_calls().max(*deepest), *calls + 1);
            recurse(mac, deepest, calls);
            step = mac.resume(1);
        }
        assert_eq!(step.1.d0 as i16, -108);
    }
    let (mut mac, mut deepest, mut calls) = (macs().next().unwrap(), 0, 0);
    recurse(&mut mac, &mut deepest, &mut calls);
    assert_eq!((deepest, calls), (MAX_CALLBACK_DEPTH, MAX_CALLBACKS));
    mac.assert_sound();
}

#[test]
fn nothing_is_purged_unwarned_at_the_depth_limit() {
    for mut mac in macs() {
        let handle = mac.handle_of(b"keep");
        while let (Outcome::Callback(_), _) = mac.start(words::EMPTY_HANDLE, 0, handle, 0) {}
        assert!(matches!(mac.manager.take_error(), Some(Error::CallbackLimit(_))));
        assert_eq!(mac.contents(handle), b"keep");
    }
}

#[test]
fn the_root_handle_is_named_and_its_disposal_survived() {
    for mut mac in macs() {
        let (root, other) = (mac.handle(100), mac.handle(600));
        let (outcome, _) = mac.start(words::SET_HANDLE_SIZE, 500, root, 0);
        assert!(
            matches!(outcome, Outcome::Callback(Callback::GrowZone { root: named, .. }) if named.address() == root)
        );
        assert_eq!(mac.long(0x328), root);
        mac.ok(words::DISPOSE_HANDLE, 0, other);
        mac.ok(words::DISPOSE_HANDLE, 0, root);
        assert_eq!((mac.resume(1).1.d0 as i16, mac.long(0x328)), (-111, 0));
        mac.assert_sound();
    }
}

#[test]
fn an_abandoned_call_gives_back_what_it_had_set_aside() {
    for mut mac in macs() {
        let [hole, kept, cache] = [100, 200, 450].map(|size| mac.handle_of(&vec![3; size]));
        mac.ok(words::DISPOSE_HANDLE, 0, hole);
        mac.ok(words::H_PURGE, 0, cache);
        let [free, master] = [12, 8].map(|field| mac.long(mac.zone() + field));
        for word in [words::NEW_PTR, words::NEW_HANDLE] {
            assert!(matches!(
                mac.start(word, 300, 0, 0).0,
                Outcome::Callback(Callback::PurgeWarning { .. })
            ));
            mac.assert_sound();
            assert!(mac.manager.abandon(&mut mac.bus) && !mac.manager.abandon(&mut mac.bus));
            assert_eq!([12, 8].map(|field| mac.long(mac.zone() + field)), [free, master]);
        }
        assert_eq!([mac.contents(kept), mac.contents(cache)], [vec![3; 200], vec![3; 450]]);
        assert_eq!(mac.resume(1).0, Outcome::NotOurs);
        mac.assert_sound();
    }
}

#[test]
fn a_call_fails_if_its_zone_is_made_again_under_it() {
    for mut mac in macs() {
        assert!(matches!(mac.start(words::NEW_HANDLE, 5000, 0, 0).0, Outcome::Callback(_)));
        mac.init_zone(mac.zone(), 1000);
        assert_eq!(mac.resume(1).1.d0 as i16, -113);
        assert_eq!(mac.blocks().len(), 2);
        mac.assert_sound();
    }
}

#[test]
fn an_append_whose_source_is_taken_away_leaves_the_destination_as_it_was() {
    for mut mac in macs() {
        let (source, destination) = (mac.handle(450), mac.handle_of(b"abc"));
        assert!(matches!(
            mac.start(words::HAND_AND_HAND, 0, source, destination).0,
            Outcome::Callback(_)
        ));
        mac.ok(words::DISPOSE_HANDLE, 0, source);
        assert_eq!(mac.resume(1).1.d0 as i16, -111);
        assert_eq!(mac.contents(destination), b"abc");
    }
}

#[test]
fn methods_run_closures_which_may_make_calls() {
    let mut mac = Mac::new(Mode::Bits32);
    mac.nested_zone(1000);
    let Mac { mut manager, mut bus, .. } = mac;
    let reserve = manager.new_handle(&mut bus, 600).unwrap();
    manager
        .set_grow_zone_closure(&mut bus, move |manager, memory, _| {
            manager.dispose_handle(memory, reserve).is_ok()
        })
        .unwrap();
    assert!(manager.new_ptr(&mut bus, 600).is_ok());
    assert_eq!(manager.new_ptr(&mut bus, 600), Err(Error::MemFull(600)));
}

#[test]
fn a_bus_error_at_any_point_leaves_no_half_suspended_call() {
    for fuse in 0..400 {
        let mut mac = macs().next().unwrap();
        mac.bus.fuse.set(Some(fuse));
        let (outcome, _) = mac.start(words::NEW_HANDLE, 5000, 0, 0);
        mac.bus.fuse.set(None);
        assert_eq!(mac.manager.abandon(&mut mac.bus), matches!(outcome, Outcome::Callback(_)));
        if mac.manager.check(&mac.bus).is_ok() {
            let handle = mac.handle(8);
            assert_eq!(
                (mac.contents(handle).len(), mac.blocks().len()),
                (8, 3),
                "after {fuse} accesses"
            );
        }
    }
}

#[test]
fn a_call_in_a_callback_does_not_purge_what_the_suspended_one_is_copying() {
    for mut mac in Mac::both() {
        let source = mac.handle_of(&[7; 120_000]);
        mac.ok(words::H_PURGE, 0, source);
        mac.ok(words::SET_GROW_ZONE, 0, 2);
        assert!(matches!(mac.start(words::HAND_TO_HAND, 0, source, 0).0, Outcome::Callback(_)));
        mac.ok(words::MAX_MEM, 0, 0);
        assert_eq!(mac.contents(source), [7; 120_000]);
    }
}

#[test]
fn a_locked_handle_is_not_given_another_block() {
    for mut mac in Mac::both() {
        let [from, to] = [b"from", b"kept"].map(|text| maczone::Handle::new(mac.handle_of(text)));
        mac.manager.h_lock(&mut mac.bus, to).unwrap();
        assert_eq!(
            mac.manager.give_block(&mut mac.bus, from, to),
            Err(maczone::Error::PurgeLocked(to))
        );
        assert_eq!(mac.contents(to.address()), b"kept");
    }
}
