//! Both block headers, and where each keeps a handle's flags.

use byteorder::{BigEndian, ByteOrder};

use super::Mode;
use crate::memory::{BusError, Memory};

/// The type of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BlockKind {
    /// Not in use.
    Free = 0,
    /// Reached through a pointer; never moves.
    Nonrelocatable = 1,
    /// Reached through a handle.
    Relocatable = 2,
}

bitflags::bitflags! {
    /// A handle's flag byte, as `HGetState` returns it. The other five bits are kept as given.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct HandleState: u8 {
        /// The block may be neither moved nor purged.
        const LOCKED = 0x80;
        /// The block may be purged while it is unlocked.
        const PURGEABLE = 0x40;
        /// The block belongs to the Resource Manager.
        const RESOURCE = 0x20;
    }
}

impl HandleState {
    #[inline]
    pub(crate) fn is_locked(self) -> bool {
        self.contains(Self::LOCKED)
    }

    /// Marked purgeable and not locked.
    #[inline]
    pub(crate) fn allows_purge(self) -> bool {
        self.contains(Self::PURGEABLE) && !self.is_locked()
    }
}

/// A block header as found in memory, not yet known to be sound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    /// The header's address.
    pub at: u32,
    /// The physical size.
    pub size: u32,
    /// The zone of a nonrelocatable block; the relative handle of a relocatable one.
    pub link: u32,
    /// Type, flags and size correction, packed as in a 32-bit header.
    tag: u32,
}

const KIND_SHIFT: u32 = 30;
const FLAGS_SHIFT: u32 = 16;

impl Block {
    #[inline]
    pub fn new(at: u32, size: u32, kind: BlockKind, link: u32) -> Self {
        Self { at, size, link, tag: (kind as u32) << KIND_SHIFT }
    }

    #[inline]
    pub fn free(at: u32, size: u32) -> Self {
        Self::new(at, size, BlockKind::Free, 0)
    }

    #[cfg_attr(not(small), inline(always))]
    pub fn read<M: Memory + ?Sized>(memory: &M, mode: Mode, at: u32) -> Result<Self, BusError> {
        match mode {
            Mode::Bits24 => {
                let mut bytes = [0; 8];
                memory.read_bytes(at, &mut bytes)?;
                let first = BigEndian::read_u32(&bytes);
                Ok(Self {
                    at,
                    size: first & 0x00ff_ffff,
                    link: BigEndian::read_u32(&bytes[4..]),
                    tag: (first & 0xc000_0000) | (first >> 24 & 0x0f),
                })
            }
            Mode::Bits32 => {
                let mut bytes = [0; 12];
                memory.read_bytes(at, &mut bytes)?;
                Ok(Self {
                    at,
                    size: BigEndian::read_u32(&bytes[4..]),
                    link: BigEndian::read_u32(&bytes[8..]),
                    tag: BigEndian::read_u32(&bytes),
                })
            }
        }
    }

    #[inline]
    pub fn write<M: Memory + ?Sized>(self, memory: &mut M, mode: Mode) -> Result<(), BusError> {
        match mode {
            Mode::Bits24 => {
                let mut bytes = [0; 8];
                let first = (self.tag & 0xc000_0000) | (self.tag & 0x0f) << 24 | self.size;
                BigEndian::write_u32(&mut bytes, first);
                BigEndian::write_u32(&mut bytes[4..], self.link);
                memory.write_bytes(self.at, &bytes)
            }
            Mode::Bits32 => {
                let mut bytes = [0; 12];
                BigEndian::write_u32(&mut bytes, self.tag);
                BigEndian::write_u32(&mut bytes[4..], self.size);
                BigEndian::write_u32(&mut bytes[8..], self.link);
                memory.write_bytes(self.at, &bytes)
            }
        }
    }

    /// `None` for the fourth value of the type bits, which no block in a zone has.
    #[inline]
    pub fn kind(self) -> Option<BlockKind> {
        match self.tag >> KIND_SHIFT {
            0 => Some(BlockKind::Free),
            1 => Some(BlockKind::Nonrelocatable),
            2 => Some(BlockKind::Relocatable),
            _ => None,
        }
    }

    #[inline]
    pub fn is_free(self) -> bool {
        self.tag >> KIND_SHIFT == BlockKind::Free as u32
    }

    #[inline]
    pub fn is_nonrelocatable(self) -> bool {
        self.tag >> KIND_SHIFT == BlockKind::Nonrelocatable as u32
    }

    #[inline]
    pub fn is_relocatable(self) -> bool {
        self.tag >> KIND_SHIFT == BlockKind::Relocatable as u32
    }

    /// Resources in ROM have headers of the fourth type.
    #[inline]
    pub fn is_in_rom(self) -> bool {
        self.kind().is_none()
    }

    #[inline]
    pub fn end(self) -> u32 {
        self.at.wrapping_add(self.size)
    }

    /// The address of the contents.
    #[inline]
    pub fn data(self, mode: Mode) -> u32 {
        self.at.wrapping_add(mode.header_size())
    }

    #[inline]
    pub fn correction(self) -> u32 {
        self.tag & 0xff
    }

    #[inline]
    pub fn logical_size(self, mode: Mode) -> u32 {
        self.size.saturating_sub(mode.header_size() + self.correction())
    }

    #[inline]
    pub fn with_logical_size(self, mode: Mode, len: u32) -> Self {
        let correction = self.size.wrapping_sub(mode.header_size()).wrapping_sub(len);
        Self { tag: (self.tag & !0xff) | (correction & 0xff), ..self }
    }

    #[inline]
    pub fn placed(self, at: u32, size: u32) -> Self {
        Self { at, size, ..self }
    }

    /// Whether this is the block that `was` was, whatever its size is now.
    pub fn is_still(self, was: Self) -> bool {
        (self.at, self.kind(), self.link) == (was.at, was.kind(), was.link)
    }

    /// The flags of a relocatable block whose master pointer holds `master`.
    #[inline]
    pub fn state(self, mode: Mode, master: u32) -> HandleState {
        HandleState::from_bits_retain(match mode {
            Mode::Bits24 => master >> 24,
            Mode::Bits32 => self.tag >> FLAGS_SHIFT,
        } as u8)
    }

    /// The address of the flag byte of a relocatable block.
    #[inline]
    pub fn state_address(self, mode: Mode, handle: u32) -> u32 {
        match mode {
            Mode::Bits24 => handle,
            Mode::Bits32 => self.at.wrapping_add(1),
        }
    }

    /// The value of this block's master pointer.
    #[inline]
    pub fn master(self, mode: Mode, state: HandleState) -> u32 {
        match mode {
            Mode::Bits24 => self.data(mode) | u32::from(state.bits()) << 24,
            Mode::Bits32 => self.data(mode),
        }
    }
}
