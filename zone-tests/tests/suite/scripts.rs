//! Scripts as people type and save them.

use std::io::Read;

use maczone::script::{Player, Recorder, Script, ScriptError};
use maczone::trap::{Outcome, Registers, TrapServer, words};
use maczone::{Mode, Ptr};
use zone_tests::bus::ROM;
use zone_tests::properties::assert_replays;

use crate::mac::{Mac, RAM, SCRATCH};

pub const TYPED: &str = include_str!("../../scripts/typed.calls");

fn replay(input: impl Read) -> Result<Vec<u8>, ScriptError> {
    let (mut player, mut printed) = (Player::new(), Vec::new());
    for line in Script::read(input)?.lines() {
        line.write_answered(&player.play(line)?, &mut printed).unwrap();
    }
    Ok(printed)
}

fn printed(script: &str) -> String {
    String::from_utf8(replay(script.as_bytes()).unwrap()).unwrap()
}

#[test]
fn a_typed_script_keeps_its_text_and_gains_answers() {
    let output = printed(TYPED);
    assert!(
        output
            .contains("@cache = NewHandleClear d0=$4000 => d0=0 a0=7134 err=0    # purged below\n"),
        "{output}"
    );
    assert!(
        output.contains("err=0\n> purge 7134\n> grow c008 root=0\npeek *@doc 5 => 48656c6c6f\n"),
        "{output}"
    );
    assert_eq!(printed(&output), output);
    assert_eq!(assert_replays(output.as_bytes()), 11);
}

#[test]
fn every_encoding_and_line_end_reads_the_same() {
    let text = format!("# caf\u{e9} \u{1f4be}\n{TYPED}");
    for end in ["\n", "\r", "\r\n"] {
        for mark in ["", "\u{feff}"] {
            let saved = format!("{mark}{}", text.trim_end().replace('\n', end));
            let utf16 = |order: fn(u16) -> [u8; 2]| {
                saved.encode_utf16().flat_map(order).collect::<Vec<_>>()
            };
            for bytes in
                [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), saved.clone().into_bytes()]
            {
                assert_eq!(replay(&bytes[..]).unwrap(), printed(&text).as_bytes());
            }
        }
    }
    assert_eq!(replay(&b"# caf\x8e\r"[..]).unwrap(), b"# caf\x8e\n", "a Mac Roman comment is kept");
}

#[test]
fn a_name_may_be_bound_again() {
    let output = printed(
        "MACHINE READY\n@a = newhandle D0 = 0X10\n@a=_NewHandle d0=$20\ngethandlesize A0=@A",
    );
    assert!(output.ends_with("=> d0=20 err=0\n"), "{output}");
}

#[test]
fn errors_name_the_line_and_the_cause() {
    for (script, line, cause) in [
        ("NewHandle d0=4", 1, "no machine yet"),
        ("machine 16", 1, "`16` is not a machine setting"),
        ("machine ram=ffffffff", 1, "limit of 80000000"),
        ("machine ram=100000000", 1, "limit of 80000000"),
        ("machine ready ram=4000", 1, "too little"),
        ("machine\n\nNewHandel", 3, "`NewHandel` is not a statement"),
        ("machine\nHLock a0=@x", 2, "`@x` is used before it is bound"),
        ("machine\nNewPtr d0=4g", 2, "`4g` is not a hexadecimal number"),
        ("machine\nNewPtr d0=1 d0=2", 2, "twice"),
        ("machine\nNewPtr d3=1", 2, "`d3` is not"),
        ("machine\npoke 0 123", 2, "two hexadecimal digits"),
        ("machine\npoke 3fffff 1234", 2, "outside RAM"),
        ("machine\npeek 0 ffffffff", 2, "limit"),
        ("machine\nmap 0 ffffffff", 2, "limit"),
        ("machine\nand HLock", 2, "must follow"),
        ("> purge 4", 1, "no call above"),
        ("machine\n# \0", 2, "not a text file"),
    ] {
        let error = replay(script.as_bytes()).unwrap_err();
        assert!(error.line == line && error.cause.contains(cause), "{script:?}: {error}");
    }
}

#[test]
fn an_endless_line_is_refused_at_the_limit() {
    let error = replay(b"machine\n".chain(std::io::repeat(b'a'))).unwrap_err();
    assert_eq!(error.to_string(), "line 2: the line is over the limit of 16 MiB");
}

#[test]
fn a_gigabyte_machine_works() {
    let output = printed(
        "machine 32 ram=40000000 ready\n@big = NewHandle d0=3000000\nGetHandleSize a0=@big",
    );
    assert!(output.ends_with("=> d0=3000000 err=0\n"), "{output}");
}

#[test]
fn a_recording_includes_rom_closures_methods_and_pascal_frames() {
    let mut mac = Mac::new(Mode::Bits24);
    mac.nested_zone(1000);
    let (resource, text) = (mac.ok(words::NEW_EMPTY_HANDLE, 0, 0), mac.handle_of(b"abcdefgh"));
    let header = [0x8000_0020, resource - mac.zone()].map(u32::to_be_bytes);
    mac.bus.rom[..8].copy_from_slice(header.as_flattened());
    mac.set_long(resource, ROM + 8);
    mac.set_long(SCRATCH, u32::from_be_bytes(*b"efXY"));
    let sp = mac.sp - 28;
    for (long, at) in [2, SCRATCH + 2, 2, SCRATCH, 0, text].into_iter().zip((sp..).step_by(4)) {
        mac.set_long(at, long);
    }
    let Mac { manager, mut bus, .. } = mac;
    let mut recorder = Recorder::new(manager, RAM, Vec::new());
    let reserve = recorder.manager().new_handle(&mut bus, 600).unwrap();
    let release = move |manager: &mut maczone::MemoryManager,
                        memory: &mut dyn maczone::Memory,
                        _| manager.dispose_handle(memory, reserve).is_ok();
    recorder.manager().set_grow_zone_closure(&mut bus, release).unwrap();
    for (word, a0) in [
        (words::GET_HANDLE_SIZE, resource),
        (words::MUNGER, 0),
        (words::NEW_PTR, 0),
        (words::NEW_HANDLE & !0x100, 0),
    ] {
        assert_eq!(
            recorder.trap(&mut bus, word, &mut Registers::new(500, a0, 0, sp)),
            Outcome::Done
        );
        recorder.manager().set_purge_proc(&mut bus, Ptr::NIL).unwrap();
    }
    let script = String::from_utf8(recorder.finish().1.unwrap()).unwrap();
    assert_eq!(assert_replays(script.as_bytes()), 4);
    assert!(
        ["map 400000", "=> d0=18 err=0", "result=6", "> grow", "$a022"]
            .iter()
            .all(|part| script.contains(part)),
        "{script}"
    );
}

#[test]
fn named_arguments_spare_a_script_every_copied_address() {
    let script = "machine 32 ram=100000 ready
        @p = NewPtr d0=2000
        @z = InitZone start=@p limit=@p+2000 masters=8
        @h = NewHandle d0=3
        poke *@h 616263
        poke 2000 6278797a @h
        Munger h=@h offset=0 ptr1=2000 len1=1 ptr2=2001 len2=3
        peek *@h 5 => 6178797a63
        @t = TempNewHandle size=20
        TempDisposeHandle h=@t
        poke &TheZone SysZone
        peek &TheZone 4 => 00003000\n";
    let printed = crate::command::maczone(&["replay", "--leaks", "-"], script.as_bytes()).expect(0);
    assert_eq!(zone_tests::properties::assert_replays(script.as_bytes()), 2);
    assert!(printed.contains("result=4") && printed.contains("code=0"), "{printed}");
    let leaks: Vec<_> = printed.lines().filter_map(|line| line.strip_prefix("#   line ")).collect();
    assert!(
        matches!(leaks[..], [p, h] if p.starts_with("2: 8192 bytes") && h.starts_with("4: 5 bytes")),
        "{leaks:?}"
    );
}
