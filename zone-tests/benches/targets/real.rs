//! The calls of running Macs, through a bus that has no slice, with and without the index.

use maczone::trap::Outcome;
use maczone::{Memory, MemoryManager};
use zone_tests::recording::{Event, Recording, recordings};

use crate::measure::{medians, ns, row, time};

/// The time of a call; `None` if an answer differs from the ROM's.
fn play(recording: &Recording, indexed: bool) -> Option<f64> {
    let mut ram = recording.memory();
    // Touch every page, so that page faults are not timed.
    ram.fill_bytes(0, recording.ram, 0).unwrap();
    let mut mac = MemoryManager::new(recording.options.indexed(indexed));
    let calls = recording.events.iter().filter(|event| matches!(event, Event::Trap { .. })).count();
    let mut agrees = true;
    let taken = time(calls, || {
        for event in &recording.events {
            match event {
                Event::Poke(at, bytes) => ram.write_bytes(*at, bytes).unwrap(),
                Event::Trap { call, answer, .. } => {
                    let mut registers = call.registers;
                    let mut outcome = mac.trap(&mut ram, call.word, &mut registers);
                    while let Outcome::Callback(_) = outcome {
                        outcome = mac.resume(&mut ram, 0, &mut registers);
                    }
                    agrees &= registers.d0 == answer.0;
                }
                Event::Peek(..) | Event::Digest(..) => {}
            }
        }
    });
    agrees.then_some(taken)
}

pub fn run() {
    let is_real =
        |recording: &&Recording| ["real", "boots"].iter().any(|word| recording.name.contains(word));
    for recording in recordings().iter().filter(is_real) {
        let work = format!("A call of `{}`", recording.name.trim_end_matches(".calls"));
        let timed = |indexed| play(recording, indexed).expect(&recording.name);
        // Only a script that turns the index off may need that: its guest moves blocks unseen, and
        // its pokes rely on the ROM's very addresses.
        let asks_to_walk = recording.options == recording.options.indexed(false);
        if asks_to_walk && play(recording, true).is_none() {
            let [walking] = medians([&mut |_| timed(false)]);
            println!("| {work} | | index off {} | | none |", ns(walking));
        } else {
            let [ours, walking] = medians([&mut |_| timed(true), &mut |_| timed(false)]);
            row(&work, &ns(ours), &format!("index off {}", ns(walking)), ours / walking, Some(1.0));
        }
    }
}
