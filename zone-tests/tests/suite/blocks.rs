//! `Blocks`, on a zone and on a Toolbox, and how things print.

use std::io::{ErrorKind, Read, Seek, SeekFrom, Write};

use maczone::toolbox::Toolbox;
use maczone::{Blocks, Error, Handle, HandleState, Ptr, Zone};

fn edit(blocks: &mut impl Blocks) {
    let text = blocks.new_handle_from(b"abcdef").unwrap();
    blocks.splice(text, 1..3, b"XYZ").unwrap();
    blocks.splice(text, 5..7, b"").unwrap();
    assert_eq!(
        (blocks.to_vec(text).unwrap(), blocks.find(text, 1, b"Zd")),
        (b"aXYZd".to_vec(), Ok(Some(3)))
    );
    assert_eq!([blocks.find(text, 4, b"Zd"), blocks.replace(text, 9, b"a", b"b")], [Ok(None); 2]);
    assert_eq!(blocks.get(text, 1), Ok([0x5859_u16, 0x5a64]));
    assert!(matches!(blocks.put(text, 4, 0_u16), Err(Error::OutOfBounds(_))));
    assert!(matches!(blocks.splice(text, 4..6, b""), Err(Error::OutOfBounds(_))));
    assert!(matches!(blocks.get::<u8>(text, u32::MAX), Err(Error::OutOfBounds(_))));
    assert_eq!(blocks.append(text, &vec![0; 2 << 20]), Err(Error::MemFull((2 << 20) + 5)));

    let mut outer = blocks.lock(text).unwrap();
    drop(outer.lock(text).unwrap());
    assert_eq!(outer.state_of(text), Ok(HandleState::LOCKED));
    drop(outer);
    assert_eq!(blocks.state_of(text), Ok(HandleState::empty()));

    let (mut file, mut read) = (blocks.cursor(text), Vec::new());
    file.seek(SeekFrom::End(2)).unwrap();
    file.write_all(b"!").unwrap();
    assert_eq!(file.write(&vec![0; 2 << 20]).unwrap_err().kind(), ErrorKind::OutOfMemory);
    assert!(file.seek(SeekFrom::Current(-9)).is_err());
    file.rewind().and_then(|()| file.read_to_end(&mut read)).unwrap();
    assert_eq!(read, b"aXYZd\0\0!");
}

#[test]
fn contents_are_edited_alike_on_a_zone_and_a_toolbox() {
    edit(&mut Zone::new(8192).unwrap());
    edit(&mut Toolbox::new(1 << 20).unwrap());
}

#[test]
fn any_address_in_a_block_has_the_rest_of_it() {
    let (mut zone, mut mac) = (Zone::new(8192).unwrap(), Toolbox::new(1 << 20).unwrap());
    let handles = [zone.new_handle_from(b"abcd").unwrap(), mac.new_handle_from(b"abcd").unwrap()];
    let starts = [zone.master_pointer(handles[0]).unwrap(), mac.master_pointer(handles[1])];
    for (offset, rest) in [
        (0, Some(&b"abcd"[..])),
        (2, Some(b"cd")),
        (4, Some(b"")),
        (5, None),
        (40, None),
        (-1, None),
    ] {
        let [a, b] = starts.map(|start| Ptr::new(u32::from(start).wrapping_add_signed(offset)));
        assert_eq!([zone.bytes_at(a).ok(), mac.bytes_at(b).ok()], [rest; 2], "{offset}");
    }
}

#[test]
fn a_toolbox_function_may_change_what_it_has_captured() {
    let (mut mac, mut calls) = (Toolbox::new(1 << 20).unwrap(), 0);
    let counter = mac.NewPtrClear(1);
    mac.SetGrowZone(move |mac, _| {
        calls += 1_u8;
        i32::from(mac.put(counter, 0, calls).is_ok() && calls < 3)
    });
    assert!(mac.NewHandle(2 << 20).is_nil());
    assert_eq!(mac.get(counter, 0), Ok(3_u8));
}

#[test]
fn addresses_and_zones_print_as_people_read_them() {
    let (handle, mut zone) = (Handle::new(0x1f2a4), Zone::new(4096).unwrap());
    assert_eq!(format!("{handle} {handle:X} {:>10}", Ptr::NIL), "$0001F2A4 1F2A4  $00000000");
    let handle = zone.new_handle(41).unwrap();
    let text = format!("{zone:?}");
    assert!(
        text.contains(&format!("41 bytes of handle {handle}"))
            && text.contains(&format!("free: {}", zone.free_mem().unwrap())),
        "{text}"
    );
}

#[test]
fn the_editor_runs() {
    crate::command::run("examples/editor", &[], b"")
        .expect_saying(0, &["Long live the Macintosh. (3 edits; undo after a purge: false)"]);
}
