//! What programs do all day, as traps: a step among 20,000 handles beside one among 2,000.

use maczone::trap::{Outcome, Registers, words};
use maczone::{MacBuilder, Memory, MemoryManager, Options, Policy, Ptr};
use zone_tests::rig::Random;

use crate::measure::{medians, ns, row, time};

const STEPS: usize = 4000;
/// A little over the mean of a block of 8 to 512 bytes, with its header and master pointer.
const BYTES_A_HANDLE: u32 = 140;

pub struct Mac {
    manager: MemoryManager,
    ram: Vec<u8>,
    random: Random,
    pub handles: Vec<u32>,
}

impl Mac {
    /// A Mac whose application zone has not grown yet, and has room for three times `count` blocks.
    fn new(policy: Policy, count: usize) -> Self {
        let size = (4 << 20) + 3 * BYTES_A_HANDLE * count as u32;
        let mut ram = vec![1; size as usize];
        let manager = MacBuilder::new(size).build(&mut ram, Options::new().policy(policy)).unwrap();
        Self { manager, ram, random: Random(11), handles: Vec::new() }
    }

    /// One with `count` handles, in a zone of `percent` of their size.
    pub fn filled(policy: Policy, count: usize, percent: u32, state: fn(usize) -> u32) -> Self {
        let mut mac = Self::new(policy, count);
        let zone = mac.manager.application_zone(&mac.ram).unwrap();
        let limit = zone.address() + BYTES_A_HANDLE * count as u32 / 100 * percent;
        mac.trap(words::SET_APPL_LIMIT, 0, limit);
        mac.trap(words::MAX_APPL_ZONE, 0, 0);
        mac = mac.with_masters(count);
        for index in 0..count {
            let handle = mac.new_handle();
            mac.trap(words::H_SET_STATE, state(index), handle);
            mac.handles.push(handle);
        }
        mac
    }

    fn with_masters(mut self, count: usize) -> Self {
        for _ in 0..count / 64 + 1 {
            self.trap(words::MORE_MASTERS, 0, 0);
        }
        self
    }

    /// Makes a call that must succeed, and gives A0.
    pub fn trap(&mut self, word: u16, d0: u32, a0: u32) -> u32 {
        let registers = self.attempt(word, d0, a0);
        assert_eq!(self.manager.take_error(), None);
        registers.a0
    }

    pub fn attempt(&mut self, word: u16, d0: u32, a0: u32) -> Registers {
        let mut registers = Registers::new(d0, a0, 0, self.manager.stack_pointer().address());
        assert_eq!(self.manager.trap(&mut self.ram[..], word, &mut registers), Outcome::Done);
        registers
    }

    /// Follows the sizes from the first header to the trailer, checking nothing.
    pub fn count_blocks(&self) -> usize {
        let zone = self.manager.application_zone(&self.ram).unwrap().address();
        let limit = self.ram.read_u32(zone).unwrap();
        let next = |&at: &u32| (at < limit).then(|| at + self.ram.read_u32(at + 4).unwrap());
        std::iter::successors(Some(zone + 52), next).count()
    }

    fn new_handle(&mut self) -> u32 {
        let size = self.random.size(8, 512);
        self.trap(words::NEW_HANDLE, size, 0)
    }

    fn pick(&mut self) -> usize {
        self.random.below(self.handles.len())
    }

    /// Times `step`, after as many again to settle.
    pub fn steps(mut self, count: usize, step: impl Fn(&mut Self)) -> f64 {
        (0..count).for_each(|_| step(&mut self));
        time(count, || (0..count).for_each(|_| step(&mut self)))
    }
}

fn reload(policy: Policy, count: usize) -> f64 {
    Mac::filled(policy, count, 50, |_| 0x60).steps(STEPS, |mac| {
        let handle = loop {
            let index = mac.pick();
            if mac.ram.read_u32(mac.handles[index]) == Ok(0) {
                break mac.handles[index];
            }
        };
        let size = mac.random.size(8, 512);
        mac.trap(words::REALLOCATE_HANDLE, size, handle);
        mac.trap(words::H_PURGE, 0, handle);
    })
}

fn pointer_past_locks(policy: Policy, count: usize) -> f64 {
    Mac::filled(policy, count, 200, |index| index as u32 % 2 * 0x80).steps(STEPS / 10, |mac| {
        let ptr = mac.trap(words::NEW_PTR, 4000, 0);
        mac.trap(words::DISPOSE_PTR, 0, ptr);
    })
}

fn take_master(policy: Policy, count: usize) -> f64 {
    Mac::filled(policy, count, 200, |_| 0).steps(STEPS, |mac| {
        let list = mac.manager.application_zone(&mac.ram).map(Ptr::address).unwrap() + 8;
        if let master @ 1.. = mac.ram.read_u32(list).unwrap() {
            mac.ram.write_u32(list, mac.ram.read_u32(master).unwrap()).unwrap();
            mac.ram.write_u32(master, 0).unwrap();
        } else {
            mac.trap(words::MORE_MASTERS, 0, 0);
        }
        let index = mac.pick();
        mac.trap(words::DISPOSE_HANDLE, 0, mac.handles[index]);
        mac.handles[index] = mac.new_handle();
    })
}

fn fill(mut mac: Mac, count: usize) -> f64 {
    time(count, || {
        for _ in 0..count {
            mac.new_handle();
        }
    })
}

fn grow_on_demand(policy: Policy, count: usize) -> f64 {
    fill(Mac::new(policy, count), count)
}

fn grow_with_masters_made(policy: Policy, count: usize) -> f64 {
    fill(Mac::new(policy, count).with_masters(count), count)
}

fn move_high(policy: Policy, count: usize) -> f64 {
    Mac::filled(policy, count, 200, |_| 0).steps(STEPS / 40, |mac| {
        let index = mac.pick();
        mac.trap(words::MOVE_H_HI, 0, mac.handles[index]);
    })
}

fn append(policy: Policy, count: usize) -> f64 {
    Mac::filled(policy, count, 300, |_| 0).steps(STEPS / 4, |mac| {
        let index = mac.pick();
        let size = mac.attempt(words::GET_HANDLE_SIZE, 0, mac.handles[index]).d0;
        mac.trap(words::SET_HANDLE_SIZE, size + 16, mac.handles[index]);
    })
}

pub fn run() {
    type Habit = fn(Policy, usize) -> f64;
    // With the policies that are held to a ratio of 2.
    let habits: [(&str, Habit, &[Policy]); 7] = [
        ("Reload a purged resource", reload, &[Policy::Fast]),
        (
            "NewPtr(4000) and DisposePtr, half the handles locked",
            pointer_past_locks,
            &[Policy::Fast],
        ),
        ("Take a master pointer, replace a handle", take_master, &[Policy::Fast, Policy::Rom]),
        ("NewHandle in a zone that grows on demand", grow_on_demand, &[Policy::Fast, Policy::Rom]),
        (
            "The same, master pointers made first",
            grow_with_masters_made,
            &[Policy::Fast, Policy::Rom],
        ),
        ("MoveHHi", move_high, &[]),
        ("Append 16 bytes to a handle", append, &[]),
    ];
    for (name, habit, held) in habits {
        for policy in [Policy::Fast, Policy::Rom] {
            let [many, few] =
                medians([&mut |_| habit(policy, 20_000), &mut |_| habit(policy, 2000)]);
            let (work, beside) =
                (format!("{name}, `{policy:?}`"), format!("at 2,000: {}", ns(few)));
            row(&work, &ns(many), &beside, many / few, held.contains(&policy).then_some(2.0));
        }
    }
}
