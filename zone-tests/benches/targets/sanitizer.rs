//! What the sanitizer costs: the example emulator's time, and host memory as a guest runs on.

use std::path::Path;
use std::process::Command;

use maczone::sanitize::{Level, Sanitizer};
use maczone::trap::{Registers, TrapServer, words};
use maczone::{MacBuilder, Options};
use zone_tests::rig::Random;

use crate::measure::{medians, row, time};

/// The number of the routine `Busy`, which spends half its instructions on blocks' contents.
const BUSY: u8 = 12;

fn most_host_bytes(calls: usize) -> u64 {
    let ram = &mut vec![0; 1 << 20];
    let mut sanitizer =
        Sanitizer::new(MacBuilder::new(1 << 20).build(ram, Options::new()).unwrap(), Level::Plain);
    let (mut random, mut handles) = (Random(1), [0; 500]);
    let churn = || {
        for _ in 0..calls / 2 {
            let handle = &mut handles[random.below(500)];
            let _ =
                sanitizer.trap(ram, words::DISPOSE_HANDLE, &mut Registers::new(0, *handle, 0, 0));
            let mut registers = Registers::new(random.size(8, 4000), 0, 0, 0);
            let _ = sanitizer.trap(ram, words::NEW_HANDLE, &mut registers);
            *handle = registers.a0;
        }
    };
    allocation_counter::measure(churn).bytes_max
}

pub fn run() {
    let build = [
        "build",
        "--quiet",
        "--release",
        "--all-features",
        "-p",
        "maczone",
        "--example",
        "emulator",
    ];
    assert!(Command::new(env!("CARGO")).args(build).status().unwrap().success());
    let emulator =
        std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join("examples/emulator");
    let (program, mut bytes) = (
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("busy.bin"),
        include_bytes!("../../programs/bugs.bin").to_vec(),
    );
    bytes[1] = BUSY;
    std::fs::write(&program, bytes).unwrap();
    let run = |arguments: &[&str]| {
        time(1, || {
            assert!(
                Command::new(&emulator)
                    .arg(&program)
                    .args(arguments)
                    .output()
                    .unwrap()
                    .status
                    .success()
            )
        }) / 1e6
    };
    let [plain, without] = medians([&mut |_| run(&["--sanitize"]), &mut |_| run(&[])]);
    row(
        "The example emulator under the sanitizer",
        &format!("{plain:.0} ms"),
        &format!("{without:.0} ms without"),
        plain / without,
        Some(3.0),
    );
    let [short, long] = [50_000, 500_000].map(most_host_bytes);
    row(
        "Its host memory after 500,000 calls",
        &format!("{} KB", long / 1000),
        &format!("{} KB after 50,000", short / 1000),
        long as f64 / short as f64,
        Some(1.5),
    );
}
