//! What calls cost, in bytes read: the same on every machine.

use std::cell::Cell;

use maczone::{
    BusError, Call, Handle, HandleState, MacBuilder, Memory, MemoryManager, Options, Policy, Ptr,
};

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

/// Two managers that make every call on the same bytes, so that a policy's own hints are alike.
struct Pair {
    indexed: MemoryManager,
    walking: MemoryManager,
    ram: Counted,
    /// The most that a call has read, over what it did with the index off.
    worst: (f64, Call),
}

impl Pair {
    fn call(&mut self, call: Call) -> Option<u32> {
        let mut copy = self.ram.clone();
        let [(indexed, reply), (walking, _)] =
            [(&mut self.indexed, &mut self.ram), (&mut self.walking, &mut copy)].map(
                |(mac, ram)| {
                    ram.1.set(0);
                    let reply = mac.call_now(ram, call);
                    (ram.1.get() as f64, reply)
                },
            );
        if indexed / walking > self.worst.0 {
            self.worst = (indexed / walking, call);
        }
        reply.ok().map(|reply| reply.value)
    }
}

/// The most that a call reads, over what it would with the index off, and that call. The heaps have
/// blocks of the least size or larger, with runs of holes or a pattern of holes, locks and pointers.
/// Someone else compacts them and writes the rover.
pub fn worst_ratio(options: Options, heaps: u64) -> (f64, Call) {
    let mut worst = (0.0, Call::FreeMem);
    for mut random in (0..heaps).map(Random) {
        let (indexed, ram) = build(options, 1 << 17);
        let mut pair =
            Pair { indexed, walking: MemoryManager::new(options.indexed(false)), ram, worst };
        let mut other = MemoryManager::new(options.policy(Policy::Rom));
        let (mut handles, mut pointers) = lay_out(&mut pair, &mut random);
        for _ in 0..60 {
            match random.below(8) {
                0 => {
                    pair.call(Call::MaxBlock);
                    other.compact_mem(&mut pair.ram, Call::MAX_SIZE).unwrap();
                }
                1 => drop(other.new_ptr(&mut pair.ram, 40)),
                2 => [&mut pair.indexed, &mut pair.walking]
                    .into_iter()
                    .for_each(MemoryManager::rebuild_index),
                _ => {}
            }
            let size = random.size(1, 300_000);
            let handle =
                handles.get(random.below(handles.len().max(1))).copied().unwrap_or_default();
            let ptr =
                pointers.get(random.below(pointers.len().max(1))).copied().unwrap_or_default();
            let calls = [
                Call::NewHandle { size, clear: false },
                Call::NewPtr { size, clear: false },
                Call::SetHandleSize(handle, size),
                Call::SetPtrSize(ptr, size),
                Call::GetHandleSize(handle),
                Call::GetPtrSize(ptr),
                Call::ReallocateHandle(handle, size),
                Call::DisposeHandle(handle),
                Call::DisposePtr(ptr),
                Call::EmptyHandle(handle),
                Call::MoveHHi(handle),
                Call::MaxBlock,
                Call::CompactMem(size),
                Call::PurgeMem(size),
                Call::ReserveMem(size),
            ];
            let call = calls[random.below(calls.len())];
            pair.call(call);
            handles.retain(|&handle| call != Call::DisposeHandle(handle));
            pointers.retain(|&ptr| call != Call::DisposePtr(ptr));
        }
        worst = pair.worst;
    }
    worst
}

fn lay_out(pair: &mut Pair, random: &mut Random) -> (Vec<Handle>, Vec<Ptr>) {
    let (count, size, clear) = (20 + random.below(700), [0, 4, 40][random.below(3)], false);
    if random.below(2) == 0 {
        pair.call(Call::MoreMasterPointers(count as u32));
    }
    let mut pointers: Vec<_> = (0..count * random.below(2) / 2)
        .filter_map(|_| pair.call(Call::NewPtr { size, clear }).map(Ptr::new))
        .collect();
    let mut handles: Vec<_> = (pointers.len()..count)
        .filter_map(|_| pair.call(Call::NewHandle { size, clear }).map(Handle::new))
        .collect();
    // Of each `period` blocks, the first `holes` go.
    let period = [2, 3, 18, count][random.below(4)];
    let (holes, locks) = (random.below(period), random.below(2) == 0);
    let mut places = (0..period).cycle();
    pointers
        .retain(|&ptr| places.next() >= Some(holes) || pair.call(Call::DisposePtr(ptr)).is_none());
    handles.retain(|&handle| {
        let place = places.next();
        if locks && place == Some(holes) {
            pair.call(Call::set_flags(handle, HandleState::LOCKED));
        }
        place >= Some(holes) || pair.call(Call::DisposeHandle(handle)).is_none()
    });
    (handles, pointers)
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
