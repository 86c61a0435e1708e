//! Memory as an emulator's bus has it: no slice, with ROM, holes and a log of writes.

use std::cell::Cell;
use std::ops::Range;

use maczone::{BusError, Memory, Ram};

/// Where [`Bus`] has its ROM.
pub const ROM: u32 = 0x40_0000;

/// A bus that offers only single bytes.
#[derive(Clone, Debug, Default)]
pub struct Bus {
    /// RAM from address 0.
    pub ram: Vec<u8>,
    /// ROM from [`ROM`]. Writing it is a bus error.
    pub rom: Vec<u8>,
    /// A part of RAM that does not answer.
    pub hole: Range<u32>,
    /// If set, every access after this many more fails.
    pub fuse: Cell<Option<u32>>,
    /// The addresses written, in runs.
    pub writes: Vec<Range<u32>>,
}

impl Bus {
    /// A bus with `ram` bytes of zeros and 4 KB of ROM.
    pub fn new(ram: u32) -> Self {
        Self { ram: vec![0; ram as usize], rom: vec![0; 0x1000], ..Self::default() }
    }

    fn reach(&self, address: u32) -> Result<usize, BusError> {
        let left = self.fuse.get();
        self.fuse.set(left.map(|left| left.saturating_sub(1)));
        if left == Some(0) || self.hole.contains(&address) {
            Err(BusError::new(address))
        } else {
            Ok(address as usize)
        }
    }
}

impl Memory for Bus {
    fn read_u8(&self, address: u32) -> Result<u8, BusError> {
        let at = self.reach(address)?;
        let in_rom = || self.rom.get(at.checked_sub(ROM as usize)?);
        self.ram.get(at).or_else(in_rom).copied().ok_or(BusError::new(address))
    }

    fn write_u8(&mut self, address: u32, value: u8) -> Result<(), BusError> {
        let at = self.reach(address)?;
        *self.ram.get_mut(at).ok_or(BusError::new(address))? = value;
        match self.writes.last_mut() {
            Some(run) if run.end == address => run.end += 1,
            _ => self.writes.push(address..address + 1),
        }
        Ok(())
    }
}

/// A bus that offers bytes, words, longs and a block copy, each by way of a table of regions.
#[derive(Clone, Debug)]
pub struct WideBus(Vec<Ram<Vec<u8>>>);

impl WideBus {
    /// Zeros at each start, of each length.
    pub fn new(regions: impl IntoIterator<Item = (u32, u32)>) -> Self {
        Self(
            regions
                .into_iter()
                .map(|(start, len)| Ram::new(start, vec![0; len as usize]))
                .collect(),
        )
    }
}

macro_rules! accesses {
    ($($ty:ty: $read:ident $write:ident;)*) => {$(
        fn $read(&self, address: u32) -> Result<$ty, BusError> {
            self.0.iter().find_map(|region| region.$read(address).ok()).ok_or(BusError::new(address))
        }

        fn $write(&mut self, address: u32, value: $ty) -> Result<(), BusError> {
            let written = self.0.iter_mut().find_map(|region| region.$write(address, value).ok());
            written.ok_or(BusError::new(address))
        }
    )*};
}

impl Memory for WideBus {
    accesses! {
        u8: read_u8 write_u8;
        u16: read_u16 write_u16;
        u32: read_u32 write_u32;
    }

    fn copy_bytes(&mut self, from: u32, to: u32, len: u32) -> Result<(), BusError> {
        self.0[0].copy_bytes(from, to, len).or_else(|_| {
            let mut bytes = vec![0; len as usize];
            self.read_bytes(from, &mut bytes)?;
            self.write_bytes(to, &bytes)
        })
    }
}
