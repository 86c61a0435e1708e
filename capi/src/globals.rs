//! The addresses of the low-memory globals, counted from the option `globals_base`.

/// `MemTop`: the end of RAM.
pub const MACZONE_GLOBAL_MEM_TOP: u32 = 0x108;
/// `BufPtr`: the end of what applications may use.
pub const MACZONE_GLOBAL_BUF_PTR: u32 = 0x10c;
/// `HeapEnd`: the application zone's `bkLim`.
pub const MACZONE_GLOBAL_HEAP_END: u32 = 0x114;
/// `TheZone`: the current zone.
pub const MACZONE_GLOBAL_THE_ZONE: u32 = 0x118;
/// `ApplLimit`: how far the application zone may grow.
pub const MACZONE_GLOBAL_APPL_LIMIT: u32 = 0x130;
/// `MemErr`, a word: the last call's result code.
pub const MACZONE_GLOBAL_MEM_ERR: u32 = 0x220;
/// `SysZone`: the system zone.
pub const MACZONE_GLOBAL_SYS_ZONE: u32 = 0x2a6;
/// `ApplZone`: the application zone.
pub const MACZONE_GLOBAL_APPL_ZONE: u32 = 0x2aa;
/// `Lo3Bytes`: the mask `$00FFFFFF`.
pub const MACZONE_GLOBAL_LO_3_BYTES: u32 = 0x31a;
/// `MinStack`: the least room that growth leaves the stack.
pub const MACZONE_GLOBAL_MIN_STACK: u32 = 0x31e;
/// `DefltStack`: a new application's room for its stack.
pub const MACZONE_GLOBAL_DEFLT_STACK: u32 = 0x322;
/// `MMDefFlags`, a word: a new zone's flags.
pub const MACZONE_GLOBAL_MM_DEF_FLAGS: u32 = 0x326;
/// `GZRootHnd`: the handle that a grow-zone function must leave alone.
pub const MACZONE_GLOBAL_GZ_ROOT_HND: u32 = 0x328;
/// `GZRootPtr`: the block that is being grown.
pub const MACZONE_GLOBAL_GZ_ROOT_PTR: u32 = 0x32c;
/// `GZMoveHnd`: the handle that is being moved.
pub const MACZONE_GLOBAL_GZ_MOVE_HND: u32 = 0x330;
/// `CurrentA5`: the application's globals.
pub const MACZONE_GLOBAL_CURRENT_A5: u32 = 0x904;
/// `CurStackBase`: where its stack starts.
pub const MACZONE_GLOBAL_CUR_STACK_BASE: u32 = 0x908;
/// `HiHeapMark`: what `StackSpace` measures from.
pub const MACZONE_GLOBAL_HI_HEAP_MARK: u32 = 0xbae;
/// `MMU32Bit`, a byte: true in 32-bit mode.
pub const MACZONE_GLOBAL_MMU_32_BIT: u32 = 0xcb2;
/// `MMFlags`, a byte. Bit 0 has a 24-bit Mac's `InitZone` make a 32-bit zone.
pub const MACZONE_GLOBAL_MM_FLAGS: u32 = 0x1efc;

// cbindgen needs the numbers written out.
const _: () = {
    use maczone::globals;
    assert!(MACZONE_GLOBAL_MEM_TOP == globals::MEM_TOP);
    assert!(MACZONE_GLOBAL_BUF_PTR == globals::BUF_PTR);
    assert!(MACZONE_GLOBAL_HEAP_END == globals::HEAP_END);
    assert!(MACZONE_GLOBAL_THE_ZONE == globals::THE_ZONE);
    assert!(MACZONE_GLOBAL_APPL_LIMIT == globals::APPL_LIMIT);
    assert!(MACZONE_GLOBAL_MEM_ERR == globals::MEM_ERR);
    assert!(MACZONE_GLOBAL_SYS_ZONE == globals::SYS_ZONE);
    assert!(MACZONE_GLOBAL_APPL_ZONE == globals::APPL_ZONE);
    assert!(MACZONE_GLOBAL_LO_3_BYTES == globals::LO_3_BYTES);
    assert!(MACZONE_GLOBAL_MIN_STACK == globals::MIN_STACK);
    assert!(MACZONE_GLOBAL_DEFLT_STACK == globals::DEFLT_STACK);
    assert!(MACZONE_GLOBAL_MM_DEF_FLAGS == globals::MM_DEF_FLAGS);
    assert!(MACZONE_GLOBAL_GZ_ROOT_HND == globals::GZ_ROOT_HND);
    assert!(MACZONE_GLOBAL_GZ_ROOT_PTR == globals::GZ_ROOT_PTR);
    assert!(MACZONE_GLOBAL_GZ_MOVE_HND == globals::GZ_MOVE_HND);
    assert!(MACZONE_GLOBAL_CURRENT_A5 == globals::CURRENT_A5);
    assert!(MACZONE_GLOBAL_CUR_STACK_BASE == globals::CUR_STACK_BASE);
    assert!(MACZONE_GLOBAL_HI_HEAP_MARK == globals::HI_HEAP_MARK);
    assert!(MACZONE_GLOBAL_MMU_32_BIT == globals::MMU_32_BIT);
    assert!(MACZONE_GLOBAL_MM_FLAGS == globals::MM_FLAGS);
};
