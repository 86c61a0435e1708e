//! The calls of running Macs, through a bus that has no slice, with and without the index.

use maczone::trap::Outcome;
use maczone::{Memory, MemoryManager};
use zone_tests::recording::{Event, Recording, recordings};

use crate::measure::{medians, ns, row, time};

fn play(recording: &Recording, indexed: bool) -> f64 {
    let mut ram = recording.memory();
    // Touch every page, so that page faults are not timed.
    ram.fill_bytes(0, recording.ram, 0).unwrap();
    let mut mac = MemoryManager::new(recording.options.indexed(indexed));
    let calls = recording.events.iter().filter(|event| matches!(event, Event::Trap { .. })).count();
    time(calls, || {
        for event in &recording.events {
            match event {
                Event::Poke(at, bytes) => ram.write_bytes(*at, bytes).unwrap(),
                Event::Trap { call, answer, .. } => {
                    let mut registers = call.registers;
                    let mut outcome = mac.trap(&mut ram, call.word, &mut registers);
                    while let Outcome::Callback(_) = outcome {
                        outcome = mac.resume(&mut ram, 0, &mut registers);
                    }
                    assert_eq!(registers.d0, answer.0);
                }
                Event::Peek(..) | Event::Digest(..) => {}
            }
        }
    })
}

pub fn run() {
    let is_real =
        |recording: &&Recording| ["real", "boots"].iter().any(|word| recording.name.contains(word));
    for recording in recordings().iter().filter(is_real) {
        let [indexed, walking] =
            medians([&mut |_| play(recording, true), &mut |_| play(recording, false)]);
        let work = format!("A call of `{}`", recording.name.trim_end_matches(".calls"));
        row(
            &work,
            &ns(indexed),
            &format!("index off {}", ns(walking)),
            indexed / walking,
            Some(1.0),
        );
    }
}
