//! The command and people's files: outputs that harm nothing, ordinary dumps, and fair blame.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::Write as _;

use maczone::inspect::find_zones;
use maczone::script::{Player, Script};
use maczone::{MacBuilder, Options};
use serde_json::Value;
use zone_tests::rig::Random;

use crate::command::{maczone, scratch_file};

fn ram() -> Vec<u8> {
    let mut ram = vec![0; 1 << 16];
    MacBuilder::new(1 << 16)
        .build(&mut ram, Options::new())
        .unwrap()
        .new_handle(&mut ram, 40)
        .unwrap();
    ram
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

fn s_record(kind: u8, body: &[u8]) -> String {
    let count = body.len() as u8 + 1;
    format!(
        "S{kind}{count:02X}{}{:02X}\n",
        hex(body),
        !body.iter().fold(count, |sum, byte| sum.wrapping_add(*byte))
    )
}

fn s_records(ram: &[u8]) -> Vec<String> {
    ram.chunks(32)
        .zip((0_u32..).step_by(32))
        .map(|(bytes, at)| s_record(3, &[&at.to_be_bytes(), bytes].concat()))
        .collect()
}

/// A 32-bit ELF file whose segments have these addresses, sizes in the file, and sizes in memory.
fn elf(ram: &[u8], segments: &[[u32; 3]]) -> Vec<u8> {
    let mut file = b"\x7fELF\x01\x02\x01\0\0\0\0\0\0\0\0\0\0\x04\0\x04".to_vec();
    file.extend(
        [1, 0, 52, 0, 0, 52 << 16 | 32, (segments.len() as u32) << 16, 0]
            .map(u32::to_be_bytes)
            .concat(),
    );
    let data = 52 + 32 * segments.len() as u32;
    for &[at, stored, size] in segments {
        file.extend([1, data + at, at, at, stored, size, 6, 1].map(u32::to_be_bytes).concat());
    }
    [&file, ram].concat()
}

#[test]
fn ordinary_dumps_are_read_as_the_raw_one_is() {
    let (ram, mut packer) =
        (ram(), flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast()));
    packer.write_all(&ram).unwrap();
    let gzip = packer.finish().unwrap();
    let text = |stamp: &str| {
        ram.chunks(16)
            .zip((0..).step_by(16))
            .map(|(bytes, at)| format!("{stamp}{at:06X}: {}\n", hex(bytes)))
            .collect::<String>()
    };
    let forms = [
        [&gzip[..], &[0; 500]].concat(),
        [&gzip[..], b"\n"].concat(),
        format!(
            "17:02:11 dump of RAM\n20261224 1702\n(gdb) x\n{}Dec: finished\nadd: 10\n12:30\n> \x1a",
            text("")
        )
        .into(),
        text("[17:02:11] ").into(),
        format!(
            "Saving\n{}{}{}done\n\x1a",
            s_record(3, &[0, 0, 0, 64]),
            s_records(&ram).concat(),
            s_record(7, &[0; 4])
        )
        .into(),
        elf(&ram, &[[0, 0x4000, 0x4000], [0x100, 0, 0], [0x3000, 0x3800, 0xd000]]),
    ];
    let expected = maczone(&["blocks", "-"], &ram).expect(0);
    for (number, form) in forms.iter().enumerate() {
        assert_eq!(maczone(&["blocks", "-"], form).expect(0), expected, "form {number}");
    }
}

#[test]
fn the_blame_goes_to_the_file_that_has_it() {
    let (mut ram, mut random) = (ram(), Random(21));
    let mut records = s_records(&ram);
    let joined = records[..10].concat().trim_end().to_owned() + &records[10..].concat();
    maczone(&["check", "-"], joined.as_bytes()).expect_saying(2, &["line 10", "run together"]);
    records.remove(0x3020 / 32);
    maczone(&["check", "-"], records.concat().as_bytes())
        .expect_saying(2, &["line 386", "records are missing"]);
    records.push(s_record(5, &[8, 0]));
    maczone(&["check", "-"], records.concat().as_bytes())
        .expect_saying(2, &["line 2048", "counts 2048"]);
    for round in 0..40 {
        let byte = |_| [random.bits() as u8, 0, 0x40, 0xff][random.below(1 + round % 4)];
        let text = maczone(&["check", "-"], &(0..5000).map(byte).collect::<Vec<_>>()).expect(2);
        assert!(text.contains("not a RAM dump") && !text.contains("truncated"), "{text}");
    }
    ram[0x300f] ^= 4;
    maczone(&["map", "-"], &ram).expect_saying(1, &["</html>", "is damaged"]);
    maczone(&["replay", "--check", "-"], b"# Nothing.\n").expect_saying(2, &["empty"]);
    maczone(&["check", "a\x1b[2J"], b"").expect_saying(2, &["a\\x1b[2J"]);
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let [dump, link, page] = ["precious.ram", "precious.link", "precious.html"].map(scratch_file);
    [&link, &page].into_iter().for_each(|path| _ = std::fs::remove_file(path));
    std::fs::write(&dump, ram()).and_then(|()| std::fs::hard_link(&dump, &link)).unwrap();
    maczone(&["map", &dump, "-o", &link], b"").expect_saying(2, &["overwrite the input"]);
    for both in [page.as_str(), "-"] {
        maczone(&["replay", "-", "--map", both, "--dump", both], b"")
            .expect_saying(2, &["each other"]);
    }
    maczone(&["map", &dump, "-o", "-"], b"").expect_saying(0, &["</html>"]);
    maczone(&["map", &dump, "-o", "/dev/null"], b"").expect(0);
    let shell = |line: &str| {
        let command = crate::command::built("maczone");
        std::process::Command::new("sh")
            .args(["-c", line, &command, &dump, &page])
            .output()
            .unwrap()
            .status
            .code()
    };
    assert_eq!(shell(r#""$0" map - -o "$1" <"$1""#), Some(2));
    assert_eq!(
        shell(r#"echo old >"$2"; trap '' XFSZ; ulimit -f 2; "$0" map "$1" -o "$2""#),
        Some(2)
    );
    assert_eq!(
        (std::fs::read(dump).unwrap(), std::fs::read(page).unwrap()),
        (ram(), b"old\n".to_vec())
    );
}

#[test]
fn each_step_of_a_large_heaps_map_has_its_very_blocks() {
    let (mut random, mut text) = (Random(5), "machine 24 ready\n".to_owned());
    for count in 0..1500 {
        let name = random.below(count + 1);
        let other = [
            "HLock",
            "HPurge",
            "HUnlock",
            "HUnlock",
            "EmptyHandle",
            "SetHandleSize d0=60",
            "MoveHHi",
        ][random.below(7)];
        writeln!(text, "@h{count} = NewHandle d0={:x}\n{other} a0=@h{name}", random.below(90))
            .unwrap();
    }
    let path = scratch_file("large.html");
    maczone(&["replay", "-", "--map", &path], text.as_bytes()).expect(0);
    let page = std::fs::read_to_string(path).unwrap();
    let film: Value = serde_json::from_str(
        page.split("id=\"data\">").nth(1).unwrap().split("</script>").next().unwrap(),
    )
    .unwrap();
    let (script, mut player, mut shown) =
        (Script::read(text.as_bytes()).unwrap(), Player::new(), BTreeMap::new());
    let numbers = |list: &Value| {
        list.as_array()
            .unwrap()
            .iter()
            .map(|number| number.as_u64().unwrap() as u32)
            .collect::<Vec<_>>()
    };
    assert_eq!(film["steps"].as_array().unwrap().len(), 3001);
    for (line, step) in script.lines().iter().zip(film["steps"].as_array().unwrap()) {
        player.play(line).unwrap();
        for change in step[4].as_array().unwrap() {
            numbers(&change[2]).iter().for_each(|header| _ = shown.remove(header));
            shown.extend(
                numbers(&change[3]).chunks(5).map(|block| (block[0], (block[1], block[3] >> 2))),
            );
        }
        if line.number() % 7 == 0 {
            let zones = find_zones(player.memory());
            let blocks = zones.iter().flat_map(|zone| zone.blocks(player.memory())).flatten();
            let real: BTreeMap<_, _> = blocks
                .map(|block| {
                    (block.header.address(), (block.physical_size, block.state.bits().into()))
                })
                .collect();
            assert!(real == shown, "line {}", line.number());
        }
    }
}
