//! Scans for free blocks.
//!
//! Each gives what a walk would. The index only lets it skip pages where it would find nothing to
//! do, so the heap ends up the same with or without it.

use super::index::Tree;

use super::Bus;
use super::{ALL, Heap};
use crate::error::Result;
use crate::layout::{Block, Format};

impl<M: Bus + ?Sized, F: Format> Heap<'_, M, F> {
    /// The first free block from `from` on, as it stands.
    pub fn next_free(&mut self, from: u32) -> Result<Option<Block>> {
        self.first_unmerged(from, self.limit(), 0)
    }

    /// Merges every run of free blocks that starts below `to`.
    pub fn merge_below(&mut self, to: u32) -> Result<()> {
        self.first_fit(self.first(), to, ALL).map(drop)
    }

    #[cfg_attr(not(small), inline(always))]
    pub(super) fn scan<const MERGES: bool>(
        &mut self,
        from: u32,
        to: u32,
        n: u32,
    ) -> Result<Option<Block>> {
        if !self.state.index.is_complete() {
            return self.reborrow().walk_for_free::<MERGES>(from, to, n);
        }
        // `at` is a real block's start, and every free block below it has been dealt with.
        let (mut at, mut unseen) = (from, from);
        while let Some(page) = self.state.index.next_page(Tree::Free, unseen, n)
            && page < to
        {
            let (has_unmerged, mut largest) = (self.state.index.wants_visit(Tree::Free, page), 0);
            // A walk would not read the rest of the page, which may be forty headers.
            for start in self.state.index.starts_in(page).filter(|start| (from..to).contains(start))
            {
                let mut block = Block::read(self.memory, self.mode(), start)?;
                if !block.is_free() {
                    continue;
                }
                let is_due = block.size >= n || (MERGES && has_unmerged && self.is_followed(block));
                if is_due && start >= at {
                    if !(self.bounds().fits(block) && (start == at || self.is_real(block))) {
                        self.state.restart_index();
                        return self.reborrow().walk_for_free::<MERGES>(at, to, n);
                    }
                    if MERGES {
                        block = self.merge(block, ALL)?;
                    }
                    if block.size >= n {
                        return Ok(Some(block));
                    }
                    at = block.end();
                }
                largest = largest.max(block.size);
            }
            unseen = self.state.index.page_end(page);
            if (page >= from || from == self.first()) && (unseen <= to || to == self.limit()) {
                self.state.index.settle(Tree::Free, page, largest);
            }
        }
        Ok(None)
    }

    /// Whether what looks like a free block has what looks like another after it.
    #[inline]
    fn is_followed(&self, block: Block) -> bool {
        block.end() < self.limit()
            && Block::read(self.memory, self.mode(), block.end()).is_ok_and(Block::is_free)
    }

    #[inline(never)]
    pub(super) fn walk_for_free<const MERGES: bool>(
        &mut self,
        from: u32,
        to: u32,
        n: u32,
    ) -> Result<Option<Block>> {
        let (mut at, mut walked, mut found) = (from, 0, None);
        while at < to && found.is_none() {
            let mut block = self.block(at)?;
            if MERGES && block.is_free() {
                block = self.merge(block, ALL)?;
            }
            found = Some(block).filter(|block| block.is_free() && block.size >= n);
            (at, walked) = (block.end(), walked + 1);
        }
        self.state.pay_for_walk(self.memory, walked);
        Ok(found)
    }
}
