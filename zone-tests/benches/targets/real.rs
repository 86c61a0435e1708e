//! The calls of running Macs, with and without the index.

use maczone::trap::Outcome;
use maczone::{Memory, MemoryManager, Options};
use zone_tests::recording::{Event, RAM, Recording, recordings};

use crate::measure::{medians, ns, row, time};

fn play(recording: &Recording, indexed: bool) -> f64 {
    let mut ram = vec![0; RAM as usize];
    // Touch every page, so that page faults are not timed.
    std::hint::black_box(&mut ram).fill(0);
    let mut mac = MemoryManager::new(Options::new().mode(recording.mode).indexed(indexed));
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
                    assert!(
                        registers.d0 == answer.0 && answer.1.is_none_or(|a0| a0 == registers.a0)
                    );
                }
                Event::Peek(..) | Event::Digest(..) => {}
            }
        }
    })
}

pub fn run() {
    for recording in recordings().iter().filter(|recording| recording.name.contains("real")) {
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
