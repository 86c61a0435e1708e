//! The choices of a call that may move and purge nothing, which are the same under every policy.

use super::{AnyPolicy, Placement};
use crate::error::{Error, Result};
use crate::heap::{ALL, Step, Subject, Surely, Tree};
use crate::layout::Block;

/// The policy only hears of the free blocks that are left.
pub(super) struct Still<'p, 'a>(pub &'p mut AnyPolicy<'a>);

impl Still<'_, '_> {
    fn lowest_fit(&mut self, n: u32) -> Result<Option<Block>> {
        self.0.heap().surely(Tree::Free, |heap| heap.first_fit(heap.first(), heap.limit(), n))
    }

    fn grow(&mut self, n: u32) -> Result<()> {
        self.0.heap().extend_for(n)?.map_or(Ok(()), |free| self.0.adopt_free(free).map(drop))
    }

    fn room(&mut self, size: u32) -> Result<Option<Block>> {
        let n = self.0.heap().physical(size);
        match self.lowest_fit(n)? {
            None => self.grow(n).and_then(|()| self.lowest_fit(n)),
            found => Ok(found),
        }
    }

    fn hand_back_above(&mut self, block: Block) -> Result<Block> {
        if let Some(rest) = self.0.heap().free_block_at(block.end())? {
            self.0.adopt_free(rest)?;
        }
        Ok(block)
    }

    pub fn allocate(&mut self, like: Block, size: u32) -> Step<Block> {
        let free = self.room(size)?.ok_or(Error::MemFull(size))?;
        let block = self.0.heap().take_new(free, like, size)?;
        // The block is the caller's now, whatever becomes of its neighbour.
        Ok(self.hand_back_above(block).unwrap_or(block))
    }

    pub fn allocate_fixed(&mut self, size: u32) -> Step<Block> {
        let like = self.0.heap().like_nonrelocatable();
        self.allocate(like, size)
    }

    pub fn resize(&mut self, subject: Subject, size: u32) -> Step<()> {
        let heap = self.0.heap();
        let (block, n) = (heap.subject_block(subject)?, heap.physical(size));
        let above = heap.free_block_at(block.end())?;
        let end = above.map(|free| heap.merge(free, ALL)).transpose()?.unwrap_or(block).end();
        if end == heap.limit() && n > end - block.at {
            self.grow(n - (end - block.at))?;
        }
        let resized = self.0.heap().resize_in_place(block, size)?.ok_or(Error::MemFull(size))?;
        Ok(self.hand_back_above(resized).map(drop)?)
    }

    pub fn move_high(&mut self, _: Block) -> Result<()> {
        Ok(())
    }

    pub fn compact(&mut self, n: u32) -> Result<u32> {
        if let Some(free) = self.lowest_fit(n)? {
            return Ok(free.size);
        }
        let heap = self.0.heap();
        let (mut at, mut largest) = (heap.first(), 0);
        while let Some(free) = heap.next_free(at)? {
            let free = heap.merge(free, ALL)?;
            (at, largest) = (free.end(), largest.max(free.size));
        }
        Ok(largest)
    }

    pub fn purge(&mut self, n: u32) -> Step<bool> {
        Ok(self.lowest_fit(n)?.is_some())
    }

    pub fn reserve(&mut self, size: u32) -> Step<bool> {
        Ok(self.room(size)?.is_some())
    }
}
