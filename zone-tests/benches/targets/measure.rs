//! Timing, and printing a row.

use std::time::Instant;

/// Rounds of each contestant.
pub const ROUNDS: usize = 9;

/// Nanoseconds for each of `count` operations that `work` does.
pub fn time(count: usize, work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_nanos() as f64 / count as f64
}

/// The median of each contestant's rounds. They take turns, so that drift in the machine's speed
/// reaches all alike. Each is given the round's number.
pub fn medians<const N: usize>(mut contestants: [&mut dyn FnMut(usize) -> f64; N]) -> [f64; N] {
    let mut times = [[0.0; ROUNDS]; N];
    for round in 0..ROUNDS {
        for (contestant, times) in contestants.iter_mut().zip(&mut times) {
            times[round] = contestant(round);
        }
    }
    times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[ROUNDS / 2]
    })
}

pub fn row(work: &str, ours: &str, beside: &str, ratio: f64, target: Option<f64>) {
    let verdict = match target {
        Some(target) if ratio <= target => format!("≤ {target}: met"),
        Some(target) => format!("≤ {target}: **missed**"),
        None => "none".to_owned(),
    };
    let digits = if ratio < 0.1 { 3 } else { 2 };
    println!("| {work} | {ours} | {beside} | {ratio:.digits$} | {verdict} |");
}

pub fn ns(time: f64) -> String {
    if time < 100.0 { format!("{time:.1} ns") } else { format!("{time:.0} ns") }
}
