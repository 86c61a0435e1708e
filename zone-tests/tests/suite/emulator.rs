//! The examples, run as a user runs them.

use crate::command::{Ran, maczone, run, scratch_file};

fn emulate(name: &str, code: &[u16], arguments: &[&str]) -> Ran {
    let path = scratch_file(name);
    std::fs::write(&path, code.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>())
        .unwrap();
    run("examples/emulator", &[&[&path[..]], arguments].concat(), b"")
}

#[test]
fn the_built_in_program_is_rescued_the_same_way_in_both_styles() {
    for mode in ["24", "32"] {
        let dump = scratch_file(&format!("demo-{mode}.ram"));
        let [nested, resumed] = ["nested", "resume"].map(|style| {
            run("examples/emulator", &["--mode", mode, "--callbacks", style, "--dump", &dump], b"")
                .expect(0)
        });
        assert!(
            nested.ends_with("\nD0=0000002a\n")
                && nested.contains("purged")
                && nested.contains("grow-zone"),
            "{nested}"
        );
        assert_eq!(nested, resumed);
        maczone(&["check", &dump], b"").expect(0);
    }
}

#[test]
fn a_program_calls_a_routine_through_the_trap_table() {
    // moveq #5,d0; NewHandle; move.l $494,a1 (GetHandleSize's entry); jsr (a1); rts
    let code = [0x7005, 0xa122, 0x2278, 0x0494, 0x4e91, 0x4e75];
    assert_eq!(emulate("table.bin", &code, &["--mode", "24"]).expect(0), "D0=00000005\n");
}

#[test]
fn a_broken_program_ends_with_a_message() {
    emulate("trap.bin", &[0xa9a0], &[]).expect_saying(1, &["unknown trap $A9A0"]);
    emulate("bus.bin", &[0x4ab9, 0x0050, 0x0000], &[]).expect_saying(1, &["bus error at 0x500000"]);
    emulate("odd.bin", &[0x4ab8, 0x0001], &["--mode", "24"]).expect_saying(1, &["address error"]);
    emulate("recursion.bin", &[0x61fe], &[]).expect_saying(1, &["stack has run into the heap"]);
    // For ever: move.l #$100000,d0; BlockMove (A0 and A1 are 0)
    emulate("loop.bin", &[0x203c, 0x0010, 0x0000, 0xa02e, 0x60f6], &[])
        .expect_saying(1, &["runaway"]);
    run("examples/emulator", &["--mode", "16"], b"").expect_saying(1, &["usage"]);
}

#[test]
fn the_other_examples_run() {
    run("examples/lone_zone", &[], b"").expect_saying(0, &["hello, world"]);
    run("examples/purgeable_cache", &[], b"")
        .expect_saying(0, &["purging picture", "giving up the reserve"]);
}
