//! Munger, temporary memory, MemoryDispatch and the addressing traps.

use maczone::trap::{Outcome, words};
use maczone::{Memory, Mode};

use crate::mac::{Mac, RAM, SCRATCH};

type Text<'a> = (Option<&'a str>, i32);

fn munger(mac: &mut Mac, handle: u32, offset: i32, find: Text, replace: Text) -> i32 {
    let [ptr1, ptr2] = [(find.0, SCRATCH), (replace.0, SCRATCH + 0x800)].map(|(text, at)| {
        text.map_or(0, |text| mac.bus.write_bytes(at, text.as_bytes()).map(|()| at).unwrap())
    });
    let frame = [
        replace.1.cast_unsigned(),
        ptr2,
        find.1.cast_unsigned(),
        ptr1,
        offset.cast_unsigned(),
        handle,
    ];
    mac.sp -= 28;
    mac.bus.write_bytes(mac.sp, frame.map(u32::to_be_bytes).as_flattened()).unwrap();
    assert_eq!(mac.trap(words::MUNGER, 0, 0).sp, mac.sp + 24);
    mac.sp += 28;
    mac.long(mac.sp - 4).cast_signed()
}

#[test]
fn munger_answers_as_the_rom_does() {
    let (x, nothing) = ((Some("X"), 1), (None, 0));
    let cases: [(i32, Text, Text, i32, &str); 18] = [
        (0, (Some("cd"), 2), (Some("XYZ"), 3), 5, "abXYZefgh"),
        (3, (Some("cd"), 2), (Some("XYZ"), 3), -1, "abcdefgh"),
        (2, (None, 3), x, 3, "abXfgh"),
        (2, (None, -1), x, 3, "abX"),
        (2, (None, 30), x, -1, "abcdefgh"),
        (2, (Some(""), 0), (Some("XY"), 2), 4, "abXYcdefgh"),
        (0, (Some("ef"), 2), nothing, 4, "abcdefgh"),
        (0, (Some("ef"), 2), (Some(""), 0), 4, "abcdgh"),
        (6, (Some("ghij"), 4), x, 7, "abcdefX"),
        (0, (Some("ghij"), 4), x, -1, "abcdefgh"),
        (8, (None, 0), x, 9, "abcdefghX"),
        (2, (None, 3), nothing, 2, "abfgh"),
        (6, (None, 5), x, 7, "abcdefX"),
        (6, (Some("gh"), -1), x, 7, "abcdefX"),
        (8, (Some("h"), 1), x, -1, "abcdefgh"),
        // From here on the choices are ours.
        (9, (None, 0), x, -1, "abcdefgh"),
        (-1, (None, 0), x, -1, "abcdefgh"),
        (0, (Some("gh"), 2), (Some("X"), -1), 6, "abcdefgh"),
    ];
    for mut mac in Mac::both() {
        for (offset, find, replace, result, contents) in cases {
            let handle = mac.handle_of(b"abcdefgh");
            let ours = (munger(&mut mac, handle, offset, find, replace), mac.contents(handle));
            assert_eq!(ours, (result, contents.into()), "{offset} {find:?} {replace:?}");
        }
    }
}

#[test]
fn munger_keeps_the_text_when_there_is_no_room() {
    let mut mac = Mac::new(Mode::Bits24);
    mac.nested_zone(400);
    let handle = mac.handle_of(b"abcdefgh");
    assert_eq!(munger(&mut mac, handle, 0, (Some("cd"), 2), (Some(&"x".repeat(500)), 500)), 2);
    assert_eq!(mac.manager.mem_error(&mac.bus), Ok(-108));
    assert_eq!(mac.contents(handle), b"abcdefgh");
}

/// Gives the long under the arguments, and the word at `SCRATCH`.
fn os_dispatch(mac: &mut Mac, selector: u16, arguments: &[u32]) -> (u32, i16) {
    let top = mac.sp - 4;
    mac.sp = top - 4 * arguments.len() as u32 - 2;
    mac.bus.write_u16(mac.sp, selector).unwrap();
    arguments
        .iter()
        .zip((mac.sp + 2..).step_by(4))
        .for_each(|(&argument, at)| mac.set_long(at, argument));
    mac.set_long(SCRATCH, 0x7777_7777);
    assert_eq!(mac.trap(words::OS_DISPATCH, 0, 0).sp, top);
    mac.sp = top + 4;
    (mac.long(top), mac.bus.read_u16(SCRATCH).unwrap().cast_signed())
}

#[test]
fn temporary_handles_are_real_and_have_a_zone_of_their_own() {
    for mut mac in Mac::both() {
        let free = os_dispatch(&mut mac, 0x18, &[]).0;
        assert_eq!(
            os_dispatch(&mut mac, 0x15, &[SCRATCH]),
            (free - mac.manager.mode().header_size(), 0)
        );
        assert_eq!(os_dispatch(&mut mac, 0x16, &[]).0, RAM);
        assert_eq!(os_dispatch(&mut mac, 0x1d, &[SCRATCH, free]), (0, -108));
        assert_eq!(mac.manager.mem_error(&mac.bus), Ok(0));

        let (handle, code) = os_dispatch(&mut mac, 0x1d, &[SCRATCH, 100]);
        assert_eq!(code, 0);
        let zone = mac.ok(words::HANDLE_ZONE, 0, handle);
        assert!(zone != mac.long(0x2a6) && zone != mac.long(0x2aa));
        mac.ok(words::SET_HANDLE_SIZE, 300, handle);
        for (selector, state) in [(0x1e, 0x80), (0x1f, 0)] {
            assert_eq!(os_dispatch(&mut mac, selector, &[SCRATCH, handle]).1, 0);
            assert_eq!(mac.trap(words::H_GET_STATE, 0, handle).d0, state);
        }
        assert_eq!(os_dispatch(&mut mac, 0x20, &[SCRATCH, handle]).1, 0);
        assert_eq!(os_dispatch(&mut mac, 0x20, &[SCRATCH, handle]).1, -111);
        assert_eq!(os_dispatch(&mut mac, 0x18, &[]).0, free);
    }
}

#[test]
fn other_os_dispatch_selectors_are_declined() {
    let mut mac = Mac::new(Mode::Bits32);
    mac.sp -= 2;
    mac.bus.write_u16(mac.sp, 0x37).unwrap();
    let (outcome, registers) = mac.start(words::OS_DISPATCH, 0, 0, 0);
    assert_eq!((outcome, registers.sp), (Outcome::NotOurs, mac.sp));
    mac.sp = 0x1400;
    assert!(matches!(mac.start(words::MUNGER, 0, 0, 0).0, Outcome::BusError(_)));
}

#[test]
fn memory_dispatch_acts_as_without_virtual_memory() {
    let mut mac = Mac::new(Mode::Bits32);
    mac.code(words::H_LOCK, 0, 0);
    for selector in 0..20 {
        let expected = if matches!(selector, 0..=5 | 10..=14) { 0 } else { -502 };
        assert_eq!(mac.trap(words::MEMORY_DISPATCH, selector, SCRATCH).d0 as i16, expected);
    }
    assert_eq!(mac.manager.mem_error(&mac.bus), Ok(-109));
    mac.set_long(SCRATCH, 0x1_2340);
    mac.set_long(SCRATCH + 4, 0x500);
    for (capacity, physical) in [(0, [0, 0]), (8, [0x1_2340, 0x500])] {
        let registers = mac.start(words::MEMORY_DISPATCH_A0_RESULT, 5, SCRATCH, capacity).1;
        assert_eq!((registers.d0, registers.a0), (0, 1));
        assert_eq!([mac.long(SCRATCH + 8), mac.long(SCRATCH + 12)], physical);
    }
    assert_eq!([mac.long(SCRATCH), mac.long(SCRATCH + 4)], [0x1_2840, 0]);
}

#[test]
fn addresses_are_stripped_by_the_mode_at_start_up() {
    for (mut mac, (stripped, mode)) in
        Mac::both().into_iter().zip([(0x12_3456, 0), (0x8012_3456, 1)])
    {
        assert_eq!(mac.trap(words::SWAP_MMU_MODE, 1 - mode, 0).d0, mode);
        assert_eq!(u32::from(mac.bus.ram[0xcb2]), 1 - mode);
        for word in [words::STRIP_ADDRESS, words::TRANSLATE_24_TO_32] {
            assert_eq!(mac.trap(word, 0x8012_3456, 0).d0, stripped);
        }
    }
}
