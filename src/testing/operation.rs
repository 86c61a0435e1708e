//! From bytes to things that a guest does.

use crate::trap::words;

/// One call, or one edit that real programs make to a heap, and how any callbacks under it behave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operation {
    pub(super) kind: Kind,
    /// Chooses among the live blocks.
    pub(super) pick: u8,
    pub(super) size: u32,
    pub(super) mood: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Trap(u16),
    Edit(Edit),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edit {
    SetFlags,
    SetRover,
    SetMoreMast,
    SetZoneFlags,
    TogglePurgeProc,
    TakeMaster,
    CarveFreeBlock,
    FreeBlock,
    MergeFreeBlocks,
    LowerLimit,
}

const CLEAR: u16 = crate::trap::TrapFlags::CLEAR.bits();

/// Each kind, and its share.
const KINDS: &[(Kind, u8)] = &[
    (Kind::Trap(words::NEW_HANDLE), 44),
    (Kind::Trap(words::NEW_HANDLE | CLEAR), 6),
    (Kind::Trap(words::NEW_EMPTY_HANDLE), 2),
    (Kind::Trap(words::DISPOSE_HANDLE), 28),
    (Kind::Trap(words::SET_HANDLE_SIZE), 28),
    (Kind::Trap(words::REALLOCATE_HANDLE), 8),
    (Kind::Trap(words::EMPTY_HANDLE), 4),
    (Kind::Trap(words::H_LOCK), 8),
    (Kind::Trap(words::H_UNLOCK), 12),
    (Kind::Trap(words::H_PURGE), 18),
    (Kind::Trap(words::H_NO_PURGE), 3),
    (Kind::Trap(words::H_SET_STATE), 3),
    (Kind::Trap(words::MOVE_H_HI), 8),
    (Kind::Trap(words::NEW_PTR), 10),
    (Kind::Trap(words::NEW_PTR | CLEAR), 2),
    (Kind::Trap(words::DISPOSE_PTR), 12),
    (Kind::Trap(words::SET_PTR_SIZE), 8),
    (Kind::Trap(words::HAND_TO_HAND), 3),
    (Kind::Trap(words::HAND_AND_HAND), 3),
    (Kind::Trap(words::COMPACT_MEM), 4),
    (Kind::Trap(words::PURGE_MEM), 3),
    (Kind::Trap(words::RESERVE_MEM), 4),
    (Kind::Trap(words::MAX_MEM), 1),
    (Kind::Trap(words::MAX_BLOCK), 1),
    (Kind::Trap(words::PURGE_SPACE), 1),
    (Kind::Trap(words::MORE_MASTERS), 1),
    (Kind::Edit(Edit::SetFlags), 8),
    (Kind::Edit(Edit::SetRover), 3),
    (Kind::Edit(Edit::SetMoreMast), 1),
    (Kind::Edit(Edit::SetZoneFlags), 2),
    (Kind::Edit(Edit::TogglePurgeProc), 2),
    (Kind::Edit(Edit::TakeMaster), 2),
    (Kind::Edit(Edit::CarveFreeBlock), 2),
    (Kind::Edit(Edit::FreeBlock), 3),
    (Kind::Edit(Edit::MergeFreeBlocks), 3),
    (Kind::Edit(Edit::LowerLimit), 1),
];

impl Operation {
    /// How many bytes make an operation.
    pub const SIZE: usize = 5;

    /// The operation that these bytes stand for. Which that is may change between releases.
    pub fn from_bytes([kind, pick, scale, size, mood]: [u8; Self::SIZE]) -> Self {
        let mut shares =
            KINDS.iter().flat_map(|&(kind, share)| core::iter::repeat_n(kind, share.into()));
        let size = u32::from(size);
        let size = match scale {
            ..96 => size / 4,
            96..208 => size,
            208..248 => size * 5,
            248..255 => size * 37,
            255 => size << 23,
        };
        Self { kind: shares.nth(kind.into()).unwrap_or(KINDS[0].0), pick, size, mood }
    }

    /// Whether it writes to the heap as a program would, rather than making a call.
    pub fn is_guest_edit(self) -> bool {
        matches!(self.kind, Kind::Edit(_))
    }
}

/// The operations that `data` stands for. Any bytes will do.
pub fn operations(data: &[u8]) -> impl Iterator<Item = Operation> {
    data.as_chunks().0.iter().copied().map(Operation::from_bytes)
}
