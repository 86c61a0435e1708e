//! The `maczone` command, run as a user runs it.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::LazyLock;

use maczone::trap::words;
use maczone::{Memory, Mode};
use serde_json::Value;

use crate::mac::Mac;
use crate::scripts::TYPED;

/// The folder of the command and the examples. They belong to another package, so Cargo does not
/// build them for this one.
static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--workspace", "--all-features", "--bins", "--examples"]);
    assert!(
        cargo.args((!cfg!(debug_assertions)).then_some("--release")).status().unwrap().success()
    );
    std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned()
});

pub struct Ran(Output);

impl Ran {
    /// Standard output, then standard error.
    #[track_caller]
    pub fn expect(self, status: i32) -> String {
        let text = String::from_utf8([self.0.stdout, self.0.stderr].concat()).unwrap();
        assert_eq!(self.0.status.code(), Some(status), "{text}");
        text
    }

    #[track_caller]
    pub fn expect_saying(self, status: i32, parts: &[&str]) {
        let text = self.expect(status);
        assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} in {text}");
    }
}

pub fn run(program: &str, arguments: &[&str], input: &[u8]) -> Ran {
    let mut command = Command::new(BUILT.join(program));
    let mut child = command
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A command that refuses its arguments never reads.
    child.stdin.take().unwrap().write_all(input).ok();
    Ran(child.wait_with_output().unwrap())
}

pub fn maczone(arguments: &[&str], input: &[u8]) -> Ran {
    run("maczone", arguments, input)
}

pub fn built(program: &str) -> String {
    BUILT.join(program).display().to_string()
}

pub fn scratch_file(name: &str) -> String {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(name).display().to_string()
}

const RECORDING: &str = include_str!("../../recordings/24-tiny-000.calls");

#[test]
fn replay_prints_a_recording_as_it_is_and_checks_it() {
    assert_eq!(maczone(&["replay", "-"], RECORDING.as_bytes()).expect(0), RECORDING);
    maczone(&["replay", "--check", "-"], RECORDING.as_bytes()).expect_saying(0, &["answers agree"]);
    maczone(&["replay", "--check", "--policy", "fast", "-"], RECORDING.as_bytes()).expect(1);
    maczone(&["replay", "--check", "-"], TYPED.as_bytes())
        .expect_saying(0, &["no answers to compare"]);
}

#[test]
fn check_shows_each_kind_of_difference() {
    for (from, to, parts) in [
        (
            "a0=10048 err=0",
            "a0=1004c err=0",
            &["line 12: NewHandle d0=5b", "a0=1004c", "a0=10048"][..],
        ),
        (
            "R64-1@10048:0 F2c8",
            "R68-1@10048:0 F2c8",
            &["line 13", "number 2 at 1004c: expected R68-1@10048:0, computed R64"],
        ),
        ("> purge 10048\n", "", &["callback 1", "purge 10048"]),
        ("a0=10048 err=0\n", "a0=10048 err=0\n> purge 4\n", &["expected purge 4, computed none"]),
    ] {
        maczone(&["replay", "--check", "-"], RECORDING.replacen(from, to, 1).as_bytes())
            .expect_saying(1, parts);
    }
}

#[test]
fn unreadable_scripts_exit_2_and_the_rest_are_still_checked() {
    maczone(&["replay", "-"], b"machine\nHLok")
        .expect_saying(2, &["standard input: line 2", "`HLok`"]);
    maczone(&["replay", "--check", "no-such-file", "-"], RECORDING.as_bytes())
        .expect_saying(2, &["no-such-file", "agree"]);
}

#[test]
fn replay_plays_on_through_a_damaged_heap() {
    let script = b"machine 24 ready\n@a = NewHandle d0=8\npoke *@a-8 c0\nMaxMem\nheap\nGetZone";
    maczone(&["replay", "-"], script).expect_saying(
        0,
        &["err=-115", "N108-0 damaged@8313c", "line 4: heap damage at 0x8313c", "GetZone =>"],
    );
}

/// A Mac with a locked handle, and a nested zone as its current one.
fn mac(mode: Mode) -> (Mac, u32) {
    let mut mac = Mac::new(mode);
    let handle = mac.handle(41);
    mac.nested_zone(1000);
    mac.ok(words::H_LOCK, 0, handle);
    (mac, handle)
}

fn json(arguments: &[&str], input: &[u8], status: i32) -> Value {
    serde_json::from_str(
        &maczone(&[arguments, &["--format", "json"]].concat(), input).expect(status),
    )
    .unwrap()
}

#[test]
fn zones_blocks_and_where_describe_a_dump_in_either_mode() {
    for mode in [Mode::Bits24, Mode::Bits32] {
        let (mac, handle) = mac(mode);
        let (ram, inner) = (&mac.bus.ram, mac.zone());
        let zones = json(&["zones", "-"], ram, 0);
        assert_eq!(
            [&zones[3]["zone"], &zones[3]["parent"], &zones[3]["mode"]],
            [inner, 0xb000, mode.bits()]
        );
        maczone(&["zones", "-", "--format", "tsv"], ram)
            .expect_saying(0, &[&format!("\n{inner:x}\tb000\t")]);
        let locked = json(&["blocks", "-", "--only", "L", "--zone", "$b000"], ram, 0);
        assert_eq!(
            [&locked[0]["blocks"][0]["handle"], &locked[0]["totals"]["locked"]["blocks"]],
            [handle, 1]
        );
        maczone(&["blocks", "-"], ram).expect_saying(
            0,
            &[&format!("•  {:08x}  00000029+03  R    {handle:08x}  L", mac.data(handle))],
        );
        for (address, part, offset) in [
            (mac.data(handle) + 5, "contents", 5),
            (mac.data(handle) + 42, "padding", 1),
            (mac.header(handle) + 2, "blockHeader", 2),
            (handle + 1, "masterPointer", 1),
            (handle - 4, "freeMasterPointer", 0),
            (inner + 12, "zoneHeader", 12),
            (mac.long(inner), "trailer", 0),
        ] {
            let place = json(&["where", "-", &format!("0x{address:x}")], ram, 0);
            assert_eq!(
                (place["part"].as_str(), place["offset"].as_u64()),
                (Some(part), Some(offset))
            );
        }
        maczone(&["where", "-", "2000"], ram).expect_saying(0, &["not in any zone"]);
    }
}

#[test]
fn check_tells_sound_from_damaged_from_unreadable() {
    let (mut mac, handle) = mac(Mode::Bits24);
    let inner = mac.zone();
    mac.ok(words::SET_ZONE, 0, 0xb000);
    let sound = mac.bus.ram.clone();
    let below = mac
        .blocks()
        .iter()
        .map(|block| block.header)
        .rfind(|at| at.address() < mac.header(handle))
        .unwrap();
    let mut zipper = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipper.write_all(&sound).unwrap();
    let zipped = zipper.finish().unwrap();
    maczone(&["check", "-"], &zipped).expect_saying(0, &["is sound"]);
    maczone(&["check", "-", "--base", "b000"], &sound[0xb000..])
        .expect_saying(0, &["0xb000 is sound"]);
    for cut in [
        &zipped[..zipped.len() / 2],
        &sound[..0xb400],
        &sound[..0x9000],
        &sound[..0x2000],
        &sound[..100],
    ] {
        maczone(&["check", "-"], cut).expect_saying(2, &["truncated"]);
    }
    for junk in [&[][..], &[0; 0x8000], RECORDING.as_bytes()] {
        maczone(&["check", "-"], junk).expect_saying(2, &["not a RAM dump"]);
    }

    let mut ram = sound.clone();
    ram.write_u32(inner, 0).unwrap();
    maczone(&["check", "-"], &ram).expect_saying(1, &[&format!("zone at {inner:#x} is damaged")]);

    mac.bus.write_u8(mac.header(handle), 0xc0).unwrap();
    let fault = &json(&["check", "-"], &mac.bus.ram, 1)["zones"][2]["faults"][0];
    assert_eq!(
        [&fault["address"], &fault["lastSoundBlock"]],
        [mac.header(handle), below.address()]
    );
    // A named zone with nothing left of it, a bkLim past the end of RAM, and an unnamed zone
    // with each part broken.
    for (address, len) in
        [(0xb000, 200), (0x3000, 4), (0x3001, 1), (0x7000, 4), (0x7034, 8), (0x7000 + 52 + 136, 4)]
    {
        let mut ram = sound.clone();
        ram.fill_bytes(address, len, 0xfe).unwrap();
        maczone(&["check", "-"], &ram)
            .expect_saying(1, &[&format!("zone at {:#x} is damaged", address & 0xf000)]);
    }
}

#[test]
fn pages_keep_users_text_as_text() {
    let (page, dump) = (scratch_file("map.html"), scratch_file("a&b.ram"));
    let script = format!("{TYPED}# </script><script>alert(1)</script>\nFreeMem # <!--\n");
    maczone(&["replay", "-", "--map", &page, "--dump", &dump], script.as_bytes()).expect(0);
    let html = std::fs::read_to_string(&page).unwrap();
    assert!(
        html.contains(r"\u003cscript>alert(1)")
            && !html.contains("<script>alert")
            && !html.contains("<!--")
    );
    maczone(&["map", &dump], b"").expect_saying(0, &["a&b.ram", "<!doctype html>"]);
    maczone(&["map", &dump, "-o", &dump], b"").expect_saying(2, &["overwrite"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_host_that_is_short_of_memory_gets_an_answer_or_an_error() {
    let limited = |input: &[u8]| {
        let command =
            format!("ulimit -v 1000000; exec {:?} replay --check -", BUILT.join("maczone"));
        run("/bin/sh", &["-c", &command], input)
    };
    limited(b"machine ram=7f000000\n").expect_saying(2, &["line 1", "no memory"]);
    let comments = format!("machine\n{}", "#\n".repeat(50_000_000));
    assert!(matches!(limited(comments.as_bytes()).0.status.code(), Some(0 | 2)));
}
