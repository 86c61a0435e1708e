//! Zones too small for their work: requests that fail, and bytes copied.

use std::cell::Cell;

use maczone::{Error, Event, Handle, Observed, Options, Policy, Ptr, Zone};
use zone_tests::rig::Random;

use crate::measure::row;

const SEEDS: u64 = 40;
const STEPS: usize = 5000;
const SLOTS: usize = 200;

#[derive(Clone, Copy)]
enum Slot {
    Unused,
    Handle(Handle),
    Ptr(Ptr),
}

/// Failed requests and bytes copied. Both policies get the same requests for the same slots.
fn play(policy: Policy, seed: u64, purgeable_share: usize) -> [u64; 2] {
    let copied = Cell::new(0);
    // From two thirds to all of what the live blocks come to, on average.
    let size = (72 + 36 * seed as u32 / SEEDS as u32) << 10;
    let memory = Observed::new(vec![0; size as usize], |event| {
        if let Event::Moved { len, .. } = event {
            copied.set(copied.get() + u64::from(len));
        }
    });
    let mut zone = Zone::init(memory, Ptr::NIL, size, Options::new().policy(policy)).unwrap();
    let (mut random, mut slots, mut failures) = (Random(seed), [Slot::Unused; SLOTS], 0);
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
        failures += u64::from(matches!(result, Err(Error::MemFull(_))));
    }
    zone.check().unwrap();
    [failures, copied.get()]
}

pub fn run() {
    for purgeable_share in [0, 25] {
        let [fast, rom] = [Policy::Fast, Policy::Rom].map(|policy| {
            let runs = (0..SEEDS).map(|seed| play(policy, seed, purgeable_share));
            runs.fold([0, 0], |sum, run| [sum[0] + run[0], sum[1] + run[1]])
        });
        for (index, (what, unit)) in
            [("failed requests", 1), ("KB copied", 1024)].into_iter().enumerate()
        {
            let work = format!("Tight zones, {purgeable_share}% purgeable: {what}, `Fast`");
            let [ours, theirs] = [fast[index], rom[index]];
            row(
                &work,
                &(ours / unit).to_string(),
                &format!("`Rom` {}", theirs / unit),
                ours as f64 / theirs as f64,
                Some(1.0),
            );
        }
    }
}
