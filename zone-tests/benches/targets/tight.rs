//! Zones too small for their work: requests that fail, and bytes copied.

use std::cell::Cell;

use maczone::{Error, Event, Handle, Observed, Options, Policy, Ptr, Zone};
use zone_tests::rig::Random;

use crate::measure::row;

const SEEDS: u64 = 80;
const STEPS: usize = 5000;
const SLOTS: usize = 200;
/// What the slots come to on average when all are in use, headers included.
const MEAN_DEMAND: u32 = SLOTS as u32 * 670;

#[derive(Clone, Copy)]
enum Slot {
    Unused,
    Handle(Handle),
    Ptr(Ptr),
}

/// Failed requests, the bytes that they asked for, and bytes copied. Both policies get the same requests for the same slots.
fn play(policy: Policy, seed: u64, percent: u32, purgeable_share: usize) -> [u64; 3] {
    let copied = Cell::new(0);
    let size = MEAN_DEMAND * percent / 100;
    let memory = Observed::new(vec![0; size as usize], |event| {
        if let Event::Moved { len, .. } = event {
            copied.set(copied.get() + u64::from(len));
        }
    });
    let mut zone = Zone::init(memory, Ptr::NIL, size, Options::new().policy(policy)).unwrap();
    let (mut random, mut slots, mut failures, mut refused) =
        (Random(seed), [Slot::Unused; SLOTS], 0, 0);
    for _ in 0..STEPS {
        let (index, size, action) = (random.below(SLOTS), random.size(8, 4096), random.below(100));
        let (is_purgeable, slot) = (random.below(100) < purgeable_share, &mut slots[index]);
        let result = match (*slot, action) {
            (Slot::Handle(handle), 0..25) => zone.set_handle_size(handle, size),
            (Slot::Handle(handle), 25..28) => zone.h_lock(handle),
            (Slot::Handle(handle), 28..30) => zone.h_lock_hi(handle),
            (Slot::Handle(handle), 30..50) => zone.h_unlock(handle),
            (Slot::Ptr(ptr), 0..10) => zone.set_ptr_size(ptr, size),
            (_, 0..50) => Ok(()),
            (old, _) => {
                match old {
                    Slot::Handle(handle) => zone.dispose_handle(handle).unwrap(),
                    Slot::Ptr(ptr) => zone.dispose_ptr(ptr).unwrap(),
                    Slot::Unused => {}
                }
                let new = if index % 10 == 0 {
                    zone.new_ptr(size).map(Slot::Ptr)
                } else {
                    zone.new_handle(size).map(Slot::Handle)
                };
                *slot = new.unwrap_or(Slot::Unused);
                if let (Slot::Handle(handle), true) = (*slot, is_purgeable) {
                    zone.h_purge(handle).unwrap();
                }
                new.map(drop)
            }
        };
        if let Err(Error::MemFull(_)) = result {
            failures += 1;
            refused += u64::from(size);
        }
    }
    zone.check().unwrap();
    [failures, refused, copied.get()]
}

fn report(what: &str, [fast, rom]: [[u64; 3]; 2]) {
    let failures = |[failed, refused, _]: [u64; 3]| format!("{failed} ({} KB)", refused / 1024);
    let ratio = |index: usize| fast[index] as f64 / rom[index] as f64;
    row(
        &format!("{what}: failed requests, `Fast`"),
        &failures(fast),
        &format!("`Rom` {}", failures(rom)),
        ratio(0),
        Some(1.0),
    );
    let [ours, theirs] = [fast[2] >> 20, rom[2] >> 20];
    row(
        &format!("{what}: bytes copied, `Fast`"),
        &format!("{ours} MB"),
        &format!("`Rom` {theirs} MB"),
        ratio(2),
        Some(1.0),
    );
}

fn sum(a: [u64; 3], b: [u64; 3]) -> [u64; 3] {
    std::array::from_fn(|index| a[index] + b[index])
}

pub fn run() {
    for percent in [125, 100, 75] {
        let totals = [Policy::Fast, Policy::Rom].map(|policy| {
            // Half the seeds have no purgeable blocks, and half make a quarter of them so.
            (0..SEEDS)
                .map(|seed| play(policy, seed, percent, seed as usize % 2 * 25))
                .fold([0; 3], sum)
        });
        report(&format!("Zone at {percent}% of demand"), totals);
    }
}
