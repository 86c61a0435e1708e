//! Searches for free blocks and for stretches without fixed ones.
//!
//! Each is a walk. The index only lets it skip pages where it would find nothing to do, so the
//! heap ends up the same with or without it.

use super::blocks::ALL;
use super::heap::{Heap, Role};
use super::index::Tree;
use crate::error::Result;
use crate::layout::Block;
use crate::memory::Memory;

impl<M: Memory + ?Sized> Heap<'_, M> {
    /// The ROM's next fit: from the rover round to the rover, merging every free block met.
    #[inline]
    pub(super) fn search(&mut self, n: u32) -> Result<Option<Block>> {
        let rover = self.rover();
        let start = if self.is_block_start(rover)? { rover } else { self.first() };
        match self.first_fit(start, self.limit(), n)? {
            None => self.first_fit(self.first(), start, n),
            found => Ok(found),
        }
    }

    /// The first free block of `n` or more that starts in `from..to`, merging every one met.
    pub(super) fn first_fit(&mut self, from: u32, to: u32, n: u32) -> Result<Option<Block>> {
        self.scan_free(from, to, n, |heap, block| heap.merge(block, ALL))
    }

    /// The first free block from `from` on, as it stands.
    pub(super) fn next_free(&mut self, from: u32) -> Result<Option<Block>> {
        self.scan_free(from, self.limit(), 0, |_, block| Ok(block))
    }

    /// Merges every run of free blocks that starts below `to`.
    pub(super) fn merge_below(&mut self, to: u32) -> Result<()> {
        self.first_fit(self.first(), to, ALL).map(drop)
    }

    #[inline(always)]
    fn scan_free(
        &mut self,
        from: u32,
        to: u32,
        n: u32,
        visit: impl Fn(&mut Self, Block) -> Result<Block>,
    ) -> Result<Option<Block>> {
        let mut at = from;
        // Where the pages that have not been walked begin.
        let mut unseen = from;
        while at < to {
            let (mut page, mut page_end) = (0, to);
            if self.zone.options.indexed {
                page = match self.zone.index.next_page(Tree::Free, unseen, n) {
                    Some(page) if page < to => page,
                    _ => break,
                };
                page_end = self.zone.index.page_end(page);
                if page > at {
                    at = self.start_at_or_above(page)?;
                }
            }
            let mut largest = 0;
            while at < page_end.min(to) {
                let mut block = self.block(at)?;
                if block.is_free() {
                    block = visit(self, block)?;
                    if block.size >= n {
                        return Ok(Some(block));
                    }
                    largest = largest.max(block.size);
                }
                at = block.end();
            }
            if (page >= from || from == self.first()) && (page_end <= to || to == self.limit()) {
                self.zone.index.settle(Tree::Free, page, largest);
            }
            unseen = page_end;
        }
        Ok(None)
    }

    /// The start and end of the lowest stretch from `from` on that is `n` or more long and has no
    /// fixed block. It ends with the block that brings it to `n`.
    pub(super) fn lowest_stretch(&mut self, from: u32, n: u32) -> Result<Option<(u32, u32)>> {
        let mut start = if from == self.first() { self.skip_short_gaps(from, n)? } else { from };
        let mut at = start;
        while let Some(block) = self.block_before_limit(at)? {
            at = block.end();
            if block.is_nonrelocatable() {
                at = self.skip_short_gaps(at, n)?;
                start = at;
            } else if self.role(block)? == Role::Fixed {
                start = at;
            } else if at - start >= n {
                return Ok(Some((start, at)));
            }
        }
        Ok(None)
    }

    /// From the start of a gap between nonrelocatable blocks, passes over gaps shorter than `n`.
    /// Locks are not indexed, because the guest sets them without a trap.
    fn skip_short_gaps(&mut self, from: u32, n: u32) -> Result<u32> {
        if !self.zone.options.indexed {
            return Ok(from);
        }
        let mut unseen = from;
        while let Some(page) = self.zone.index.next_page(Tree::Gaps, unseen, n) {
            if page >= self.limit() {
                break;
            }
            unseen = self.zone.index.page_end(page);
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
                self.zone.index.settle(Tree::Gaps, page, longest);
            }
        }
        Ok(self.limit())
    }

    /// The start of the gap that holds `address`, or else of the next one.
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
}
