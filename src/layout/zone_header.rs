//! The 52-byte zone header, and the parameter block of `InitZone`.

use byteorder::{BigEndian, ByteOrder};

use super::Mode;
use crate::memory::{BusError, Memory};

pub(crate) const BK_LIM: u32 = 0;
pub(crate) const PURGE_PTR: u32 = 4;
pub(crate) const H_FST_FREE: u32 = 8;
pub(crate) const ZCB_FREE: u32 = 12;
pub(crate) const GZ_PROC: u32 = 16;
pub(crate) const MORE_MAST: u32 = 20;
pub(crate) const FLAGS: u32 = 22;
pub(crate) const HEAP_TYPE: u32 = 30;
/// A word that the ROMs with two formats keep.
pub(crate) const FORMAT_WORD: u32 = 34;
pub(crate) const PURGE_PROC: u32 = 40;
pub(crate) const ALLOC_PTR: u32 = 48;
pub(crate) const SIZE: u32 = 52;

bitflags::bitflags! {
    /// Byte 22 of a zone's header. All but the first change placement, under
    /// [`Policy::Rom`](crate::Policy::Rom) alone, in the steps that `docs/placement.md` names.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct ZoneFlags: u8 {
        /// Blocks cannot be disposed of, or change their physical size.
        const READ_ONLY = 0x01;
        /// The grow-zone function is also asked for room to move blocks out of the way.
        const GROW_FOR_MOVES = 0x04;
        /// An allocation does not try Reserve before the grow-zone function.
        const NO_RESERVE = 0x08;
        /// Every compaction starts at the bottom of the zone, and `MaxMem` compacts.
        const COMPACT_ALL = 0x10;
        /// A search for a free block starts at the bottom, and not at the rover.
        const SEARCH_FROM_BOTTOM = 0x20;
        /// Purging goes on through the whole zone, unless one block is enough by itself.
        const PURGE_ALL = 0x40;
        /// A new handle's block takes the high end of its free block.
        const HANDLES_HIGH = 0x80;
    }
}

/// The fields that nearly every call changes or depends on.
///
/// The two that are written together lie apart. Side by side they are loaded as one, and a load
/// that spans two recent stores waits for every store before it, cache misses included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Fields {
    pub h_fst_free: u32,
    pub bk_lim: u32,
    pub zcb_free: u32,
    pub alloc_ptr: u32,
}

impl Fields {
    #[inline]
    pub fn read<M: Memory + ?Sized>(memory: &M, zone: u32) -> Result<Self, BusError> {
        let mut bytes = [0; GZ_PROC as usize];
        memory.read_bytes(zone, &mut bytes)?;
        let field = |offset: u32| BigEndian::read_u32(&bytes[offset as usize..]);
        Ok(Self {
            bk_lim: field(BK_LIM),
            h_fst_free: field(H_FST_FREE),
            zcb_free: field(ZCB_FREE),
            alloc_ptr: memory.read_u32(zone + ALLOC_PTR)?,
        })
    }

    /// Writes all but `bkLim`.
    #[inline]
    pub fn write<M: Memory + ?Sized>(self, memory: &mut M, zone: u32) -> Result<(), BusError> {
        memory.write_u32(zone + ALLOC_PTR, self.alloc_ptr)?;
        let pair = [self.h_fst_free, self.zcb_free].map(u32::to_be_bytes);
        memory.write_bytes(zone + H_FST_FREE, pair.as_flattened())
    }

    /// Whether the fields that show an edit of the blocks agree. `hFstFree` says nothing of them.
    #[inline]
    pub fn is_same_heap(self, other: Self) -> bool {
        self.bk_lim == other.bk_lim && self.zcb_free == other.zcb_free
    }
}

/// The name of the field that holds the byte at `offset`.
pub(crate) fn field_name(offset: u32) -> &'static str {
    match offset {
        BK_LIM..PURGE_PTR => "bkLim",
        PURGE_PTR..H_FST_FREE => "purgePtr",
        H_FST_FREE..ZCB_FREE => "hFstFree",
        ZCB_FREE..GZ_PROC => "zcbFree",
        GZ_PROC..MORE_MAST => "gzProc",
        MORE_MAST..FLAGS => "moreMast",
        FLAGS..24 => "flags",
        HEAP_TYPE => "heapType",
        PURGE_PROC..44 => "purgeProc",
        44..ALLOC_PTR => "sparePtr",
        ALLOC_PTR.. => "allocPtr",
        _ => "reserved",
    }
}

pub(crate) fn heap_type(mode: Mode) -> u8 {
    u8::from(mode == Mode::Bits32)
}

pub(crate) fn format_word(mode: Mode) -> u16 {
    if mode == Mode::Bits32 { 0x1f00 } else { 0x1e00 }
}

/// The flags of the zone at `zone`; none if they cannot be read.
#[inline]
pub(crate) fn read_flags<M: Memory + ?Sized>(memory: &M, zone: u32) -> ZoneFlags {
    ZoneFlags::from_bits_retain(memory.read_u8(zone.wrapping_add(FLAGS)).unwrap_or(0))
}

/// The format that the header at `zone` names.
pub(crate) fn read_mode<M: Memory + ?Sized>(memory: &M, zone: u32) -> Option<Mode> {
    let heap_type = memory.read_u8(zone.checked_add(HEAP_TYPE)?).ok()?;
    Some(if heap_type & 1 == 0 { Mode::Bits24 } else { Mode::Bits32 })
}

/// How many master pointers a `moreMast` stands for.
pub(crate) fn master_count(more_mast: u16) -> u16 {
    if more_mast.cast_signed() > 0 { more_mast } else { 32 }
}

/// What `InitZone` is asked for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct InitParams {
    pub start: u32,
    pub limit: u32,
    pub more_masters: u16,
    pub grow_zone: u32,
}

impl InitParams {
    pub fn read<M: Memory + ?Sized>(memory: &M, address: u32) -> Result<Self, BusError> {
        let mut bytes = [0; 14];
        memory.read_bytes(address, &mut bytes)?;
        Ok(Self {
            start: BigEndian::read_u32(&bytes),
            limit: BigEndian::read_u32(&bytes[4..]),
            more_masters: BigEndian::read_u16(&bytes[8..]),
            grow_zone: BigEndian::read_u32(&bytes[10..]),
        })
    }
}
