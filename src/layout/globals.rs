//! Addresses of the low-memory globals.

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
pub(crate) const GZ_ROOT_HND: u32 = 0x328;
pub(crate) const CURRENT_A5: u32 = 0x904;
pub(crate) const CUR_STACK_BASE: u32 = 0x908;
pub(crate) const MMU_32_BIT: u32 = 0xcb2;

/// What every Mac keeps in `Lo3Bytes`.
pub(crate) const LO_3_BYTES_VALUE: u32 = 0x00ff_ffff;
/// A zone below this would lie over globals that calls depend on.
pub(crate) const LOWEST_ZONE: u32 = CUR_STACK_BASE + 4;
