//! The ROM's answers, through every way of making the calls.

use std::collections::VecDeque;
use std::fmt::Write;
use std::sync::{Arc, Mutex};

use maczone::inspect::ZoneInfo;
use maczone::script::{Player, Script};
use maczone::trap::{Callback, Outcome, Registers};
use maczone::{BlockKind, Memory, MemoryManager, Options, Ptr};
use zone_tests::bus::WideBus;
use zone_tests::properties::assert_replays;
use zone_tests::recording::{Call, Event, Recording, recordings};
use zone_tests::rig::Random;

/// The guest's side of the callbacks under one trap.
#[derive(Default)]
struct Callbacks {
    queue: VecDeque<Call>,
    log: Vec<String>,
}

/// A closure stands in a zone header as an address above this.
const CLOSURES: u32 = 0xff_0000;

type Shared = Arc<Mutex<Callbacks>>;

fn grow(mac: &mut MemoryManager, memory: &mut dyn Memory, guest: &Shared, needed: u32) -> bool {
    let line = format!("grow {needed:x} root={:x}", mac.gz_save_hnd(memory).unwrap());
    guest.lock().unwrap().log.push(line);
    let next = guest.lock().unwrap().queue.pop_front();
    next.map(|call| trap(mac, memory, guest, call)).is_some()
}

fn trap(mac: &mut MemoryManager, memory: &mut dyn Memory, guest: &Shared, call: Call) -> Registers {
    let mut registers = call.registers;
    let mut outcome = mac.trap(memory, call.word, &mut registers);
    while let Outcome::Callback(callback) = outcome {
        assert!(
            callback.routine().address() & 0xff_ffff < CLOSURES,
            "a closure was left to the host"
        );
        let mut result = false;
        match callback {
            Callback::GrowZone { needed, .. } => result = grow(mac, memory, guest, needed),
            _ => guest.lock().unwrap().log.push(format!("purge {:x}", callback.argument())),
        }
        outcome = mac.resume(memory, result.into(), &mut registers);
    }
    assert_eq!(outcome, Outcome::Done);
    registers
}

/// Replaces the guest routines of the current zone with closures. True if it had any.
fn install_closures(mac: &mut MemoryManager, memory: &mut dyn Memory, guest: &Shared) -> bool {
    let zone = memory.read_u32(0x118).unwrap();
    let is_guests = |routine| (1..CLOSURES).contains(&(routine & 0xff_ffff));
    let [grows, warns] = [16, 40].map(|field| {
        (1..CLOSURES).contains(&zone) && memory.read_u32(zone + field).is_ok_and(is_guests)
    });
    if grows {
        let guest = Arc::clone(guest);
        mac.set_grow_zone_closure(memory, move |mac, memory, request| {
            grow(mac, memory, &guest, request.needed)
        })
        .unwrap();
    }
    if warns {
        let guest = Arc::clone(guest);
        let warn = move |_: &mut _, _: &mut dyn Memory, handle| {
            guest.lock().unwrap().log.push(format!("purge {handle:x}"))
        };
        mac.set_purge_warning_closure(memory, warn).unwrap();
    }
    grows || warns
}

fn digest(memory: &impl Memory, zone: u32) -> u32 {
    let mut text = String::new();
    for (name, field) in
        [("bkLim", 0), (" purgePtr", 4), (" hFstFree", 8), (" zcbFree", 12), (" allocPtr", 48)]
    {
        write!(text, "{name}={:x}", memory.read_u32(zone + field).unwrap()).unwrap();
    }
    for block in ZoneInfo::at(memory, Ptr::new(zone)).blocks(memory).map(Result::unwrap) {
        let (size, padding) = (
            block.physical_size,
            block.end().address() - block.data.address() - block.logical_size,
        );
        match (block.kind, block.handle) {
            (BlockKind::Free, _) => write!(text, " F{size:x}"),
            (_, None) => write!(text, " N{size:x}-{padding:x}"),
            (_, Some(handle)) => {
                write!(text, " R{size:x}-{padding:x}@{handle:x}:{:x}", block.state.bits())
            }
        }
        .unwrap();
    }
    crc32fast::hash(text.as_bytes())
}

/// Plays a recording, calling `between` before each trap.
fn play(
    recording: &Recording,
    options: Options,
    mut between: impl FnMut(&mut MemoryManager, &mut WideBus, &Shared),
) {
    let (mut mac, mut memory) = (MemoryManager::new(options), recording.memory());
    let guest = Shared::default();
    for (number, event) in recording.events.iter().enumerate() {
        let place = || format!("{}, statement {number}", recording.name);
        match event {
            Event::Poke(at, bytes) => memory.write_bytes(*at, bytes).unwrap(),
            Event::Peek(at, expected) => {
                let mut bytes = vec![0; expected.len()];
                memory.read_bytes(*at, &mut bytes).unwrap();
                assert_eq!(&bytes, expected, "{}", place());
            }
            Event::Digest(zone, expected) => {
                assert_eq!(digest(&memory, *zone), *expected, "{}", place())
            }
            Event::Trap { call, on_grow, answer, callbacks } => {
                between(&mut mac, &mut memory, &guest);
                *guest.lock().unwrap() =
                    Callbacks { queue: on_grow.iter().copied().collect(), log: Vec::new() };
                let after = trap(&mut mac, &mut memory, &guest, *call);
                let ours =
                    (after.d0, answer.1.and(Some(after.a0)), mac.mem_error(&memory).unwrap());
                assert_eq!((ours, &guest.lock().unwrap().log), (*answer, callbacks), "{}", place());
            }
        }
    }
}

#[test]
fn recordings_play_by_suspend_and_resume_with_and_without_the_index() {
    for recording in recordings() {
        for options in [recording.options, recording.options.indexed(false)] {
            play(&recording, options, |_, _, _| {});
        }
    }
}

#[test]
fn recordings_play_with_closures_with_and_without_the_index() {
    for recording in recordings() {
        for options in [recording.options, recording.options.indexed(false)] {
            let mut installed = recording.events.is_empty();
            play(&recording, options, |mac, memory, guest| {
                installed |= install_closures(mac, memory, guest)
            });
            assert!(installed || !recording.text.contains("\n>"), "{}", recording.name);
        }
    }
}

#[test]
fn recordings_play_as_scripts_without_the_index() {
    for Recording { text, .. } in recordings() {
        let machine = text.lines().find(|line| line.starts_with("machine")).unwrap();
        let walking = format!("{} index=off", machine.replace(" index=off", ""));
        assert!(assert_replays(text.replace(machine, &walking).as_bytes()) > 0);
    }
}

#[test]
fn a_new_manager_on_a_copy_of_ram_carries_on_identically() {
    let (mut random, mut restored) = (Random(7), 0);
    for recording in recordings() {
        let odds = recording.events.len() / 60 + 1;
        play(&recording, recording.options, |mac, memory, _| {
            if random.below(odds) == 0 {
                (*mac, *memory) = (MemoryManager::new(mac.options()), memory.clone());
                restored += 1;
            }
        });
    }
    assert!(restored > 500);
}

#[test]
fn a_recording_with_or_without_answers_prints_as_the_recording() {
    for Recording { name, text, events, .. } in recordings() {
        if events.is_empty() {
            continue;
        }
        let questions = text.lines().filter(|line| !line.starts_with('>'));
        let questions: String =
            questions.flat_map(|line| [line.split(" => ").next().unwrap(), "\n"]).collect();
        for input in [&questions, &text] {
            let (mut player, mut printed) = (Player::new(), Vec::new());
            for line in Script::read(input.as_bytes()).unwrap().lines() {
                line.write_answered(&player.play(line).unwrap(), &mut printed).unwrap();
            }
            assert!(printed == text.as_bytes(), "{name}");
        }
    }
}
