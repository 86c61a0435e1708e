//! Where a hint becomes a fact. Someone else may have moved blocks without changing the zone's
//! header, so what the index proposes is confirmed in RAM, and a wrong hint costs a walk.

use super::index::Index;
use super::{Heap, HeapState};
use crate::error::{Error, Result};
use crate::layout::{Block, Bounds, Format};
use crate::memory::Memory;

/// How many free blocks under the rover are traced back before the rover vouches for the rest:
/// whoever merges them zeroes it. Without a limit, each call above a long unmerged run would walk it.
const ROVER_TRACE: u32 = 16;

/// The block that the index says holds `address`, if the header there agrees.
#[inline]
fn proposed<M: Memory + ?Sized>(
    memory: &M,
    bounds: Bounds,
    index: &Index,
    address: u32,
) -> Option<Block> {
    let block = bounds.block(memory, index.start_at_or_below(address)?).ok()?;
    (block.end() > address).then_some(block)
}

/// Whether RAM shows that a header is a real block's. Moving and merging leave old headers behind,
/// so a relocatable block's master pointer must point to it, and a free block must follow a real
/// block. After `patience` free blocks in a row the answer is yes.
#[inline]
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
        match proposed(memory, bounds, index, block.at - 2) {
            Some(below) if below.end() == block.at => (block, patience) = (below, patience - 1),
            _ => return false,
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
    #[inline]
    fn proposed(&self, address: u32) -> Option<Block> {
        proposed(self.memory, self.bounds(), &self.state.index, address)
    }

    /// Whether a header at one of the index's starts is a real block's.
    #[inline]
    pub(super) fn is_real(&self, block: Block) -> bool {
        let patience = if block.at == self.rover() { ROVER_TRACE } else { u32::MAX };
        is_real(self.memory, self.bounds(), &self.state.index, block, patience)
    }

    /// Rebuilds the index, unless this call has. True if it did.
    pub fn refresh_index(&mut self) -> bool {
        self.state.refresh_index(self.memory)
    }

    /// The index is off, or has just been caught out.
    #[cold]
    fn walk_to(&mut self, address: u32) -> Result<Block> {
        self.refresh_index();
        self.bounds().walk_to(self.memory, address)
    }

    /// The block that holds `address`, which must lie between the first block and the trailer.
    pub fn block_holding(&mut self, address: u32) -> Result<Block> {
        match self.proposed(address) {
            Some(block) if self.is_real(block) => Ok(block),
            _ => self.walk_to(address),
        }
    }

    /// The block that starts at `at`, which may be any number.
    #[inline]
    pub fn block_starting_at(&mut self, at: u32) -> Result<Option<Block>> {
        if !self.bounds().holds_long(at) {
            return Ok(None);
        }
        match self.state.index.has_start(at).then(|| self.block(at)) {
            Some(Ok(block)) if self.is_real(block) => Ok(Some(block)),
            _ => Ok(Some(self.block_holding(at)?).filter(|block| block.at == at)),
        }
    }

    /// The block that ends at `at`, which is known to be a block's start.
    pub fn block_below(&mut self, at: u32) -> Result<Option<Block>> {
        if at <= self.first() { Ok(None) } else { self.block_holding(at - 2).map(Some) }
    }

    /// The free block that ends at `at`, which is known to be a block's start. A hint that there is
    /// none is believed: at worst two free blocks stay unmerged.
    #[inline]
    pub fn free_block_below(&mut self, at: u32) -> Result<Option<Block>> {
        match self.proposed(at - 2).filter(|below| below.end() == at) {
            Some(below) if !below.is_free() => Ok(None),
            Some(below) if self.is_real(below) => Ok(Some(below)),
            _ => Ok(self.block_below(at)?.filter(|below| below.is_free())),
        }
    }

    /// Where the free block under `at` starts, going by the hints alone.
    #[inline]
    pub(super) fn hinted_free_below(&self, at: u32) -> Option<u32> {
        let below = self.state.index.start_at_or_below(at - 2)?;
        Block::read(self.memory, F::MODE, below).ok()?.is_free().then_some(below)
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
    #[inline]
    pub fn check_is_block(&mut self, block: Block, refusal: Error) -> Result<()> {
        if self.state.index.has_start(block.at) || self.walk_to(block.at)?.at == block.at {
            Ok(())
        } else {
            Err(refusal)
        }
    }
}
