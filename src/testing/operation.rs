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

const SYS: u16 = crate::trap::TrapFlags::SYS.bits();

/// Each kind, and its share.
const KINDS: &[(Kind, u8)] = &[
    (Kind::Trap(words::NEW_HANDLE), 39),
    (Kind::Trap(words::NEW_HANDLE | CLEAR), 4),
    (Kind::Trap(words::NEW_HANDLE | SYS), 2),
    (Kind::Trap(words::NEW_HANDLE | SYS | CLEAR), 1),
    (Kind::Trap(words::NEW_EMPTY_HANDLE), 2),
    (Kind::Trap(words::NEW_EMPTY_HANDLE | SYS), 1),
    (Kind::Trap(words::DISPOSE_HANDLE), 22),
    (Kind::Trap(words::SET_HANDLE_SIZE), 20),
    (Kind::Trap(words::GET_HANDLE_SIZE), 2),
    (Kind::Trap(words::REALLOCATE_HANDLE), 6),
    (Kind::Trap(words::REALLOCATE_HANDLE | CLEAR), 1),
    (Kind::Trap(words::EMPTY_HANDLE), 3),
    (Kind::Trap(words::RECOVER_HANDLE), 2),
    (Kind::Trap(words::HANDLE_ZONE), 1),
    (Kind::Trap(words::H_LOCK), 7),
    (Kind::Trap(words::H_UNLOCK), 9),
    (Kind::Trap(words::H_PURGE), 14),
    (Kind::Trap(words::H_NO_PURGE), 2),
    (Kind::Trap(words::H_SET_R_BIT), 2),
    (Kind::Trap(words::H_CLR_R_BIT), 2),
    (Kind::Trap(words::H_GET_STATE), 2),
    (Kind::Trap(words::H_SET_STATE), 2),
    (Kind::Trap(words::MOVE_H_HI), 6),
    (Kind::Trap(words::NEW_PTR), 8),
    (Kind::Trap(words::NEW_PTR | CLEAR), 2),
    (Kind::Trap(words::NEW_PTR | SYS), 1),
    (Kind::Trap(words::NEW_PTR | SYS | CLEAR), 1),
    (Kind::Trap(words::DISPOSE_PTR), 10),
    (Kind::Trap(words::SET_PTR_SIZE), 6),
    (Kind::Trap(words::GET_PTR_SIZE), 1),
    (Kind::Trap(words::PTR_ZONE), 1),
    (Kind::Trap(words::HAND_TO_HAND), 2),
    (Kind::Trap(words::HAND_AND_HAND), 2),
    (Kind::Trap(words::PTR_TO_HAND), 1),
    (Kind::Trap(words::PTR_TO_X_HAND), 1),
    (Kind::Trap(words::PTR_AND_HAND), 1),
    (Kind::Trap(words::MUNGER), 4),
    (Kind::Trap(words::BLOCK_MOVE), 2),
    (Kind::Trap(words::BLOCK_MOVE_DATA), 1),
    (Kind::Trap(words::COMPACT_MEM), 3),
    (Kind::Trap(words::COMPACT_MEM | SYS), 1),
    (Kind::Trap(words::PURGE_MEM), 3),
    (Kind::Trap(words::PURGE_MEM | SYS), 1),
    (Kind::Trap(words::RESERVE_MEM), 3),
    (Kind::Trap(words::RESERVE_MEM | SYS), 1),
    (Kind::Trap(words::FREE_MEM), 1),
    (Kind::Trap(words::FREE_MEM | SYS), 1),
    (Kind::Trap(words::MAX_MEM), 1),
    (Kind::Trap(words::MAX_MEM | SYS), 1),
    (Kind::Trap(words::MAX_BLOCK), 1),
    (Kind::Trap(words::MAX_BLOCK | SYS), 1),
    (Kind::Trap(words::PURGE_SPACE), 1),
    (Kind::Trap(words::PURGE_SPACE | SYS), 1),
    (Kind::Trap(words::MORE_MASTERS), 1),
    (Kind::Trap(words::GET_ZONE), 1),
    (Kind::Trap(words::SET_ZONE), 1),
    (Kind::Trap(words::INIT_ZONE), 1),
    (Kind::Trap(words::SET_GROW_ZONE), 1),
    (Kind::Trap(words::SET_APPL_LIMIT), 1),
    (Kind::Trap(words::MAX_APPL_ZONE), 1),
    (Kind::Trap(words::STACK_SPACE), 1),
    (Kind::Trap(words::STRIP_ADDRESS), 1),
    (Kind::Trap(words::TRANSLATE_24_TO_32), 1),
    (Kind::Trap(words::SWAP_MMU_MODE), 1),
    (Kind::Trap(words::MEMORY_DISPATCH), 1),
    (Kind::Trap(words::OS_DISPATCH), 1),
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
            248..253 => size * 37,
            253..255 => size << 10,
            255 => size << 23,
        };
        Self { kind: shares.nth(kind.into()).unwrap_or(KINDS[0].0), pick, size, mood }
    }

    #[cfg(feature = "script")]
    pub(super) const SET_GROW_ZONE: Self =
        Self { kind: Kind::Trap(words::SET_GROW_ZONE), pick: 2, size: 0, mood: 0 };

    /// The operations that are a step simpler.
    #[cfg(any(feature = "script", feature = "quickcheck"))]
    pub(super) fn smaller(self) -> impl Iterator<Item = Self> {
        let sizes = [self.size / 8, self.size / 2].map(|size| Self { size, ..self });
        sizes.into_iter().chain([Self { mood: 0, ..self }]).filter(move |&smaller| smaller != self)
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

#[cfg(feature = "quickcheck")]
impl quickcheck::Arbitrary for Operation {
    fn arbitrary(generator: &mut quickcheck::Gen) -> Self {
        // Its small integers lean to their extremes.
        let bytes: [u8; 256] = core::array::from_fn(|byte| byte as u8);
        Self::from_bytes(core::array::from_fn(|_| generator.choose(&bytes).copied().unwrap_or(0)))
    }

    fn shrink(&self) -> alloc::boxed::Box<dyn Iterator<Item = Self>> {
        alloc::boxed::Box::new(self.smaller())
    }
}
