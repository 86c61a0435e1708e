//! The low-memory globals.

use super::Mode;
use crate::memory::{BusError, Memory};

pub(crate) const MEM_TOP: u32 = 0x108;
pub(crate) const BUF_PTR: u32 = 0x10c;
pub(crate) const HEAP_END: u32 = 0x114;
pub(crate) const THE_ZONE: u32 = 0x118;
pub(crate) const APPL_LIMIT: u32 = 0x130;
pub(crate) const MEM_ERR: u32 = 0x220;
pub(crate) const SYS_ZONE: u32 = 0x2a6;
pub(crate) const APPL_ZONE: u32 = 0x2aa;
pub(crate) const LO_3_BYTES: u32 = 0x31a;
pub(crate) const MIN_STACK: u32 = 0x31e;
pub(crate) const DEFLT_STACK: u32 = 0x322;
/// A word.
pub(crate) const MM_DEF_FLAGS: u32 = 0x326;
pub(crate) const GZ_ROOT_HND: u32 = 0x328;
pub(crate) const GZ_ROOT_PTR: u32 = 0x32c;
pub(crate) const GZ_MOVE_HND: u32 = 0x330;
pub(crate) const CURRENT_A5: u32 = 0x904;
pub(crate) const CUR_STACK_BASE: u32 = 0x908;
pub(crate) const TOP_MAP_HNDL: u32 = 0xa50;
pub(crate) const HI_HEAP_MARK: u32 = 0xbae;
pub(crate) const MMU_32_BIT: u32 = 0xcb2;
/// Bit 0 has a 24-bit Mac's `InitZone` make a 32-bit zone.
pub(crate) const MM_FLAGS: u32 = 0x1efc;

/// What every Mac keeps in `Lo3Bytes`.
pub(crate) const LO_3_BYTES_VALUE: u32 = 0x00ff_ffff;
/// What a global holds until start-up sets it.
pub(crate) const UNSET: u32 = u32::MAX;
/// A zone below this would lie over globals that calls depend on.
pub(crate) const LOWEST_ZONE: u32 = CUR_STACK_BASE + 4;

/// Where one Mac keeps its globals, and how it reads the addresses in them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Globals {
    pub base: u32,
    pub mode: Mode,
}

impl Globals {
    #[inline]
    pub fn at(self, global: u32) -> u32 {
        self.base.wrapping_add(global)
    }

    #[inline]
    pub fn raw<M: Memory + ?Sized>(self, memory: &M, global: u32) -> Result<u32, BusError> {
        memory.read_u32(self.at(global))
    }

    /// An address or a size, without flag bits; 0 if it has not been set.
    #[inline]
    pub fn get<M: Memory + ?Sized>(self, memory: &M, global: u32) -> Result<u32, BusError> {
        self.raw(memory, global)
            .map(|value| if value == UNSET { 0 } else { self.mode.strip(value) })
    }

    pub fn set<M: Memory + ?Sized>(
        self,
        memory: &mut M,
        global: u32,
        value: u32,
    ) -> Result<(), BusError> {
        memory.write_u32(self.at(global), value)
    }
}
