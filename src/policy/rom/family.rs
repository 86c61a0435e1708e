//! How the ROMs differ: `docs/macs.md` as a table. Steps ask for a switch, never for a model.

use crate::layout::ZoneFlags;
use crate::rom_family::RomFamily;

/// Where Low looks again after a stretch could not be cleared.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Retry {
    /// At the stretch's end.
    AtEnd,
    /// At the first block that starts above that.
    AboveEnd,
    /// At the first block from there that is not movable.
    PastMovable,
}

/// What `StackSpace` measures from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum StackFloor {
    HeapEnd,
    HiHeapMark,
}

#[derive(Debug)]
pub(crate) struct Family {
    // Sizes
    /// What sizes round up to in a 24-bit zone, and the grid of its bounds.
    pub rounding_24: (u32, u32),
    /// The same in a 32-bit zone.
    pub rounding_32: (u32, u32),
    /// What `SetApplBase` rounds its address up to.
    pub base_grid: u32,
    /// What `MaxBlock` subtracts besides a header.
    pub max_block_margin: u32,

    // Placement
    /// Release merges the block and points the rover at it, and Clear zeroes the rover after each move.
    pub release_merges: bool,
    pub low_retries: Retry,
    /// Every zone behaves as if it had these.
    pub implied_flags: ZoneFlags,
    /// A block that Clear is moving is purged only once the grow-zone function has failed too.
    pub purges_evicted_last: bool,
    /// A growing block may move down, and Clear is tried only if it seems worth it.
    pub resize_looks_around: bool,

    // The stack
    /// `ApplLimit` keeps `DefltStack` below the stack pointer; if not, it starts that far below `BufPtr`.
    pub limit_follows_stack: bool,
    pub stack_floor: StackFloor,
    /// What `StackSpace` rounds the stack pointer down to, and what it subtracts.
    pub stack_slack: (u32, u32),
    /// The ROM keeps `HiHeapMark`. On a 64K ROM the system zone lies there.
    pub has_hi_heap_mark: bool,
    /// `MaxApplZone` raises it.
    pub max_appl_zone_marks: bool,
    /// `SetApplLimit` below `HeapEnd` is `memFullErr`.
    pub refuses_low_limit: bool,

    // Results
    /// Traps write `MemErr`.
    pub has_mem_err: bool,
    /// A zone can be read-only.
    pub has_read_only_zones: bool,
    /// A flag call on nil answers 0 and leaves `MemErr` alone.
    pub flags_ignore_nil: bool,
    /// A relocatable block in a call on a pointer is `memAZErr`.
    pub tells_relocatable: bool,
    /// `HandToHand` and `HandAndHand` put every failure in `MemErr`, not only their source's.
    pub copies_set_mem_err: bool,
    /// `Munger` gives the offset where the replacement starts, not where it ends.
    pub munger_gives_start: bool,
}

const IIFX: Family = Family {
    rounding_24: (4, 4),
    rounding_32: (4, 4),
    base_grid: 4,
    max_block_margin: 4,
    release_merges: true,
    low_retries: Retry::PastMovable,
    implied_flags: ZoneFlags::empty(),
    purges_evicted_last: false,
    resize_looks_around: true,
    limit_follows_stack: true,
    stack_floor: StackFloor::HiHeapMark,
    stack_slack: (4, 12),
    has_hi_heap_mark: true,
    max_appl_zone_marks: true,
    refuses_low_limit: true,
    has_mem_err: true,
    has_read_only_zones: true,
    flags_ignore_nil: false,
    tells_relocatable: false,
    copies_set_mem_err: false,
    munger_gives_start: false,
};

const QUADRA: Family = Family { rounding_32: (16, 16), base_grid: 16, ..IIFX };

const II: Family = Family {
    max_block_margin: 0,
    release_merges: false,
    stack_slack: (4, 8),
    flags_ignore_nil: true,
    tells_relocatable: true,
    ..IIFX
};

const SE: Family = Family {
    rounding_24: (2, 4),
    limit_follows_stack: false,
    max_appl_zone_marks: false,
    stack_floor: StackFloor::HeapEnd,
    stack_slack: (1, 8),
    ..II
};

const PLUS: Family = Family {
    rounding_24: (2, 2),
    base_grid: 2,
    low_retries: Retry::AboveEnd,
    copies_set_mem_err: true,
    ..SE
};

const MAC_64K: Family = Family {
    low_retries: Retry::AtEnd,
    implied_flags: ZoneFlags::GROW_FOR_MOVES.union(ZoneFlags::NO_RESERVE),
    purges_evicted_last: true,
    refuses_low_limit: false,
    resize_looks_around: false,
    has_hi_heap_mark: false,
    has_mem_err: false,
    has_read_only_zones: false,
    flags_ignore_nil: false,
    tells_relocatable: false,
    munger_gives_start: true,
    ..PLUS
};

impl Family {
    pub const fn of(rom: RomFamily) -> &'static Self {
        match rom {
            RomFamily::Mac64K => &MAC_64K,
            RomFamily::Plus => &PLUS,
            RomFamily::Se => &SE,
            RomFamily::Ii => &II,
            RomFamily::IIfx => &IIFX,
            RomFamily::Quadra => &QUADRA,
        }
    }
}
