//! A long seeded run against the shadow model: every ROM, both formats and policies, callbacks,
//! guest edits and a second manager.
//!
//! `cargo run --release -p zone-tests --example soak -- CALLS [SEED]`

use std::panic::catch_unwind;
use std::process::ExitCode;

use maczone::testing::Operation;
use zone_tests::properties::managers_take_turns;
use zone_tests::rig::Random;

const OPERATIONS_A_RUN: usize = 400;

fn main() -> ExitCode {
    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|word| word.parse()).collect();
    let (wanted, first) = match numbers.as_deref() {
        Ok(&[calls]) => (calls, 0),
        Ok(&[calls, seed]) => (calls, seed),
        _ => {
            eprintln!("usage: soak CALLS [SEED], both in decimal");
            return ExitCode::from(2);
        }
    };
    let (mut calls, mut seed) = (0, first);
    while calls < wanted {
        let mut random = Random(Random(seed).bits());
        let data: Vec<_> =
            (0..3 + OPERATIONS_A_RUN * Operation::SIZE).map(|_| random.bits() as u8).collect();
        let Ok(made) = catch_unwind(|| managers_take_turns(&data)) else {
            eprintln!("failed after {calls} calls; `soak 1 {seed}` repeats the run");
            return ExitCode::FAILURE;
        };
        (calls, seed) = (calls + made as u64, seed.wrapping_add(1));
    }
    println!("{calls} calls in {} runs from seed {first}: no violation", seed.wrapping_sub(first));
    ExitCode::SUCCESS
}
