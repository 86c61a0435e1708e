//! A read that fails in the middle of a call, with every write working.

use std::cell::Cell;
use std::ops::Range;

use maczone::{BusError, Call, Error, Handle, Memory, MemoryManager, Options, Ptr, Zone};
use zone_tests::rig::{Random, every_option};

const ZONE: Range<u32> = 0x1000..0x2400;

#[derive(Clone)]
struct Flaky {
    ram: Vec<u8>,
    /// How many reads work before one fails.
    reads_left: Cell<i64>,
    unreadable: Range<u32>,
}

impl Flaky {
    fn check(&self, address: u32, len: u32) -> Result<(), BusError> {
        let is_due = self.reads_left.replace(self.reads_left.get() - 1) == 0;
        let is_hole =
            address < self.unreadable.end && self.unreadable.start < address.saturating_add(len);
        if is_due || is_hole { Err(BusError::new(address)) } else { Ok(()) }
    }
}

impl Memory for Flaky {
    fn read_u8(&self, address: u32) -> Result<u8, BusError> {
        self.check(address, 1).and(self.ram.read_u8(address))
    }

    fn read_bytes(&self, address: u32, bytes: &mut [u8]) -> Result<(), BusError> {
        self.check(address, bytes.len() as u32).and_then(|()| self.ram.read_bytes(address, bytes))
    }

    fn read_u32(&self, address: u32) -> Result<u32, BusError> {
        self.check(address, 4).and(self.ram.read_u32(address))
    }

    fn write_u8(&mut self, address: u32, value: u8) -> Result<(), BusError> {
        self.ram.write_u8(address, value)
    }

    fn write_bytes(&mut self, address: u32, bytes: &[u8]) -> Result<(), BusError> {
        self.ram.write_bytes(address, bytes)
    }
}

/// A zone with holes, and each handle with its contents.
fn holed_zone(options: Options, seed: u64) -> (Flaky, Vec<(Handle, Vec<u8>)>) {
    let mut bus =
        Flaky { ram: vec![0; ZONE.end as usize], reads_left: Cell::new(-1), unreadable: 0..0 };
    let (mut mac, mut random) = (MemoryManager::new(options), Random(seed));
    mac.init_zone(&mut bus, Ptr::new(ZONE.start), Ptr::new(ZONE.end), 16, Ptr::NIL).unwrap();
    let mut handles = Vec::new();
    for size in [20, 600, 40, 30, 700, 90, 8, 500, 300] {
        let contents: Vec<u8> = (0..size + random.below(60)).map(|_| random.bits() as u8).collect();
        let handle = mac.new_handle(&mut bus, contents.len() as u32).unwrap();
        let data = mac.master_pointer(&bus, handle).unwrap();
        bus.write_bytes(data.address(), &contents).unwrap();
        handles.push((handle, contents));
    }
    for _ in 0..3 {
        mac.dispose_handle(&mut bus, handles.remove(random.below(handles.len())).0).unwrap();
    }
    (bus, handles)
}

fn moving_calls(handles: &[(Handle, Vec<u8>)]) -> [Call; 8] {
    let [(low, _), (next, contents), ..] = handles else { unreachable!() };
    let size = contents.len() as u32;
    [
        Call::CompactMem(Call::MAX_SIZE),
        Call::MoveHHi(*low),
        Call::NewPtr { size: 900, clear: false },
        Call::NewPtr { size: 2300, clear: false },
        Call::NewHandle { size: 2500, clear: false },
        Call::SetHandleSize(*next, size + 50),
        Call::SetHandleSize(*next, size + 900),
        Call::HandToHand(*next),
    ]
}

#[track_caller]
fn assert_whole(mac: &MemoryManager, ram: &[u8], handles: &[(Handle, Vec<u8>)], what: &str) {
    mac.check(ram).unwrap_or_else(|damage| panic!("{what}: {damage}"));
    for (handle, contents) in handles {
        let data = mac.master_pointer(ram, *handle).unwrap().address() as usize;
        assert!(ram[data..].starts_with(contents), "{what}: {handle:x} has lost its contents");
    }
}

#[test]
fn one_failed_read_loses_nothing_and_is_called_a_bus_error() {
    let mut failures = 0;
    for (options, seed) in every_option().zip(0..) {
        let (bus, handles) = holed_zone(options, seed);
        for call in moving_calls(&handles) {
            let is_full = MemoryManager::new(options).call_now(&mut bus.clone(), call).is_err();
            for read in 0.. {
                let (mut bus, mut mac) = (bus.clone(), MemoryManager::new(options));
                let free = mac.purge_space(&mut bus).unwrap().total;
                bus.reads_left.set(read);
                let result = mac.call_now(&mut bus, call);
                if bus.reads_left.replace(-1) >= 0 {
                    break;
                }
                let what = format!("{options:?}, {call:x?}, read {read}");
                assert!(
                    is_full || matches!(result, Ok(_) | Err(Error::Bus(_))),
                    "{what}: {result:x?}"
                );
                failures += u32::from(result.is_err());
                if matches!(call, Call::CompactMem(_) | Call::MoveHHi(_)) {
                    assert_eq!(mac.free_mem(&mut bus), Ok(free), "{what}");
                }
                mac.compact_mem(&mut bus, Call::MAX_SIZE).unwrap();
                assert_whole(&mac, &bus.ram, &handles, &what);
            }
        }
    }
    assert!(failures > 1000, "only {failures} calls failed");
}

#[test]
fn contents_that_cannot_be_read_stop_a_compaction_or_move_high_before_it_harms_them() {
    for (options, seed) in every_option().zip(0..) {
        let (bus, handles) = holed_zone(options, seed);
        for (call, (handle, contents)) in moving_calls(&handles)[..2]
            .iter()
            .flat_map(|call| handles.iter().map(move |handle| (*call, handle)))
        {
            let (mut bus, mut mac) = (bus.clone(), MemoryManager::new(options));
            let hole =
                mac.master_pointer(&bus, *handle).unwrap().address() + contents.len() as u32 / 2;
            bus.unreadable = hole..hole + 1;
            let result = mac.call_now(&mut bus, call);
            assert!(matches!(result, Ok(_) | Err(Error::Bus(_))), "{call:x?}: {result:x?}");
            assert_whole(&mac, &bus.ram, &handles, &format!("{options:?}, {call:x?}, {hole:x}"));
        }
    }
}

#[test]
fn a_lone_zone_calls_a_failed_read_a_bus_error_too() {
    let (bus, handles) = holed_zone(Options::new(), 0);
    let mut zone = Zone::attach(bus, Ptr::new(ZONE.start), Options::new()).unwrap();
    let results = (0..8).map(|read| {
        zone.memory().reads_left.set(read);
        zone.get_handle_size(handles[0].0).map_err(Error::os_err)
    });
    let size = handles[0].1.len() as u32;
    let results: Vec<_> = results.collect();
    assert!(
        results.contains(&Err(-110))
            && results.iter().all(|result| [Ok(size), Err(-110)].contains(result)),
        "{results:?}"
    );
}
