//! Low: making room as low in the zone as can be.

use super::Rom;
use super::family::Retry;
use crate::error::Result;
use crate::heap::Bus;
use crate::heap::{Role, Step, Stretch, Surely, Tree};
use crate::layout::{Block, Format};

/// A look through the zone for a stretch that can be cleared.
#[derive(Clone, Copy)]
struct Pass {
    stretch: Stretch,
    is_last: bool,
}

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    /// Makes a free block of `n`. Also says whether it was the lowest stretch, and free already.
    #[inline]
    pub(super) fn low(&mut self, n: u32) -> Step<Option<(Block, bool)>> {
        let mut lowest = None;
        if !self.heap.context.is_resuming() {
            lowest = self.heap.lowest_stretch(self.heap.first(), n)?;
            if let Some(Stretch { start, is_free: true, .. }) = lowest {
                return Ok(Some((self.heap.merge(self.heap.block(start)?, n)?, true)));
            }
        }
        Ok(self.reborrow().clear_lowest(lowest, n)?.map(|free| (free, false)))
    }

    #[inline(never)]
    fn clear_lowest(&mut self, lowest: Option<Stretch>, n: u32) -> Step<Option<Block>> {
        let stopped = self.heap.context.resumed::<Pass>();
        let mut is_last = stopped.map_or_else(|| !self.heap.may_grow(), |pass| pass.is_last);
        let mut next = stopped.map(|pass| pass.stretch).or(lowest);
        // Whether the next failure is the first of this pass.
        let mut is_first = stopped.is_none();
        loop {
            if next.is_none() && is_last && is_first {
                next = self.lowest_below(u32::MAX, n)?;
            }
            while let Some(stretch) = next {
                let cleared = self.clear(stretch.start, n);
                if let Some(free) = self.heap.context.saving(cleared, Pass { stretch, is_last })? {
                    return Ok(Some(free));
                }
                next = if core::mem::take(&mut is_first) {
                    self.lowest_below(stretch.start, n)?
                } else {
                    None
                };
                if next.is_none() {
                    let from = self.retry_point(stretch.end)?;
                    next = self.heap.lowest_stretch(from, n)?;
                }
            }
            if is_last {
                return Ok(None);
            }
            self.heap.extend_for(n)?;
            (is_last, is_first) = (true, true);
            next = self.heap.lowest_stretch(self.heap.first(), n)?;
        }
    }

    /// A stretch below `limit` that the index had hidden.
    fn lowest_below(&mut self, limit: u32, n: u32) -> Result<Option<Stretch>> {
        self.heap.surely(Tree::Gaps, |heap| {
            Ok(heap.lowest_stretch(heap.first(), n)?.filter(|stretch| stretch.start < limit))
        })
    }

    /// Where to look again, after a stretch that ends at `end` could not be cleared.
    fn retry_point(&mut self, end: u32) -> Result<u32> {
        match self.family.low_retries {
            Retry::AtEnd => self.heap.start_at_or_above(end),
            Retry::AboveEnd => self.heap.start_at_or_above(end + 1),
            Retry::PastMovable => {
                let mut at = self.heap.start_at_or_above(end + 1)?;
                while let Some(block) = self.heap.block_before_limit(at)?
                    && matches!(self.heap.role(block)?, Role::Movable | Role::Purgeable)
                {
                    at = block.end();
                }
                Ok(at)
            }
        }
    }
}
