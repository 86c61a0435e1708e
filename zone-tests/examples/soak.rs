//! A long seeded run against the shadow model: every ROM, both formats and policies, callbacks,
//! guest edits, left-over headers, nested zones, partitions, save states and a second manager.
//!
//! `cargo run --release -p zone-tests --example soak -- CALLS [SEED]`

use std::panic::catch_unwind;
use std::process::ExitCode;

use zone_tests::properties::soak_run;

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
        let Ok(made) = catch_unwind(|| soak_run(seed)) else {
            eprintln!("failed after {calls} calls; `soak 1 {seed}` repeats the run");
            return ExitCode::FAILURE;
        };
        (calls, seed) = (calls + made as u64, seed.wrapping_add(1));
    }
    println!("{calls} calls in {} runs from seed {first}: no violation", seed.wrapping_sub(first));
    ExitCode::SUCCESS
}
