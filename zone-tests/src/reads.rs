//! What calls cost, in bytes read: the same on every machine.

use std::cell::Cell;

use maczone::{BusError, Call, Handle, MacBuilder, Memory, MemoryManager, Options, Policy};

use crate::rig::Random;

/// RAM that counts the bytes that are read, other than to be copied.
#[derive(Clone)]
struct Counted(Vec<u8>, Cell<u64>);

impl Memory for Counted {
    fn read_u8(&self, address: u32) -> Result<u8, BusError> {
        self.1.update(|count| count + 1);
        self.0.read_u8(address)
    }

    fn write_u8(&mut self, address: u32, value: u8) -> Result<(), BusError> {
        self.0.write_u8(address, value)
    }

    fn copy_bytes(&mut self, from: u32, to: u32, len: u32) -> Result<(), BusError> {
        self.0.copy_bytes(from, to, len)
    }

    fn rotate_bytes(&mut self, address: u32, low: u32, high: u32) -> Result<(), BusError> {
        self.0.rotate_bytes(address, low, high)
    }
}

fn build(options: Options, size: u32) -> (MemoryManager, Counted) {
    let mut ram = Counted(vec![0; size as usize], Cell::new(0));
    (MacBuilder::new(size).build(&mut ram, options).unwrap(), ram)
}

/// The most that a call reads, over what it would with the index off, and that call. The heaps have
/// long runs of free blocks, and someone else compacts them and writes the rover.
pub fn worst_ratio(options: Options, heaps: u64) -> (f64, Call) {
    let mut worst = (0.0, Call::FreeMem);
    for seed in 0..heaps {
        let ((mut mac, mut ram), mut random) = (build(options, 1 << 17), Random(seed));
        let mut other = MemoryManager::new(options.policy(Policy::Rom));
        let mut walker = MemoryManager::new(options.indexed(false));
        // Both make every call, so that a policy's own hints are alike.
        let (mut copy, mut handles) = (ram.clone(), Vec::new());
        for _ in 0..20 + random.below(700) {
            walker.new_handle(&mut copy, 40).unwrap();
            handles.push(mac.new_handle(&mut ram, 40).unwrap());
        }
        for handle in handles.drain(..random.below(handles.len())) {
            walker.dispose_handle(&mut copy, handle).unwrap();

            mac.dispose_handle(&mut ram, handle).unwrap();
        }
        for _ in 0..60 {
            let (size, index) = (random.size(8, 300_000), random.below(handles.len().max(1)));
            let handle = handles.get(index).copied().unwrap_or_default();
            match random.below(8) {
                0 => drop(mac.max_block(&mut ram).and(other.compact_mem(&mut ram, Call::MAX_SIZE))),
                1 => drop(other.new_ptr(&mut ram, 40)),
                2 => [&mut mac, &mut walker].into_iter().for_each(MemoryManager::rebuild_index),
                _ => {}
            }
            let calls = [
                Call::NewHandle { size, clear: false },
                Call::NewPtr { size, clear: false },
                Call::SetHandleSize(handle, size),
                Call::DisposeHandle(handle),
                Call::EmptyHandle(handle),
                Call::MoveHHi(handle),
                Call::MaxBlock,
                Call::CompactMem(size),
            ];
            let call = calls[random.below(calls.len())];
            let mut copy = ram.clone();
            let [indexed, walking] =
                [(&mut mac, &mut ram), (&mut walker, &mut copy)].map(|(mac, ram)| {
                    ram.1.set(0);
                    mac.call_now(ram, call).ok();
                    ram.1.get() as f64
                });
            if let Call::DisposeHandle(gone) = call {
                handles.retain(|&handle| handle != gone);
            }
            if indexed / walking > worst.0 {
                worst = (indexed / walking, call);
            }
        }
    }
    worst
}

type Sequence = fn(&mut MemoryManager, &mut Counted, &[Handle], &[Handle]);

/// Ordinary sequences on the lower and the upper half of a heap's handles.
const SEQUENCES: [(&str, Sequence); 5] = [
    ("empty the lower half, dispose of the upper", |mac, ram, low, high| {
        low.iter().for_each(|&handle| mac.empty_handle(ram, handle).unwrap());
        high.iter().for_each(|&handle| mac.dispose_handle(ram, handle).unwrap());
    }),
    ("ask about each empty handle", |mac, ram, low, high| {
        low.iter().for_each(|&handle| mac.dispose_handle(ram, handle).unwrap());
        high.iter().for_each(|&handle| mac.empty_handle(ram, handle).unwrap());
        high.iter().for_each(|&handle| assert!(mac.find_handle(ram, handle).is_some()));
    }),
    ("dispose of all, then make a pointer larger than the zone", |mac, ram, low, high| {
        low.iter().chain(high).for_each(|&handle| mac.dispose_handle(ram, handle).unwrap());
        mac.new_ptr(ram, 1 << 20).unwrap();
    }),
    ("replace each handle above a run of holes", |mac, ram, low, high| {
        low.iter().for_each(|&handle| mac.dispose_handle(ram, handle).unwrap());
        for &handle in high {
            mac.dispose_handle(ram, handle).and(mac.new_handle(ram, 40)).unwrap();
        }
    }),
    ("have a new manager ask about each handle", |mac, ram, low, high| {
        let mac = MemoryManager::new(mac.options());
        low.iter().chain(high).for_each(|&handle| assert!(mac.find_handle(ram, handle).is_some()));
    }),
];

/// What each sequence reads among `count` handles.
pub fn reads_of_sequences(policy: Policy, count: u32) -> [(&'static str, u64); 5] {
    SEQUENCES.map(|(name, sequence)| {
        let (mut mac, mut ram) = build(Options::new().policy(policy), 4 << 20);
        mac.more_master_pointers(&mut ram, count).unwrap();
        let mut handles: Vec<_> =
            (0..count).map(|_| mac.new_handle(&mut ram, 40).unwrap()).collect();
        handles.sort_by_key(|&handle| mac.master_pointer(&ram, handle).unwrap());
        let (low, high) = handles.split_at(handles.len() / 2);
        ram.1.set(0);
        sequence(&mut mac, &mut ram, low, high);
        (name, ram.1.get())
    })
}
