//! Finding stretches with no fixed block in them.

use super::index::Tree;
use super::{Heap, Role};
use crate::error::Result;
use crate::layout::{Block, Format};
use crate::memory::Memory;

/// A run of blocks, none of them fixed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stretch {
    pub start: u32,
    pub end: u32,
    /// Whether all of them are free.
    pub is_free: bool,
}

impl<M: Memory + ?Sized, F: Format> Heap<'_, M, F> {
    /// The lowest stretch of `n` bytes or more from the block at `from` on. It ends with the block
    /// that brings it to `n`.
    pub fn lowest_stretch(&mut self, from: u32, n: u32) -> Result<Option<Stretch>> {
        Ok(self.stretch_within(from, n, u32::MAX)?.ok())
    }

    /// `lowest_stretch`, giving up once `locks` locked blocks have been all that stood in the way.
    /// Without a stretch it says where it stopped.
    #[inline]
    pub fn stretch_within(
        &mut self,
        from: u32,
        n: u32,
        locks: u32,
    ) -> Result<Result<Stretch, u32>> {
        let mut gap = if from == self.first() { self.skip_short_gaps(from, n)? } else { from };
        let (mut start, mut at, mut is_free, mut locks) = (gap, gap, true, locks);
        while let Some(block) = self.block_before_limit(at)? {
            at = block.end();
            if block.is_nonrelocatable() {
                gap = self.skip_short_gaps(at, n)?;
                (start, at, is_free) = (gap, gap, true);
            } else if self.role(block)? != Role::Fixed {
                is_free &= block.is_free();
                if at - start >= n {
                    return Ok(Ok(Stretch { start, end: at, is_free }));
                }
            } else if at - gap >= n && locks == 0 {
                break;
            } else {
                (start, is_free, locks) = (at, true, locks - u32::from(at - gap >= n));
            }
        }
        Ok(Err(at))
    }

    /// From the start of a gap between nonrelocatable blocks, passes over gaps shorter than `n`.
    /// Locks are not indexed, because the guest sets them without a trap.
    fn skip_short_gaps(&mut self, from: u32, n: u32) -> Result<u32> {
        let mut unseen = from;
        while self.state.index.is_on() {
            let page = self.state.index.next_page(Tree::Gaps, unseen, n);
            let Some(page) = page.filter(|&page| page < self.limit()) else {
                return Ok(self.limit());
            };
            unseen = self.state.index.page_end(page);
            let mut start = if page > from { self.gap_start(page)?.max(from) } else { from };
            let (mut at, mut longest) = (start, 0);
            while start < unseen {
                let Some(block) = self.block_before_limit(at)? else { break };
                at = block.end();
                if block.is_nonrelocatable() {
                    start = at;
                } else if at - start >= n {
                    return Ok(start);
                }
                longest = longest.max(at - start);
            }
            if page >= from || from == self.first() {
                self.state.index.settle(Tree::Gaps, page, longest);
            }
        }
        Ok(from)
    }

    /// The start of the gap that holds `address`, or else of the next one.
    #[inline]
    fn gap_start(&mut self, address: u32) -> Result<u32> {
        let mut block = self.block_holding(address)?;
        while !block.is_nonrelocatable() {
            match self.block_below(block.at)? {
                Some(below) => block = below,
                None => return Ok(block.at),
            }
        }
        Ok(block.end())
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
