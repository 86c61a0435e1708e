//! A block as users see it.

use super::Totals;
use crate::layout::{Block, BlockKind, Bounds, HandleState};
use crate::memory::{Handle, Memory, Ptr};

/// One block of a zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct BlockInfo {
    /// The address of its header.
    pub header: Ptr,
    /// The address of its contents.
    pub data: Ptr,
    /// Its type.
    pub kind: BlockKind,
    /// Its size with the header and any padding.
    pub physical_size: u32,
    /// The size of its contents.
    pub logical_size: u32,
    /// The handle of a relocatable block.
    pub handle: Option<Handle>,
    /// That handle's flags; otherwise none.
    pub state: HandleState,
}

impl BlockInfo {
    pub(crate) fn new<M: Memory + ?Sized>(memory: &M, bounds: Bounds, block: Block) -> Self {
        let mode = bounds.mode;
        let handle = (block.is_relocatable() || block.is_in_rom()).then(|| bounds.handle_of(block));
        // A block with a broken master pointer is still listed; `check` says what is wrong.
        let state = handle.map(|handle| block.state(mode, memory.read_u32(handle).unwrap_or(0)));
        Self {
            header: Ptr::new(block.at),
            data: Ptr::new(block.data(mode)),
            kind: block.kind().unwrap_or(BlockKind::Relocatable),
            physical_size: block.size,
            logical_size: if block.is_free() {
                block.size - mode.header_size()
            } else {
                block.logical_size(mode)
            },
            handle: handle.map(Handle::new),
            state: state.unwrap_or_default(),
        }
    }

    /// The address after the block.
    pub fn end(&self) -> Ptr {
        Ptr::new(self.header.address().wrapping_add(self.physical_size))
    }

    /// Whether compaction has to go round it: it is nonrelocatable or locked.
    pub fn is_fixed(&self) -> bool {
        self.kind == BlockKind::Nonrelocatable || self.state.is_locked()
    }
}

impl FromIterator<BlockInfo> for Totals {
    fn from_iter<I: IntoIterator<Item = BlockInfo>>(blocks: I) -> Self {
        let mut totals = Self::default();
        for block in blocks {
            totals.add(Block::new(0, block.physical_size, block.kind, 0), block.state);
        }
        totals
    }
}
