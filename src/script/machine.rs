//! The memory of a script's machine.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::memory::{BusError, Memory, zeroed};

pub(super) const PAGE: u32 = 4096;
/// How much `map` statements may add.
pub(super) const MAX_MAPPED: u32 = 64 << 20;

/// RAM from address 0, and the pages that `map` statements have added beyond it.
#[derive(Clone, Debug, Default)]
pub struct ScriptMemory {
    ram: Vec<u8>,
    pages: BTreeMap<u32, Box<[u8]>>,
    written: Option<Vec<Range<u32>>>,
}

impl ScriptMemory {
    /// `None` if the host has no room.
    pub(super) fn new(ram: u32) -> Option<Self> {
        Some(Self { ram: zeroed(ram)?, ..Self::default() })
    }

    /// The RAM.
    pub fn ram(&self) -> &[u8] {
        &self.ram
    }

    /// The ranges that have been written since this was last called on this machine; `None` the first
    /// time, which starts the list.
    pub fn take_writes(&mut self) -> Option<Vec<Range<u32>>> {
        self.written.replace(Vec::new())
    }

    /// Adds zeroed pages under a range. False if that would pass the limit.
    pub(super) fn map(&mut self, address: u32, len: u32) -> bool {
        let last = address.saturating_add(len.saturating_sub(1));
        (address / PAGE..=last / PAGE).all(|page| {
            let fits =
                self.pages.contains_key(&page) || self.pages.len() < (MAX_MAPPED / PAGE) as usize;
            if fits {
                self.pages.entry(page).or_insert_with(|| vec![0; PAGE as usize].into());
            }
            fits
        })
    }
}

/// The same memory a byte at a time, for accesses that leave RAM.
struct Bytewise<M>(M);

impl<M: std::borrow::Borrow<ScriptMemory>> Bytewise<M> {
    fn byte(&self, address: u32) -> Result<u8, BusError> {
        let memory = self.0.borrow();
        let mapped = || Some(&memory.pages.get(&(address / PAGE))?[(address % PAGE) as usize]);
        memory.ram.get(address as usize).or_else(mapped).copied().ok_or(BusError::new(address))
    }
}

impl Memory for Bytewise<&ScriptMemory> {
    fn read_u8(&self, address: u32) -> Result<u8, BusError> {
        self.byte(address)
    }

    fn write_u8(&mut self, address: u32, _: u8) -> Result<(), BusError> {
        Err(BusError::new(address))
    }
}

impl Memory for Bytewise<&mut ScriptMemory> {
    fn read_u8(&self, address: u32) -> Result<u8, BusError> {
        self.byte(address)
    }

    fn write_u8(&mut self, address: u32, value: u8) -> Result<(), BusError> {
        let ScriptMemory { ram, pages, .. } = &mut *self.0;
        let mapped =
            pages.get_mut(&(address / PAGE)).map(|page| &mut page[(address % PAGE) as usize]);
        *ram.get_mut(address as usize).or(mapped).ok_or(BusError::new(address))? = value;
        Ok(())
    }
}

/// Tries RAM, whose accesses fail before they change anything, and then the mapped pages.
macro_rules! ram_first {
    ($($name:ident([$($self:tt)+] $this:ident, $address:ident $(, $arg:ident: $ty:ty)*) -> $out:ty $(, $start:ident + $len:expr)?;)*) => {$(
        #[inline]
        fn $name($($self)+ $this, $address: u32 $(, $arg: $ty)*) -> Result<$out, BusError> {
            $($this.written.iter_mut().for_each(|written| written.push($start..$start.saturating_add($len)));)?

            match Memory::$name($($self)+ $this.ram, $address $(, $arg)*) {
                Err(_) if !$this.pages.is_empty() => Bytewise($this).$name($address $(, $arg)*),
                result => result,
            }
        }
    )*};
}

impl Memory for ScriptMemory {
    ram_first! {
        read_u8([&] self, at) -> u8;
        read_u16([&] self, at) -> u16;
        read_u32([&] self, at) -> u32;
        read_bytes([&] self, at, bytes: &mut [u8]) -> ();
        write_u8([&mut] self, at, value: u8) -> (), at + 1;
        write_u16([&mut] self, at, value: u16) -> (), at + 2;
        write_u32([&mut] self, at, value: u32) -> (), at + 4;
        write_bytes([&mut] self, at, bytes: &[u8]) -> (), at + bytes.len() as u32;
        copy_bytes([&mut] self, from, to: u32, len: u32) -> (), to + len;
        fill_bytes([&mut] self, at, len: u32, value: u8) -> (), at + len;
        rotate_bytes([&mut] self, at, low: u32, high: u32) -> (), at + low.saturating_add(high);
    }
}
