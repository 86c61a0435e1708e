//! One heap, in every form that people have dumps in.

use std::io::{Cursor, Write};

use flate2::{Compression, write::GzEncoder};
use maczone::{MacBuilder, Mode, Options};
use zone_tests::forms::unpack;
use zone_tests::properties::readers_survive;
use zone_tests::rig::Random;

use crate::command::maczone;

fn ram(mode: Mode) -> Vec<u8> {
    let mut ram = vec![0; 0xe000];
    let mut mac = MacBuilder::new(0xe000).build(&mut ram, Options::new().mode(mode)).unwrap();
    let handle = mac.new_handle(&mut ram, 64).unwrap();
    // As characters beside a dump, these look like more of it.
    let data = mac.master_pointer(&ram, handle).unwrap().address() as usize;
    ram[data..][..64].copy_from_slice(&b"ab 0123 ".repeat(8));
    ram
}

fn hex(bytes: &[u8], width: usize, prefix: &str, gap: &str) -> String {
    let digits = |group: &[u8]| group.iter().map(|byte| format!("{byte:02X}")).collect::<String>();
    bytes
        .chunks(width)
        .map(|group| prefix.to_owned() + &digits(group))
        .collect::<Vec<_>>()
        .join(gap)
}

fn lines(ram: &[u8], line: impl Fn(usize, &[u8], String) -> String) -> Vec<u8> {
    let shown = |&byte: &u8| if (32..127).contains(&byte) { char::from(byte) } else { '.' };
    let rows = ram.chunks(16).enumerate();
    rows.flat_map(|(row, bytes)| {
        line(16 * row, bytes, bytes.iter().map(shown).collect()).into_bytes()
    })
    .collect()
}

fn record(start: &str, bytes: &[u8], finish: fn(u8) -> u8) -> String {
    let sum = finish(bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte)));
    format!("{start}{}{sum:02X}\r\n", hex(bytes, 1, "", ""))
}

fn zipped(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(bytes).unwrap();
    gzip.finish().unwrap()
}

/// A big-endian core with RAM in two segments, and a ROM far above.
fn core(ram: &[u8]) -> Vec<u8> {
    let mut file = b"\x7fELF\x01\x02\x01\0\0\0\0\0\0\0\0\0\0\x04\0\x04".to_vec();
    file.extend([1, 0, 52, 0, 0, 52 << 16 | 32, 3 << 16, 0_u32].map(u32::to_be_bytes).concat());
    for (offset, address, len) in
        [(0, 0x4080_0000, 16), (0, 0, 0x4000), (0x4000, 0x4000, ram.len() as u32 - 0x4000)]
    {
        file.extend([1, 148 + offset, 0, address, len, len, 0, 0].map(u32::to_be_bytes).concat());
    }
    [&file, ram].concat()
}

fn forms(ram: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let mame =
        lines(ram, |at, bytes, text| format!("{at:06X}:  {}  {text}\n", hex(bytes, 2, "", " ")));
    let macsbug = lines(ram, |at, bytes, text| {
        format!(
            "  {at:08X}  {}  {}  {text}\r",
            hex(&bytes[..8], 2, "", " "),
            hex(&bytes[8..], 2, "", " ")
        )
    });
    let address = |at: usize| (at as u16).to_be_bytes();
    let intel = lines(ram, |at, bytes, _| {
        record(":", &[&[16], &address(at)[..], &[0], bytes].concat(), u8::wrapping_neg)
    });
    let skipping = lines(ram, |at, bytes, text| {
        let is_repeat = at > 0 && at + 16 < ram.len() && bytes == &ram[at - 16..at];
        if is_repeat {
            "*\n".to_owned()
        } else {
            format!("{at:08x}: {}  {text}\n", hex(bytes, 1, "", " "))
        }
    });
    vec![
        ("MacsBug", [b" Displaying memory from 0\r", &macsbug[..]].concat()),
        ("xxd -a", skipping),
        ("xxd -p", lines(ram, |_, bytes, _| hex(bytes, 16, "", "") + "\n")),
        (
            "gdb",
            lines(ram, |at, bytes, _| {
                format!("{:#x} <ram+{at}>:\t{}\n", 0x7fff_f7a0_0000 + at, hex(bytes, 4, "0x", "\t"))
            }),
        ),
        ("Intel hex", [&intel[..], b":00000001FF\n"].concat()),
        (
            "S-records",
            lines(ram, |at, bytes, _| {
                record("S1", &[&[19], &address(at)[..], bytes].concat(), |sum| !sum)
            }),
        ),
        (
            "UTF-16",
            [0xff, 0xfe].into_iter().chain(mame.iter().flat_map(|&byte| [byte, 0])).collect(),
        ),
        ("gzipped text", gzipped(&mame)),
        ("MAME", mame),
        ("ELF", core(ram)),
        ("zip", zipped(&[("Mac/ram", ram), ("__MACOSX/Mac/._ram", b"x"), ("Mac/.DS_Store", b"x")])),
    ]
}

#[test]
fn every_form_gives_the_bytes_of_the_raw_file() {
    let ram = ram(Mode::Bits24);
    let expected = maczone(&["blocks", "-"], &ram).expect(0);
    for (name, file) in forms(&ram) {
        assert_eq!(maczone(&["blocks", "-"], &file).expect(0), expected, "{name}");
        assert!(unpack(file.clone(), 1 << 20).unwrap().bytes == ram, "{name}");
        assert!(unpack(file, 0x8000).unwrap_err().contains("over the limit"), "{name}");
    }
}

#[test]
fn swapped_bytes_and_the_base_of_a_lone_zone_are_worked_out() {
    for mode in crate::mac::MODES {
        let ram = ram(mode);
        let system =
            maczone(&["blocks", "-", "--zone", "SysZone", "--format", "tsv"], &ram).expect(0);
        for width in [1, 2, 4] {
            let swapped: Vec<_> =
                ram.chunks(width).flat_map(|unit| unit.iter().rev().copied()).collect();
            assert_eq!(
                maczone(&["zones", "-"], &swapped).expect(0),
                maczone(&["zones", "-"], &ram).expect(0)
            );
            assert_eq!(
                maczone(&["blocks", "-", "--format", "tsv"], &swapped[0x3000..0x3e00]).expect(0),
                system
            );
        }
        maczone(&["zones", "-"], &ram[0x3010..0x3e00]).expect_saying(2, &["--base"]);
    }
}

#[test]
fn what_cannot_be_read_is_named_with_the_place_or_the_way_out() {
    let tar = [&[0; 257][..], b"ustar"].concat();
    let files: [(&[u8], &[&str]); 10] = [
        (b"MAMESAVE\x02", &["MAME save state", "save FILE,0,LENGTH"]),
        (b"SNOWS\x01", &["Snow save state", "RAM export"]),
        (b"\xfd7zXZ\0", &["xz -dk"]),
        (b"BZh9", &["bzip2"]),
        (b"\x28\xb5\x2f\xfd", &["zstd"]),
        (&tar, &["tar -xf"]),
        (&zipped(&[("a", b"1"), ("b", b"2")]), &["2 files", "\"b\""]),
        (b"0000: 0102\n0008: 0304\n", &["line 2", "end at 2"]),
        (b"0000: 0102\r\n0002: 03zz\r\n", &["line 2", "03zz"]),
        (b":0100000001FF\n", &["line 1", "Intel hex"]),
    ];
    for (file, parts) in files {
        maczone(&["zones", "-"], file).expect_saying(2, parts);
    }
}

#[test]
fn the_readers_survive_any_edit_of_any_form() {
    let mut random = Random(12);
    for (_, file) in forms(&ram(Mode::Bits32)[..0x4100]) {
        for _ in 0..300 {
            let mut edited = file
                [..if random.below(2) == 0 { file.len() } else { random.below(file.len()) + 1 }]
                .to_vec();
            for _ in 0..3 {
                let at = random.size(1, edited.len() as u32) as usize - 1;
                edited[at] = if random.below(2) == 0 {
                    random.bits() as u8
                } else {
                    file[random.below(file.len())]
                };
            }
            readers_survive(&edited);
        }
    }
}
