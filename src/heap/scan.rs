//! Scans for free blocks.
//!
//! Each gives what a walk would. The index only lets it skip pages where it would find nothing to
//! do, so the heap ends up the same with or without it.

use super::index::Tree;
use super::state::Built;
use super::{ALL, Heap};
use crate::error::Result;
use crate::layout::{Block, Format};
use crate::memory::Memory;

impl<M: Memory + ?Sized, F: Format> Heap<'_, M, F> {
    /// The first free block of `n` or more that starts in `from..to`, merging every one met. A block
    /// starts at `from`.
    pub fn first_fit(&mut self, from: u32, to: u32, n: u32) -> Result<Option<Block>> {
        self.scan::<true>(from, to, n)
    }

    /// The first free block from `from` on, as it stands.
    pub fn next_free(&mut self, from: u32) -> Result<Option<Block>> {
        self.scan::<false>(from, self.limit(), 0)
    }

    /// Merges every run of free blocks that starts below `to`.
    pub fn merge_below(&mut self, to: u32) -> Result<()> {
        self.first_fit(self.first(), to, ALL).map(drop)
    }

    /// Makes sure that scans see every free block; true if they might not have. A scan that finds
    /// a block has confirmed it, but one that finds none may have been misled. So before that
    /// counts, the blocks that the index knows must add up to `zcbFree`.
    pub fn audit_index(&mut self) -> Result<bool> {
        if self.state.built == Built::BeforeThisCall && self.state.index.is_on() {
            let (mut at, mut total) = (self.first(), 0);
            while let Some(free) = self.next_free(at)? {
                self.state.index.raise(Tree::Free, free.at, free.size);
                (at, total) = (free.end(), total + free.size);
            }
            if total != self.free_bytes() {
                self.refresh_index();
            }
        }
        let has_misled = self.state.built == Built::AfterSomeScans;
        if has_misled {
            self.state.built = Built::InTime;
        }
        Ok(has_misled)
    }

    #[inline]
    fn scan<const MERGES: bool>(&mut self, from: u32, to: u32, n: u32) -> Result<Option<Block>> {
        if !self.state.index.is_on() {
            return self.walk_for_free::<MERGES>(from, to, n);
        }
        // `at` is a real block's start, and every free block below it has been dealt with.
        let (mut at, mut unseen) = (from, from);
        while let Some(page) = self.state.index.next_page(Tree::Free, unseen, n)
            && page < to
        {
            let (has_unmerged, mut largest) = (self.state.index.wants_visit(Tree::Free, page), 0);
            for start in self.state.index.starts_in(page) {
                let mut block = Block::read(self.memory, F::MODE, start)?;
                if !block.is_free() {
                    continue;
                }
                let is_due = block.size >= n || (MERGES && has_unmerged && self.is_followed(block));
                if is_due && (at..to).contains(&start) {
                    if !(self.bounds().fits(block) && (start == at || self.is_real(block))) {
                        return self.scan_afresh::<MERGES>(at, to, n);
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
            let is_whole =
                (page >= from || from == self.first()) && (unseen <= to || to == self.limit());
            if is_whole || !has_unmerged {
                self.state.index.settle(Tree::Free, page, largest);
            }
        }
        Ok(None)
    }

    /// Whether what looks like a free block has what looks like another after it.
    #[inline]
    fn is_followed(&self, block: Block) -> bool {
        block.end() < self.limit()
            && Block::read(self.memory, F::MODE, block.end()).is_ok_and(Block::is_free)
    }

    #[cold]
    fn scan_afresh<const MERGES: bool>(
        &mut self,
        from: u32,
        to: u32,
        n: u32,
    ) -> Result<Option<Block>> {
        self.refresh_index();
        self.walk_for_free::<MERGES>(from, to, n)
    }

    #[inline(never)]
    fn walk_for_free<const MERGES: bool>(
        &mut self,
        from: u32,
        to: u32,
        n: u32,
    ) -> Result<Option<Block>> {
        let mut at = from;
        while at < to {
            let mut block = self.block(at)?;
            if block.is_free() {
                if MERGES {
                    block = self.merge(block, ALL)?;
                }
                if block.size >= n {
                    return Ok(Some(block));
                }
            }
            at = block.end();
        }
        Ok(None)
    }
}
