//! Where a hint becomes a fact. Someone else may have moved blocks without changing the zone's
//! header, so what the index proposes is confirmed in RAM, and a wrong hint costs a walk.

use super::index::Index;
use super::{Heap, HeapState};
use crate::error::{Error, Result};
use crate::layout::{Block, Bounds, Format, Mode};
use crate::memory::Memory;

/// How many free blocks under the rover are traced back before the rover vouches for the rest:
/// whoever merges them zeroes it. Without a limit, each call above a long unmerged run would walk it.
const ROVER_TRACE: u32 = 16;

/// The block that the index says holds `address`, if the header there agrees.
#[inline(always)]
fn proposed<M: Memory + ?Sized>(
    memory: &M,
    bounds: Bounds,
    index: &Index,
    address: u32,
) -> Option<Block> {
    let block = bounds.block(memory, index.start_at_or_below(address)?).ok()?;
    (block.end() > address).then_some(block)
}

/// The header that the index has below `at`, if it says that its block ends there.
#[inline(always)]
fn hinted_below<M: Memory + ?Sized>(
    memory: &M,
    mode: Mode,
    index: &Index,
    at: u32,
) -> Option<Block> {
    let below = Block::read(memory, mode, index.start_at_or_below(at - 2)?).ok()?;
    (below.end() == at).then_some(below)
}

/// Whether RAM shows that a header is a real block's. Moving and merging leave old headers behind,
/// so a relocatable block's master pointer must point to it, and a free block must follow a real
/// block. After `patience` free blocks in a row the answer is yes.
#[inline(always)]
fn is_real<M: Memory + ?Sized>(
    memory: &M,
    bounds: Bounds,
    index: &Index,
    block: Block,
    patience: u32,
) -> bool {
    let (mut block, mut patience) = (block, patience);
    while block.is_free() {
        if block.at == bounds.first() || patience == 0 {
            return true;
        }
        match hinted_below(memory, bounds.mode, index, block.at) {
            Some(below) => (block, patience) = (below, patience - 1),
            None => return false,
        }
    }
    if block.is_relocatable() {
        bounds.state_of(memory, block).is_ok()
    } else {
        bounds.is_named_by(block)
    }
}

impl HeapState {
    /// The block that holds `address`, for a query that may change nothing, not even the index.
    pub fn peek_block<M: Memory + ?Sized>(
        &self,
        memory: &M,
        bounds: Bounds,
        address: u32,
    ) -> Result<Block> {
        match proposed(memory, bounds, &self.index, address) {
            Some(block) if is_real(memory, bounds, &self.index, block, u32::MAX) => Ok(block),
            _ => bounds.walk_to(memory, address),
        }
    }
}

impl<M: Memory + ?Sized, F: Format> Heap<'_, M, F> {
    /// Whether a header is a real block's.
    #[inline(always)]
    pub(super) fn is_real(&self, block: Block) -> bool {
        let patience = if block.at == self.rover() { ROVER_TRACE } else { u32::MAX };
        is_real(self.memory, self.bounds(), &self.state.index, block, patience)
    }

    /// Rebuilds the index, unless this call has.
    pub fn refresh_index(&mut self) {
        self.state.refresh_index(self.memory);
    }

    /// The index is off, or has just been caught out.
    #[cold]
    fn walk_to(&mut self, address: u32) -> Result<Block> {
        self.refresh_index();
        self.bounds().walk_to(self.memory, address)
    }

    /// The block that holds `address`, which must lie between the first block and the trailer.
    pub fn block_holding(&mut self, address: u32) -> Result<Block> {
        match proposed(self.memory, self.bounds(), &self.state.index, address) {
            Some(block) if self.is_real(block) => Ok(block),
            _ => self.walk_to(address),
        }
    }

    /// The block that starts at `at`, which may be any number.
    #[inline(always)]
    pub fn block_starting_at(&mut self, at: u32) -> Result<Option<Block>> {
        if !self.bounds().holds_long(at) {
            return Ok(None);
        }
        // Only the index can tell a nonrelocatable header from a copy of one.
        let is_known = |block: Block| !block.is_nonrelocatable() || self.state.index.has_start(at);
        match self.block(at) {
            Ok(block) if self.state.index.is_on() && is_known(block) && self.is_real(block) => {
                Ok(Some(block))
            }
            _ => Ok(Some(self.reborrow().block_holding(at)?).filter(|block| block.at == at)),
        }
    }

    /// The block that ends at `at`, which is known to be a block's start.
    pub fn block_below(&mut self, at: u32) -> Result<Option<Block>> {
        if at <= self.first() { Ok(None) } else { self.block_holding(at - 2).map(Some) }
    }

    /// The free block that ends at `at`, which is known to be a block's start. A hint that there is
    /// none is believed: at worst two free blocks stay unmerged.
    #[inline(always)]
    pub fn free_block_below(&mut self, at: u32) -> Result<Option<Block>> {
        match self.hinted_below(at) {
            Some(below) if !below.is_free() => Ok(None),
            Some(below) if self.is_real(below) => Ok(Some(below)),
            _ => Ok(self.reborrow().block_below(at)?.filter(|below| below.is_free())),
        }
    }

    /// Whether the block at `at`, which has been confirmed, has a nonrelocatable one right below it.
    #[inline]
    pub fn is_above_pointer(&mut self, at: u32) -> Result<bool> {
        let below = match self.hinted_below(at) {
            None => self.reborrow().block_below(at)?,
            below => below,
        };
        Ok(below.is_none_or(Block::is_nonrelocatable))
    }

    /// The block that ends at `at`, going by the hints alone.
    #[inline(always)]
    pub(super) fn hinted_below(&self, at: u32) -> Option<Block> {
        hinted_below(self.memory, F::MODE, &self.state.index, at)
    }

    /// The first block start at or above `address`, or the trailer.
    pub fn start_at_or_above(&mut self, address: u32) -> Result<u32> {
        if !self.bounds().holds(address) {
            return Ok(address.clamp(self.first(), self.limit()));
        }
        let block = self.block_holding(address)?;
        Ok(if block.at == address { address } else { block.end() })
    }

    /// Gives `refusal` if a header that a caller's argument led to is no block of the heap: a copy,
    /// or what is left of a zone that was here before.
    #[inline(always)]
    pub fn check_is_block(&mut self, block: Block, refusal: Error) -> Result<()> {
        if self.state.index.has_start(block.at) || self.reborrow().walk_to(block.at)?.at == block.at
        {
            Ok(())
        } else {
            Err(refusal)
        }
    }
}
