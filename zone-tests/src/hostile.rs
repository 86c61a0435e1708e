//! A guest that does anything at all.

use maczone::inspect::find_zones;
use maczone::trap::{Outcome, Registers, words};
use maczone::{Memory, MemoryManager};

use crate::bus::Bus;
use crate::rig::{RAM, options_of_family, small_mac};

const MEM_ERR: std::ops::Range<usize> = 0x220..0x222;
/// Zones stay between these, where the guest does not aim its copies or new zones elsewhere.
const HEAPS: std::ops::Range<u32> = 0x3000..0xf000;

/// Where the Mac's outermost zones start.
const ZONES: [u32; 3] = [0x3000, 0x3400, 0x3800];

/// Calls that must write only in zones and globals.
const CONFINED: [u16; 36] = [
    words::NEW_HANDLE,
    words::NEW_HANDLE,
    words::NEW_HANDLE,
    words::NEW_HANDLE | 0x600,
    words::NEW_EMPTY_HANDLE,
    words::NEW_PTR,
    words::NEW_PTR | 0x200,
    words::DISPOSE_HANDLE,
    words::DISPOSE_HANDLE,
    words::DISPOSE_PTR,
    words::SET_HANDLE_SIZE,
    words::SET_HANDLE_SIZE,
    words::SET_PTR_SIZE,
    words::GET_HANDLE_SIZE,
    words::GET_PTR_SIZE,
    words::REALLOCATE_HANDLE,
    words::EMPTY_HANDLE,
    words::RECOVER_HANDLE,
    words::HANDLE_ZONE,
    words::PTR_ZONE,
    words::H_LOCK,
    words::H_UNLOCK,
    words::H_PURGE,
    words::H_SET_STATE,
    words::MOVE_H_HI,
    words::COMPACT_MEM,
    words::PURGE_MEM,
    words::RESERVE_MEM,
    words::MAX_MEM,
    words::MAX_BLOCK,
    words::PURGE_SPACE,
    words::MORE_MASTERS,
    words::HAND_TO_HAND,
    words::HAND_AND_HAND,
    words::PTR_TO_HAND,
    words::PTR_TO_X_HAND,
];

/// The addresses where a write does most harm: zone globals, headers and master pointers.
pub fn structure(memory: &impl Memory) -> Vec<u32> {
    let mut targets = vec![0x114, 0x118, 0x130, 0x2a6, 0x2aa];
    for zone in find_zones(memory) {
        targets.extend(
            [0, 4, 8, 12, 20, 28, 40, 48].map(|field| zone.start.address().wrapping_add(field)),
        );
        targets.push(zone.limit.address());
        for block in zone.blocks(memory).flatten() {
            targets.extend([block.header.address(), block.data.address()]);
            targets.extend(block.handle.map(maczone::Handle::address));
        }
    }
    targets.retain(|&target| target < RAM - 16);
    targets
}

struct Guest<'a> {
    mac: MemoryManager,
    bus: Bus,
    data: &'a [u8],
    /// Addresses that calls have returned, whether or not they are still good.
    results: Vec<u32>,
    /// Whether the guest has done nothing yet that is allowed to damage a heap.
    is_clean: bool,
    /// Whether every zone is still where the Mac was built with it.
    is_confined: bool,
}

/// With any bytes in RAM, any arguments, a failing bus and misbehaving callbacks, every call ends
/// without a panic and writes only where it may; and a refused call changes nothing but `MemErr`.
pub fn manager_survives(data: &[u8]) {
    let Some((&[choice, temper], data)) = data.split_first_chunk() else { return };
    let mut bus = Bus::new(RAM);
    let options = options_of_family(choice, data.last().copied().unwrap_or(0));
    let mut mac = small_mac(&mut bus, choice & 0xdf, options.indexed(temper & 1 == 0));
    mac.set_grow_zone(&mut bus, maczone::Ptr::new(2)).unwrap();
    mac.set_purge_proc(&mut bus, maczone::Ptr::new(2)).unwrap();
    let mut guest = Guest { mac, bus, data, results: vec![0], is_clean: true, is_confined: true };
    while !guest.data.is_empty() {
        guest.act(temper);
    }
}

impl Guest<'_> {
    fn byte(&mut self) -> u8 {
        self.data.split_off_first().copied().unwrap_or(0)
    }

    fn long(&mut self) -> u32 {
        u32::from_be_bytes([0; 4].map(|_| self.byte()))
    }

    fn address(&mut self) -> u32 {
        let (style, pick) = (self.byte(), usize::from(self.byte()));
        let result = self.results[pick % self.results.len()];
        match style {
            ..208 => result,
            208..224 => self.bus.ram.read_u32(result).unwrap_or(0),
            224..232 => result | u32::from(style) << 24,
            232..244 => result.wrapping_add(u32::from(style % 16)).wrapping_sub(8),
            244..252 => self.long() % RAM,
            252.. => self.long(),
        }
    }

    fn size(&mut self) -> u32 {
        match self.byte() {
            small @ ..224 => small.into(),
            large @ 224..250 => u32::from(large - 223) * 300,
            250.. => self.long(),
        }
    }

    /// `temper` says how bad this guest is, so that many runs get far on a sound heap.
    fn act(&mut self, temper: u8) {
        match (self.byte(), temper >> 6) {
            (240..250, 1..) => self.scribble(),
            (250..252, 2..) => {
                let fuse = self.size();
                self.is_clean = false;
                self.bus.fuse.set(Some(fuse));
                self.call(words::NEW_PTR, temper);
                self.bus.fuse.set(None);
            }
            (252, 2..) => {
                let start = self.address();
                self.is_clean = false;
                self.bus.hole = start..start.saturating_add(self.size());
            }
            (253.., 3) => {
                (self.is_clean, self.is_confined) = (false, false);
                let word = 0xa000 | (self.long() as u16 & 0xfff);
                let known =
                    [words::INIT_ZONE, words::MUNGER, words::OS_DISPATCH, words::BLOCK_MOVE, word];
                self.call(known[usize::from(word) % known.len()], temper);
            }
            (pick, _) => self.call(CONFINED[usize::from(pick) % CONFINED.len()], temper),
        }
    }

    fn scribble(&mut self) {
        let targets = structure(&self.bus.ram);
        let (target, style) = (targets[usize::from(self.byte()) % targets.len()], self.byte());
        let value = if style & 1 == 0 { self.address() } else { self.size() };
        self.is_clean = false;
        // With a global pointing elsewhere, "the zone concerned" may be anywhere.
        self.is_confined &= target >= HEAPS.start;
        let at = target + u32::from(style >> 4) % 10;
        let written = if style & 2 == 0 {
            self.bus.ram.write_u32(at, value)
        } else {
            self.bus.ram.write_u8(at, value as u8)
        };
        written.unwrap();
    }

    fn call(&mut self, word: u16, temper: u8) {
        let sp = if self.is_confined { HEAPS.end } else { self.address() };
        let mut registers = Registers::new(self.size(), self.address(), self.address(), sp);
        let before = self.is_clean.then(|| self.bus.ram.clone());
        self.bus.writes.clear();
        let mut outcome = self.mac.trap(&mut self.bus, word, &mut registers);
        let had_callbacks = matches!(outcome, Outcome::Callback(_));
        while let Outcome::Callback(_) = outcome {
            self.check_writes();
            let behaviour = self.byte();
            if behaviour >= 250 {
                assert!(self.mac.abandon(&mut self.bus));
                return self.check_writes();
            } else if behaviour >= 128 {
                self.act(temper);
            }
            outcome = self.mac.resume(&mut self.bus, u32::from(behaviour & 1), &mut registers);
        }
        self.check_writes();
        if registers.d0 == 0 && !self.results.contains(&registers.a0) {
            self.results.push(registers.a0);
        }
        let code = self.mac.take_error().map_or(0, maczone::Error::os_err);
        if let Some(mut before) = before.filter(|_| self.is_clean && !had_callbacks) {
            if !matches!(code, 0 | -108) && self.mac.debugging().bits() & 2 == 0 {
                before[MEM_ERR].copy_from_slice(&self.bus.ram[MEM_ERR]);
                assert!(
                    before == self.bus.ram,
                    "{word:x} was refused with {code} but wrote to RAM"
                );
            }
            self.is_clean = self.mac.check(&self.bus.ram).is_ok();
        }
    }

    fn check_writes(&mut self) {
        let mut zones = self
            .bus
            .writes
            .iter()
            .filter_map(|run| ZONES.iter().rposition(|&zone| zone <= run.start));
        let first = zones.next();
        assert!(
            !self.is_clean || zones.all(|zone| Some(zone) == first),
            "one step wrote to two zones"
        );
        for run in self.bus.writes.drain(..).filter(|_| self.is_confined) {
            // HeapEnd, MemErr and the grow-zone function's three.
            let is_global = [0x114..0x118, 0x220..0x222, 0x328..0x334]
                .iter()
                .any(|global| run.start >= global.start && run.end <= global.end);
            assert!(
                is_global || (HEAPS.start <= run.start && run.end <= HEAPS.end),
                "a write to {run:x?}"
            );
        }
    }
}
