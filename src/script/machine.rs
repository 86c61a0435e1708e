//! The memory of a script's machine.

use std::collections::BTreeMap;

use crate::memory::{BusError, Memory, zeroed};

pub(super) const PAGE: u32 = 4096;
/// How much `map` statements may add.
pub(super) const MAX_MAPPED: u32 = 64 << 20;

/// RAM from address 0, and the pages that `map` statements have added beyond it.
#[derive(Clone, Debug, Default)]
pub struct ScriptMemory {
    ram: Vec<u8>,
    pages: BTreeMap<u32, Box<[u8]>>,
}

impl ScriptMemory {
    /// `None` if the host has no room.
    pub(super) fn new(ram: u32) -> Option<Self> {
        Some(Self { ram: zeroed(ram)?, pages: BTreeMap::new() })
    }

    /// The RAM.
    pub fn ram(&self) -> &[u8] {
        &self.ram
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
        let ScriptMemory { ram, pages } = &mut *self.0;
        let mapped =
            pages.get_mut(&(address / PAGE)).map(|page| &mut page[(address % PAGE) as usize]);
        *ram.get_mut(address as usize).or(mapped).ok_or(BusError::new(address))? = value;
        Ok(())
    }
}

/// Tries RAM, whose accesses fail before they change anything, and then the mapped pages.
macro_rules! ram_first {
    ($($name:ident([$($self:tt)+] $this:ident $(, $arg:ident: $ty:ty)*) -> $out:ty;)*) => {$(
        #[inline]
        fn $name($($self)+ $this, address: u32 $(, $arg: $ty)*) -> Result<$out, BusError> {
            match Memory::$name($($self)+ $this.ram, address $(, $arg)*) {
                Err(_) if !$this.pages.is_empty() => Bytewise($this).$name(address $(, $arg)*),
                result => result,
            }
        }
    )*};
}

impl Memory for ScriptMemory {
    ram_first! {
        read_u8([&] self) -> u8;
        read_u16([&] self) -> u16;
        read_u32([&] self) -> u32;
        read_bytes([&] self, bytes: &mut [u8]) -> ();
        write_u8([&mut] self, value: u8) -> ();
        write_u16([&mut] self, value: u16) -> ();
        write_u32([&mut] self, value: u32) -> ();
        write_bytes([&mut] self, bytes: &[u8]) -> ();
        copy_bytes([&mut] self, to: u32, len: u32) -> ();
        fill_bytes([&mut] self, len: u32, value: u8) -> ();
        rotate_bytes([&mut] self, low: u32, high: u32) -> ();
    }
}
