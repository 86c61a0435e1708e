//! Finding the block at or below an address: from the index, confirmed in RAM, or by walking.

use super::heap::Heap;
use super::index::{Tree, VISIT};
use crate::error::Result;
use crate::layout::Block;
use crate::memory::Memory;
use crate::options::Policy;

/// How many free blocks in a row are traced back before the index is believed. Without a limit, a
/// long unmerged run would be walked by every call.
pub(super) const CONFIRM_DEPTH: usize = 16;

impl<M: Memory + ?Sized> Heap<'_, M> {
    #[cold]
    pub(super) fn rebuild_index(&mut self) -> Result<()> {
        if !self.zone.options.indexed {
            return Ok(());
        }
        self.zone.unannounced = 0;
        let bounds = self.zone.bounds;
        let index = &mut self.zone.index;
        index.reset(bounds);
        let mut free_below = None;
        let mut gap_start = bounds.first();
        for block in bounds.walk(self.memory) {
            let block = match block {
                Ok(block) => block,
                Err(error) => {
                    self.zone.distrust();
                    return Err(error);
                }
            };
            index.add_start(block.at);
            if block.is_free() {
                index.raise(Tree::Free, block.at, block.size);
                if let Some(unmerged) = free_below {
                    index.raise(Tree::Free, unmerged, VISIT);
                    index.found_unmerged = true;
                }
            } else if block.is_nonrelocatable() {
                index.raise(Tree::Gaps, gap_start, block.at - gap_start);
                gap_start = block.end();
            }
            free_below = block.is_free().then_some(block.at);
        }
        index.raise(Tree::Gaps, gap_start, bounds.limit - gap_start);
        // The fast policy's short cuts count on free blocks having been merged.
        self.zone.allows_quick =
            !(index.found_unmerged && self.zone.options.policy == Policy::Fast);
        Ok(())
    }

    /// The block that holds `address`, which must lie between the first block and the trailer.
    #[inline]
    pub(crate) fn block_holding(&mut self, address: u32) -> Result<Block> {
        match self.proposed(address) {
            Some(block) if self.is_anchored(block) => Ok(block),
            _ => self.walk_to(address),
        }
    }

    /// The block that ends at `at`, which is known to be a block's start.
    #[inline]
    pub(super) fn block_below(&mut self, at: u32) -> Result<Option<Block>> {
        if at <= self.first() {
            return Ok(None);
        }
        match self.proposed(at - 2) {
            Some(block) if block.end() == at && self.is_anchored(block) => Ok(Some(block)),
            _ => self.walk_to(at - 2).map(Some),
        }
    }

    /// Whether a block starts at `at`, which may be any number.
    #[inline]
    pub(super) fn is_block_start(&mut self, at: u32) -> Result<bool> {
        Ok(self.zone.bounds.holds(at) && self.block_holding(at)?.at == at)
    }

    /// The first block start at or above `address`, or the trailer.
    pub(super) fn start_at_or_above(&mut self, address: u32) -> Result<u32> {
        if !self.zone.bounds.holds(address) {
            return Ok(address.clamp(self.first(), self.limit()));
        }
        let block = self.block_holding(address)?;
        Ok(if block.at == address { address } else { block.end() })
    }

    /// The block that the index says holds `address`, if the header there agrees.
    #[inline(always)]
    fn proposed(&self, address: u32) -> Option<Block> {
        let block = self.block(self.zone.index.start_at_or_below(address)?).ok()?;
        (block.end() > address).then_some(block)
    }

    /// Whether RAM shows that `block` is real. A free block's header proves nothing, since merging
    /// leaves old ones behind, so it must follow a block that is in use.
    #[inline(always)]
    fn is_anchored(&self, block: Block) -> bool {
        let mut block = block;
        for _ in 0..CONFIRM_DEPTH {
            if block.is_relocatable() {
                return self.state_of(block).is_ok();
            } else if block.is_nonrelocatable() {
                return self.zone.bounds.is_named_by(block);
            } else if block.at == self.first() {
                return true;
            }
            match self.proposed(block.at - 2) {
                Some(below) if below.end() == block.at => block = below,
                _ => return false,
            }
        }
        true
    }

    /// The index is off, or has just been caught out.
    #[inline(never)]
    fn walk_to(&mut self, address: u32) -> Result<Block> {
        self.rebuild_index()?;
        self.zone.bounds.walk_to(self.memory, address)
    }
}
