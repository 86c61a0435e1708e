//! The calls of running Macs, through a bus that has no slice, with and without the index.

use std::slice::Iter;

use maczone::trap::{Callback, Outcome};
use maczone::{Memory, MemoryManager};
use zone_tests::bus::WideBus;
use zone_tests::recording::{Call, Event, Recording, recordings};

use crate::measure::{medians, ns, row, time};

/// Gives D0. Each time the grow-zone function is called it makes the next of `on_grow`.
fn trap(mac: &mut MemoryManager, ram: &mut WideBus, call: Call, on_grow: &mut Iter<Call>) -> u32 {
    let mut registers = call.registers;
    let mut outcome = mac.trap(ram, call.word, &mut registers);
    while let Outcome::Callback(callback) = outcome {
        let freed = matches!(callback, Callback::GrowZone { .. })
            && on_grow.next().map(|&call| trap(mac, ram, call, on_grow)).is_some();
        outcome = mac.resume(ram, freed.into(), &mut registers);
    }
    registers.d0
}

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
                Event::Trap { call, on_grow, answer, .. } => {
                    agrees &= trap(&mut mac, &mut ram, *call, &mut on_grow.iter()) == answer.0;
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
        // Where the guest moves blocks unseen, the recorded pokes need the ROM's very addresses.
        let may_index = play(recording, true).is_some();
        let [ours, walking] = medians([&mut |_| play(recording, may_index).unwrap(), &mut |_| {
            play(recording, false).unwrap()
        }]);
        if may_index {
            row(&work, &ns(ours), &format!("index off {}", ns(walking)), ours / walking, Some(1.0));
        } else {
            println!("| {work} | | index off {} | | none |", ns(walking));
        }
    }
}
