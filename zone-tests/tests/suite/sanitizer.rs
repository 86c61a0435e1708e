//! The sanitizer: in the example emulator, under a host's labels, and on scripts.

use maczone::sanitize::{Kind, Level, Sanitizer, Scope};
use maczone::trap::{Outcome, Registers, TrapServer, words};
use maczone::{MacBuilder, Memory, Options};
use serde_json::Value;

use crate::command::{maczone, run, scratch_file};

/// The findings for a routine of `bugs.s`: each one's kind, and the routines of its three stacks.
fn findings(number: u8, mode: &str, level: &str) -> Vec<String> {
    let [program, report] =
        ["bin", "json"].map(|end| scratch_file(&format!("bug-{number}-{mode}.{end}")));
    let mut bytes = include_bytes!("../../programs/bugs.bin").to_vec();
    bytes[1] = number;
    std::fs::write(&program, bytes).unwrap();
    let ran =
        run("examples/emulator", &[&program, "--mode", mode, level, "--report", &report], b"");
    let report: Value = serde_json::from_slice(&std::fs::read(report).unwrap()).unwrap();
    let describe = |finding: &Value| {
        let routines = ["at", "allocated", "cause"]
            .map(|stack| finding[stack][0]["routine"].as_str().unwrap_or("-"));
        format!("{} {}", finding["kind"].as_str().unwrap(), routines.join(" "))
    };
    let found: Vec<_> = report["findings"].as_array().unwrap().iter().map(describe).collect();
    ran.expect_saying((!found.is_empty()).into(), &["D0=00000000"]);
    found
}

#[test]
fn each_kind_of_bug_is_traced_and_a_sound_program_has_none() {
    let both = |finding| [finding, finding];
    let expected = [
        both(""),
        both("use-after-dispose Freed Make Drop"),
        ["", "stale-pointer Stale Make Shake"],
        both("stale-pointer Purged Make Purged"),
        both("overrun ByOne Make -"),
        both("overrun ByMany Make -"),
        both("nil Nil Make -"),
        both("double-dispose Twice Make Drop"),
        both("wrong-dispose Wrong Make -"),
        ["fragmentation Pinned Make Pinned", ""],
        both("stack-overflow Deep - -"),
        both("leak - Make -"),
    ];
    for (number, levels) in (0..).zip(expected) {
        for mode in ["24", "32"] {
            assert_eq!(
                ["--sanitize", "--sanitize=strict"]
                    .map(|level| findings(number, mode, level).join("; ")),
                levels,
                "{mode}"
            );
        }
    }
}

#[test]
fn a_hosts_accesses_are_counted_once_and_can_be_suppressed() {
    let ram = &mut vec![0; 1 << 20];
    let mut sanitizer =
        Sanitizer::new(MacBuilder::new(1 << 20).build(ram, Options::new()).unwrap(), Level::Plain);
    let mut registers = Registers::new(13, 0, 0, 0);
    assert_eq!(sanitizer.trap(ram, words::NEW_PTR, &mut registers), Outcome::Done);
    sanitizer.suppress(Some(Kind::Overrun), Scope::Routine("Known".into()));
    sanitizer.suppress(Some(Kind::Leak), Scope::Everywhere);
    for label in ["Known", "Draw\n", "Draw\n"] {
        sanitizer.in_host(label);
        sanitizer.access(ram, registers.a0 + 12, 2, false);
    }
    sanitizer.find_leaks(ram, maczone::Ptr::NIL);
    let [finding] = sanitizer.findings() else { panic!("{:?}", sanitizer.findings()) };
    assert!(finding.to_string().starts_with("overrun: a 2-byte read at offset 12 of a block of 13 bytes (2 times)\n            at Draw\\n\n"));
}

#[test]
fn a_header_edit_that_leaves_the_heap_sound_is_the_programs_own() {
    let ram = &mut vec![0; 1 << 20];
    let mut sanitizer =
        Sanitizer::new(MacBuilder::new(1 << 20).build(ram, Options::new()).unwrap(), Level::Plain);
    let mut registers = Registers::new(16, 0, 0, 0);
    let _ = sanitizer.trap(ram, words::NEW_PTR, &mut registers);
    let (header, zcb_free) = (registers.a0 - 12, ram.read_u32(0x118).unwrap() + 12);
    for (address, value) in [(header, 0), (zcb_free, ram.read_u32(zcb_free).unwrap() + 28)] {
        ram.write_u32(address, value).unwrap();
        sanitizer.access(ram, address, 4, true);
    }
    sanitizer.finish(ram);
    assert_eq!(sanitizer.findings(), []);
}

#[test]
fn the_strict_level_gives_back_what_it_holds_before_a_request_fails() {
    let script = "machine ready ram=40000\nMaxApplZone\n@a = NewPtr d0=2000\nDisposePtr a0=@a\n@h = NewHandle d0=8\nNewHandle d0=2d000\n";
    let text = maczone(&["replay", "-", "--sanitize=strict"], script.as_bytes()).expect(0);
    assert!(!text.contains("-108"), "{text}");
}

#[test]
fn scripts_get_findings_a_summary_and_the_blocks_beside_damage() {
    let script = b"machine ready ram=40000\nMaxApplZone\n@r = NewHandle d0=20000\nHSetRBit a0=@r\nNewPtr d0=20000\nDisposeHandle a0=@r\n";
    maczone(&["replay", "-", "--sanitize"], script).expect_saying(
        1,
        &["wrong-dispose: DisposeHandle of a resource", "at line 6", "allocated at line 3"],
    );
    maczone(&["replay", "-", "--summary"], script)
        .expect_saying(0, &["peak use 131", "line 5: NewPtr of 131072 bytes failed", " short"]);
    let script =
        b"machine 24 ready\n@a = NewPtr d0=20\n@b = NewPtr d0=200\npoke @a+20 00\nFreeMem\n";
    maczone(&["replay", "-", "--debug", "check"], script)
        .expect_saying(1, &["line 5", "that of @b", "below it is @a"]);
}

#[test]
fn a_recording_of_a_sound_heap_replays_as_one() {
    let [script, dump] = ["sound.calls", "sound.ram"].map(scratch_file);
    for mode in ["24", "32"] {
        run("examples/emulator", &["--mode", mode, "--record", &script], b"").expect(0);
        maczone(&["replay", &script, "--check", "--debug", "check", "--dump", &dump], b"")
            .expect(0);
        maczone(&["check", &dump], b"").expect(0);
    }
}

#[test]
fn nothing_that_a_guest_does_makes_it_panic() {
    let mut random = zone_tests::rig::Random(20);
    for _ in 0..150 {
        zone_tests::watched::survives(&(0..2000).map(|_| random.bits() as u8).collect::<Vec<_>>());
    }
}

#[test]
fn a_handle_that_the_host_has_used_again_is_good() {
    let ram = &mut vec![0; 1 << 20];
    let mut sanitizer =
        Sanitizer::new(MacBuilder::new(1 << 20).build(ram, Options::new()).unwrap(), Level::Plain);
    let mut registers = Registers::new(16, 0, 0, 0);
    for word in [words::NEW_HANDLE, words::DISPOSE_HANDLE] {
        let _ = sanitizer.trap(ram, word, &mut registers);
    }
    let handle = sanitizer.manager().new_handle(ram, 16).unwrap().address();
    sanitizer.in_host("GetResource");
    [handle, ram.read_u32(handle).unwrap()]
        .into_iter()
        .for_each(|at| sanitizer.access(ram, at, 4, false));
    assert_eq!((handle, sanitizer.findings()), (registers.a0, &[][..]));
}
