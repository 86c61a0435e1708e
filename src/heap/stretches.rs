//! Finding stretches with no fixed block in them.

use super::Bus;
use super::{Heap, Role};
use crate::error::Result;
use crate::layout::{Block, Format};

/// A run of blocks, none of them fixed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stretch {
    pub start: u32,
    pub end: u32,
    /// Whether all of them are free.
    pub is_free: bool,
}

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    /// The lowest stretch of `n` bytes or more from the block at `from` on. It ends with the block
    /// that brings it to `n`.
    pub fn lowest_stretch(&mut self, from: u32, n: u32) -> Result<Option<Stretch>> {
        Ok(self.stretch_within(from, n, u32::MAX)?.ok())
    }

    #[cfg_attr(not(small), inline(always))]
    pub(super) fn walk_for_stretch(
        &mut self,
        from: u32,
        n: u32,
        locks: u32,
    ) -> Result<Result<Stretch, u32>> {
        let mut gap =
            if from == self.first() { self.skip_short_gaps(self.header_wall(), n)? } else { from };
        let (mut start, mut at, mut is_free, mut locks) = (gap, gap, true, locks);
        let (mut found, mut walked) = (None, 0);
        while let Some(block) = self.block_before_limit(at)? {
            (at, walked) = (block.end(), walked + 1);
            if block.is_nonrelocatable() {
                gap = self.skip_short_gaps(block, n)?;
                (start, at, is_free) = (gap, gap, true);
            } else if self.role(block)? != Role::Fixed {
                is_free &= block.is_free();
                if at - start >= n {
                    found = Some(Stretch { start, end: at, is_free });
                    break;
                }
            } else if at - gap >= n && locks == 0 {
                break;
            } else {
                (start, is_free, locks) = (at, true, locks - u32::from(at - gap >= n));
            }
        }
        self.state.pay_for_walk(self.memory, walked);
        Ok(found.ok_or(at))
    }

    /// The last block of the region that holds `block`, if it is within `most` blocks of it.
    pub fn last_of_region(&self, block: Block, most: u32) -> Result<Option<Block>> {
        let mut last = block;
        for _ in 0..most {
            match self.block_before_limit(last.end())? {
                Some(next) if self.role(next)? != Role::Fixed => last = next,
                _ => return Ok(Some(last)),
            }
        }
        Ok(None)
    }

    /// The last block of the region that holds `block`.
    pub fn region_top(&self, block: Block) -> Result<Block> {
        Ok(self.last_of_region(block, u32::MAX)?.unwrap_or(block))
    }
}
