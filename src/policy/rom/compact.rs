//! Slide, Gather and Squeeze: compaction.

use super::Rom;
use crate::error::Result;
use crate::heap::Bus;
use crate::heap::{ALL, Role, Surely, Tree};
use crate::layout::{Block, Format, ZoneFlags};

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    /// Compacts upwards from `from` until there is a free block of `n` or more, and points the
    /// rover at it. Also gives the size of the largest hole that was left or made.
    pub(super) fn slide(&mut self, n: u32, from: u32) -> Result<(Option<Block>, u32)> {
        self.heap.set_rover(0);
        let mut largest = 0;
        let found = self.heap.surely(Tree::Free, |heap| {
            let mut at = from;
            largest = 0;
            while let Some(free) = heap.next_free(at)? {
                let hole = heap.slide_hole(free, n)?;
                (at, largest) = (hole.end(), largest.max(hole.size));
                if hole.size >= n {
                    heap.set_rover(hole.at);
                    return Ok(Some(hole));
                }
            }
            Ok(None)
        })?;
        Ok((found, largest))
    }

    /// Compacts the lowest region whose free blocks add up to `n`, if there is one.
    pub(super) fn gather(&mut self, n: u32) -> Result<Option<Block>> {
        self.compact_lowest_region(n, 0)
    }

    /// `gather`, merging free blocks as it counts them.
    pub(super) fn squeeze(&mut self, n: u32) -> Result<Option<Block>> {
        self.heap.set_rover(0);

        self.compact_lowest_region(n, ALL)
    }

    fn compact_lowest_region(&mut self, n: u32, merge_up_to: u32) -> Result<Option<Block>> {
        if self.flags().contains(ZoneFlags::COMPACT_ALL) {
            return Ok(self.slide(n, self.heap.first())?.0);
        } else if n > self.heap.free_bytes() {
            // No region can do, so only the merging is left.
            return self
                .heap
                .merge_below(if merge_up_to == 0 { 0 } else { self.heap.limit() })
                .map(|()| None);
        }
        match self.surely(Tree::Free, |this| this.lowest_region(n, merge_up_to))? {
            Some(first_free) => Ok(self.slide(n, first_free.at)?.0),
            None => Ok(None),
        }
    }

    /// The first free block of the lowest region whose free blocks add up to `n`.
    fn lowest_region(&mut self, n: u32, merge_up_to: u32) -> Result<Option<Block>> {
        let mut at = self.heap.first();
        while let Some(first_free) = self.heap.next_free(at)? {
            let mut total = 0;
            at = first_free.at;
            while let Some(mut block) = self.heap.block_before_limit(at)? {
                match self.heap.role(block)? {
                    Role::Fixed => break,
                    Role::Free => {
                        block = self.heap.merge(block, merge_up_to)?;
                        total += block.size;
                        if total >= n {
                            return Ok(Some(first_free));
                        }
                    }
                    Role::Movable | Role::Purgeable => {}
                }
                at = block.end();
            }
        }
        Ok(None)
    }
}
