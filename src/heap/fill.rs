//! Filling the index, a little after each walk.
//!
//! Until it is complete, calls walk as they do with it off, and then enter twice as many blocks as
//! they passed. So no call reads much more than it would without an index, and all of them together
//! walk the zone only once before they have one.

use super::HeapState;
use super::confirm::Trace;
use super::index::{COMPLETE, Tree, VISIT};
use crate::error::Result;
use crate::layout::{Block, zone_header};
use crate::memory::Memory;
use crate::memory::Readable;

impl HeapState {
    /// Follows up a walk of `walked` blocks.
    #[inline]
    pub fn pay_for_walk<M: Readable + ?Sized>(&mut self, memory: &M, walked: u32) {
        // Only a call that meets the damage fails: a guest may be halfway through a move of its own.
        if self.index.is_on()
            && !self.index.is_complete()
            && self
                .fill_index(memory.readable(), walked.saturating_mul(2).saturating_add(2))
                .is_err()
        {
            self.index.turn_off();
            self.distrust();
        }
    }

    #[inline(never)]
    fn fill_index(&mut self, memory: &dyn Memory, blocks: u32) -> Result<()> {
        let mut below = None;
        if self.index.filled_to > self.bounds.first() {
            // Blocks may have been moved or merged over the place where the last call stopped.
            below = self.proposed(memory, self.bounds, self.index.filled_to - 2);
            match below.map_or(Trace::Lost, |last| self.trace(memory.readable(), last, blocks)) {
                Trace::Real(_) => {}
                Trace::TooLong => return Ok(()),
                Trace::Lost => {
                    below = None;
                    self.index.reset(self.bounds);
                    self.is_fresh = true;
                }
            }
        }
        let (bounds, index) = (self.bounds, &mut self.index);
        let mut at = below.map_or(bounds.first(), Block::end);
        let mut wall = Some(below.unwrap_or(Block::free(bounds.start, zone_header::SIZE)))
            .filter(|wall| below.is_none() || wall.is_nonrelocatable());
        if wall.is_none() {
            index.raise(Tree::Gaps, at - 2, VISIT);
        }
        for _ in 0..blocks {
            if at >= bounds.limit {
                break;
            }
            let block = bounds.block(memory, at)?;
            index.add_start(at);
            if block.is_nonrelocatable() {
                index.add_wall(at);
                wall.inspect(|wall| index.raise(Tree::Gaps, wall.at, at - wall.end()));
                wall = Some(block);
            } else {
                self.masters.remove_within(at..block.end());
            }
            if block.is_relocatable() {
                self.masters.insert(bounds.handle_of(block));
            } else if block.is_free() {
                index.raise(Tree::Free, at, block.size);
                if let Some(unmerged) = below.filter(|below| below.is_free()) {
                    index.raise(Tree::Free, unmerged.at, VISIT);
                }
            }
            (below, at, self.credit) = (Some(block), block.end(), self.credit - 1);
        }
        wall.inspect(|wall| index.raise(Tree::Gaps, wall.at, at - wall.end()));
        index.filled_to = if at < bounds.limit { at } else { COMPLETE };
        Ok(())
    }
}
