//! For each invariant: damage a sound heap in that way, and get that fault at that address.

use maczone::inspect::{Fault, check};
use maczone::trap::words;
use maczone::{Error, FaultKind, Memory, Mode, Ptr};

use crate::mac::{Mac, RAM};

/// A heap of master pointers, then a pointer, then two handles and the free space.
struct Heap {
    mac: Mac,
    zone: u32,
    ptr_header: u32,
    handle: u32,
    header: u32,
}

/// `damage` returns the address at which the first fault must be found.
fn assert_finds(kind: FaultKind, damage: impl Fn(&mut Heap) -> u32) -> Vec<(Heap, Fault)> {
    let run = |mut mac: Mac| {
        let (ptr, handle, _) = (mac.ptr(20), mac.handle(2), mac.handle(20));
        let mode = mac.manager.mode();
        let mut heap = Heap {
            zone: mac.zone(),
            ptr_header: ptr - mode.header_size(),
            header: mac.header(handle),
            handle,
            mac,
        };
        assert!(check(&heap.mac.bus, Ptr::new(heap.zone), mode).is_ok());
        let address = damage(&mut heap);
        let fault = check(&heap.mac.bus, Ptr::new(heap.zone), mode).unwrap_err().faults.remove(0);
        assert_eq!((fault.kind, fault.address.address()), (kind, address), "{fault}");
        (heap, fault)
    };
    Mac::both().map(run).into()
}

#[test]
fn zone_header() {
    for zone in [0x3001, 0x1400, 0xffff_fff0] {
        assert_finds(FaultKind::ZoneHeader, |heap| {
            heap.zone = zone;
            zone
        });
    }
}

#[test]
fn zone_limit() {
    for limit in [0, 0x3_0001, RAM + 0x100] {
        assert_finds(FaultKind::ZoneLimit, |heap| {
            heap.mac.set_long(heap.zone, limit);
            heap.zone
        });
    }
}

#[test]
fn trailer() {
    for (kind, size) in [(1, 16), (0, 40)] {
        assert_finds(FaultKind::Trailer, |heap| {
            heap.mac.poke_header(heap.mac.long(heap.zone), kind, size, 0);
            heap.mac.long(heap.zone)
        });
    }
}

#[test]
fn block_type_with_the_last_sound_block() {
    let found = assert_finds(FaultKind::BlockType, |heap| {
        heap.mac.bus.write_u8(heap.header, 0xc0).unwrap();
        heap.header
    });
    for (heap, fault) in found {
        assert_eq!(fault.last_sound_block, Some(Ptr::new(heap.ptr_header)));
    }
}

#[test]
fn block_size() {
    for size in [0, 8, 41, 0x10_0000] {
        assert_finds(FaultKind::BlockSize, |heap| {
            heap.mac.poke_header(heap.ptr_header, 1, size, heap.zone);
            heap.ptr_header
        });
    }
}

#[test]
fn size_correction() {
    assert_finds(FaultKind::SizeCorrection, |heap| {
        let (at, byte) = if heap.mac.manager.mode() == Mode::Bits24 { (0, 0x85) } else { (3, 5) };
        heap.mac.bus.write_u8(heap.header + at, byte).unwrap();
        heap.header
    });
}

#[test]
fn zone_pointer() {
    assert_finds(FaultKind::ZonePointer, |heap| {
        heap.mac.add_to_long(heap.ptr_header + heap.mac.manager.mode().header_size() - 4, 4);
        heap.ptr_header
    });
}

#[test]
fn relative_handle() {
    for change in [1, 0x400, 0x10_0000] {
        assert_finds(FaultKind::RelativeHandle, |heap| {
            heap.mac.add_to_long(heap.mac.data(heap.handle) - 4, change);
            heap.header
        });
    }
}

#[test]
fn master_pointer() {
    assert_finds(FaultKind::MasterPointer, |heap| {
        heap.mac.add_to_long(heap.handle, 4);
        heap.header
    });
}

#[test]
fn free_master_list() {
    assert_finds(FaultKind::FreeMasterList, |heap| {
        heap.mac.set_long(heap.zone + 8, 0x2000);
        heap.zone + 8
    });
    assert_finds(FaultKind::FreeMasterList, |heap| {
        let head = heap.mac.long(heap.zone + 8);
        let second = heap.mac.long(head);
        heap.mac.set_long(second, head);
        second
    });
    assert_finds(FaultKind::FreeMasterList, |heap| {
        heap.mac.set_long(heap.zone + 8, heap.handle);
        heap.handle
    });
}

#[test]
fn free_total() {
    assert_finds(FaultKind::FreeTotal, |heap| {
        heap.mac.add_to_long(heap.zone + 12, 4);
        heap.zone + 12
    });
}

#[test]
fn unreadable() {
    assert_finds(FaultKind::Unreadable, |heap| {
        heap.mac.bus.hole = heap.header..heap.header + 1;
        heap.header
    });
}

#[test]
fn sizes_rounded_to_16_and_a_stale_rover_are_sound() {
    for mut mac in Mac::both() {
        let (zone, mode) = (mac.zone(), mac.manager.mode());
        mac.poke_header(mac.long(zone), 0, 16, 0);
        let ptr = mac.ptr(48 - mode.header_size());
        mac.bus
            .write_u8(
                ptr - 9 + u32::from(mode == Mode::Bits24),
                if mode == Mode::Bits24 { 0x4f } else { 15 },
            )
            .unwrap();
        mac.set_long(zone + 48, zone + 70);
        assert_eq!(check(&mac.bus, Ptr::new(zone), mode).unwrap().nonrelocatable.blocks, 2);
        assert_eq!(mac.trap(words::GET_PTR_SIZE, 0, ptr).d0, 33 - mode.header_size());
    }
}

#[test]
fn a_trap_that_meets_damage_answers_with_a_code_and_the_host_learns_where() {
    let found = assert_finds(FaultKind::BlockSize, |heap| {
        heap.mac.poke_header(heap.header, 2, 0, 0);
        heap.header
    });
    for (Heap { mut mac, header, .. }, _) in found {
        assert_eq!(mac.code(words::PURGE_SPACE, 0, 0), -115);
        assert_eq!(
            mac.manager.take_error(),
            Some(Error::Damaged(FaultKind::BlockSize, Ptr::new(header)))
        );
    }
}
