//! Each check that confirms a hint, in a case that only it stops. The guest's edits leave `zcbFree`
//! as it was, so the index is still in use.

use maczone::trap::words;
use maczone::{BlockKind, Ptr};
use zone_tests::rig::every_option;

use crate::mac::Mac;

const FREE: u8 = 0;
const NONRELOCATABLE: u8 = 1;
const RELOCATABLE: u8 = 2;

/// Writes the header of the block that holds `data` and ends where the one that holds `next` begins.
fn rewrite(mac: &mut Mac, data: u32, next: u32, kind: u8, link: u32) {
    mac.poke_header(data - mac.manager.mode().header_size(), kind, next - data, link);
}

fn holder(mac: &Mac, address: u32) -> u32 {
    mac.manager.find_address(&mac.bus, Ptr::new(address)).unwrap().block.unwrap().data.address()
}

#[test]
fn a_pointers_header_counts_only_if_it_names_the_zone() {
    for mut mac in every_option().map(Mac::with) {
        let ([grown, gone, next], zone) = ([100; 3].map(|size| mac.ptr(size)), mac.zone());
        rewrite(&mut mac, grown, next, NONRELOCATABLE, zone);
        rewrite(&mut mac, gone, next, NONRELOCATABLE, 0);
        assert_eq!(holder(&mac, gone), grown);
    }
}

#[test]
fn a_handles_header_counts_only_if_a_known_master_pointer_leads_to_it() {
    for (options, is_forged) in
        every_option().flat_map(|options| [(options, false), (options, true)])
    {
        let mut mac = Mac::with(options);
        let (handles, zone) = ([100; 3].map(|size| mac.handle(size)), mac.zone());
        let [grown, gone, next] = handles.map(|handle| mac.data(handle));
        rewrite(&mut mac, grown, next, RELOCATABLE, handles[0] - zone);
        mac.set_long(handles[1], 0);
        if is_forged {
            mac.set_long(gone + 40, gone);
            rewrite(&mut mac, gone, next, RELOCATABLE, gone + 40 - zone);
        }
        assert_eq!(holder(&mac, gone), grown);
    }
}

#[test]
fn a_rover_or_a_master_pointer_that_leads_into_a_block_is_not_followed() {
    for (options, is_rover) in
        every_option().flat_map(|options| [(options, false), (options, true)])
    {
        let mut mac = Mac::with(options);
        let (buffer, zone) = (mac.ptr(1000), mac.zone());
        let (handle, copy) = (mac.ok(words::NEW_EMPTY_HANDLE, 0, 0), buffer + 100);
        if is_rover {
            rewrite(&mut mac, copy, copy + 100, NONRELOCATABLE, zone);
            rewrite(&mut mac, copy + 100, copy + 500, FREE, 0);
            mac.set_long(zone + 48, copy - mac.manager.mode().header_size());
            let new = mac.handle(100);
            assert!(mac.data(new) > buffer + 1000);
        } else {
            rewrite(&mut mac, copy, copy + 100, RELOCATABLE, handle - zone);
            mac.set_long(handle, copy);
            assert_eq!(mac.refused(words::DISPOSE_HANDLE, 0, handle), -111);
        }
    }
}

#[test]
fn a_hole_counts_only_if_the_block_below_it_does() {
    for (options, disposes) in
        every_option().flat_map(|options| [(options, false), (options, true)])
    {
        let mut mac = Mac::with(options);
        let [grown, gone, hole, next, _, freed, last] = [600; 7].map(|size| mac.ptr(size));
        mac.ok(words::DISPOSE_PTR, 0, hole);
        let zone = mac.zone();
        rewrite(&mut mac, grown, next, NONRELOCATABLE, zone);
        rewrite(&mut mac, gone, hole, NONRELOCATABLE, 0);
        rewrite(&mut mac, freed, last, FREE, 0);
        let contents = |mac: &Mac| mac.bus.ram[grown as usize..hole as usize + 600].to_vec();
        let before = contents(&mac);
        if disposes {
            mac.ok(words::DISPOSE_PTR, 0, next);
        } else {
            assert!(mac.ptr(400) > next);
        }
        assert!(contents(&mac) == before, "{options:?}");
        mac.assert_sound();
    }
}

#[test]
fn the_index_is_filled_onwards_only_from_a_real_block() {
    for mut mac in every_option().map(Mac::with) {
        let [_, grown, last_entered, gone, next] = [100; 5].map(|size| mac.ptr(size));
        let zone = mac.zone();
        // A walk of one block enters four.
        mac.manager.rebuild_index();
        holder(&mac, zone + 60);
        rewrite(&mut mac, grown, next, NONRELOCATABLE, zone);
        rewrite(&mut mac, last_entered, gone, NONRELOCATABLE, 0);
        assert_eq!(holder(&mac, next), next);
        assert_eq!(mac.refused(words::DISPOSE_PTR, 0, gone), -111);
    }
}

#[test]
fn a_gap_that_opened_unseen_is_found_before_low_gives_up() {
    for mut mac in every_option().map(Mac::with) {
        let zone = mac.nested_zone(8000);

        let [_, low, between, high, next] = [1200; 5].map(|size| mac.ptr(size));
        let rest = mac.trap(words::MAX_BLOCK, 0, 0).d0;
        mac.ptr(rest);
        // The index is made again from a zone that has no gap at all.
        mac.manager.rebuild_index();
        holder(&mac, next);
        let [kept, purgeable] = [(); 2].map(|()| mac.ok(words::NEW_EMPTY_HANDLE, 0, 0));
        for (handle, data, end) in [(kept, low, between), (purgeable, high, next)] {
            rewrite(&mut mac, data, end, RELOCATABLE, handle - zone);
            mac.set_long(handle, data);
        }
        mac.poke_flags(purgeable, 0x40);
        mac.ok(words::RESERVE_MEM, 1100, 0);
        let lowest = mac.manager.find_address(&mac.bus, Ptr::new(low)).unwrap().block.unwrap();
        assert_eq!((lowest.kind, mac.data(kept)), (BlockKind::Free, high));
    }
}
