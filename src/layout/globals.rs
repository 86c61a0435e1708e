//! The low-memory globals.

use super::Mode;
use crate::memory::{BusError, Memory};

/// `MemTop`: the end of RAM.
pub const MEM_TOP: u32 = 0x108;
/// `BufPtr`: the end of what applications may use.
pub const BUF_PTR: u32 = 0x10c;
/// `HeapEnd`: the application zone's `bkLim`.
pub const HEAP_END: u32 = 0x114;
/// `TheZone`: the current zone.
pub const THE_ZONE: u32 = 0x118;
/// `ApplLimit`: how far the application zone may grow.
pub const APPL_LIMIT: u32 = 0x130;
/// `MemErr`, a word: the last call's result code.
pub const MEM_ERR: u32 = 0x220;
/// `SysZone`: the system zone.
pub const SYS_ZONE: u32 = 0x2a6;
/// `ApplZone`: the application zone.
pub const APPL_ZONE: u32 = 0x2aa;
/// `Lo3Bytes`: the mask `$00FFFFFF`.
pub const LO_3_BYTES: u32 = 0x31a;
/// `MinStack`: the least room that growth leaves the stack.
pub const MIN_STACK: u32 = 0x31e;
/// `DefltStack`: a new application's room for its stack.
pub const DEFLT_STACK: u32 = 0x322;
/// `MMDefFlags`, a word: a new zone's flags.
pub const MM_DEF_FLAGS: u32 = 0x326;
/// `GZRootHnd`: the handle that a grow-zone function must leave alone.
pub const GZ_ROOT_HND: u32 = 0x328;
/// `GZRootPtr`: the block that is being grown.
pub const GZ_ROOT_PTR: u32 = 0x32c;
/// `GZMoveHnd`: the handle that is being moved.
pub const GZ_MOVE_HND: u32 = 0x330;
/// `CurrentA5`: the application's globals.
pub const CURRENT_A5: u32 = 0x904;
/// `CurStackBase`: where its stack starts.
pub const CUR_STACK_BASE: u32 = 0x908;
pub(crate) const TOP_MAP_HNDL: u32 = 0xa50;
/// `HiHeapMark`: what `StackSpace` measures from.
pub const HI_HEAP_MARK: u32 = 0xbae;
/// `MMU32Bit`, a byte: true in 32-bit mode.
pub const MMU_32_BIT: u32 = 0xcb2;
/// `MMFlags`, a byte. Bit 0 has a 24-bit Mac's `InitZone` make a 32-bit zone.
pub const MM_FLAGS: u32 = 0x1efc;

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
