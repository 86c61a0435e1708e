//! `MoveHHi`.

use super::Fast;
use crate::error::Result;
use crate::heap::ALL;
use crate::heap::Bus;
use crate::layout::{Block, Format};

/// In a region with more blocks above it than this, a block follows the one that went high before.
const MANY_BLOCKS: u32 = 128;

impl<M: Bus + ?Sized, F: Format> Fast<'_, M, F> {
    pub(super) fn raise(&mut self, block: Block) -> Result<()> {
        let handle = self.heap.handle_of(block);
        let last = match self.heap.last_of_region(block, MANY_BLOCKS)? {
            Some(last) => last,
            None => match self.hole_under_latest(block)? {
                Some(hole) => hole,
                None => self.heap.region_top(block)?,
            },
        };
        if last.at == block.at {
            return Ok(());
        }
        let left = if self.heap.fits_on_top(block, last) {
            self.hints.bins.remove(last);
            if let Some(rest) = self.heap.remainder(last, block.size) {
                self.hints.bins.insert(Block::free(last.at, rest.size));
            }
            Some(self.heap.move_to_top_of(last, block)?)
        } else {
            if let Some(free) = self.first_of_enough(block.at, 0)? {
                self.slide(free, ALL)?;
            }
            self.heap.lift(block)?
        };
        left.map(|free| self.merge(free)).transpose()?;
        self.hints.moved_high = self.heap.block_of(handle)?.at;
        Ok(())
    }

    /// The free block under the one that went high last, if it is above `block` and can take it.
    fn hole_under_latest(&mut self, block: Block) -> Result<Option<Block>> {
        let under = self.hints.moved_high.wrapping_sub(2);
        if under < block.end() || !self.heap.bounds().holds(under) {
            return Ok(None);
        }
        let hole = self.heap.block_holding(under)?;
        Ok(self.heap.fits_on_top(block, hole).then_some(hole))
    }
}
