//! Finding room: a fit, then the least compaction, then growth, then purging.

use super::Fast;
use crate::error::Result;
use crate::heap::Bus;
use crate::heap::{Role, Step, Surely, Tree};
use crate::layout::{Block, Format};

/// How many blocks past the first run that would do are looked at for a cheaper one.
const PATIENCE: u32 = 256;

impl<M: Bus + ?Sized, F: Format> Fast<'_, M, F> {
    /// A free block of `n` that is there already. It is taken out of its bin.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn fit(&mut self, n: u32) -> Result<Option<Block>> {
        F::step(
            #[inline(always)]
            || {
                while let Some(at) = self.hints.bins.pop(n) {
                    match self.heap.block_starting_at(at)? {
                        Some(block) if block.is_free() && block.size >= n => {
                            return Ok(Some(block));
                        }
                        _ => {}
                    }
                }
                self.lowest_fit(n)
            },
        )
    }

    #[inline]
    fn lowest_fit(&mut self, n: u32) -> Result<Option<Block>> {
        if n > self.heap.free_bytes() {
            return Ok(None);
        }
        let found = self.heap.first_fit(self.heap.first(), self.heap.limit(), n)?;
        Ok(found.inspect(|&free| self.hints.bins.remove(free)))
    }

    /// A free block of `n`, by any means.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn find_room(&mut self, n: u32) -> Step<Option<Block>> {
        if !self.heap.context.is_resuming()
            && let Some(free) = self.fit(n)?
        {
            return Ok(Some(free));
        }
        self.reborrow().make_room_or_ask(n)
    }

    #[inline(never)]
    fn make_room_or_ask(&mut self, n: u32) -> Step<Option<Block>> {
        let answer = self.heap.grow_zone_answer();
        let found = self.make_room(n)?;
        match found {
            Some(free) => self.hints.bins.remove(free),
            None if answer != Some(false) => self.heap.call_grow_zone(n)?,
            None => {}
        }
        Ok(found)
    }

    /// A free block of `n`, by any means but the grow-zone function.
    pub(super) fn make_room(&mut self, n: u32) -> Step<Option<Block>> {
        self.finish_purging()?;
        let mut found = self.grow_if_scarce(n)?;
        if found.is_none() {
            found = self.purge_if_scarce(n)?;
        }
        if found.is_none() {
            found = self.room_without_purging(n)?;
        }
        if found.is_none() {
            found = self.purge_oldest_for(n)?;
        }
        if found.is_none() && self.even_out_regions(n)? {
            found = self.purge_oldest_for(n)?;
        }
        Ok(found)
    }

    /// With so little free, compaction would walk and move much to gain little.
    pub(super) fn is_scarce(&self, n: u32) -> bool {
        self.heap.free_bytes().saturating_sub(n) < (self.heap.limit() - self.heap.first()) / 16
    }

    /// Grows the zone for a block of `n`. Gives the free block that then ends it.
    pub(super) fn grow(&mut self, n: u32) -> Result<Option<Block>> {
        self.heap.extend_for(n)?.map(|free| self.merge(free)).transpose()
    }

    fn grow_if_scarce(&mut self, n: u32) -> Result<Option<Block>> {
        if !self.is_scarce(n) || !self.heap.may_grow() {
            return Ok(None);
        }
        match self.fit(n)? {
            None => Ok(self.grow(n)?.filter(|free| free.size >= n)),
            found => Ok(found),
        }
    }

    pub(super) fn room_without_purging(&mut self, n: u32) -> Result<Option<Block>> {
        if let Some(free) = self.grow_if_scarce(n)? {
            return Ok(Some(free));
        }
        match self.fit_or_compact(n)? {
            None if self.grow(n)?.is_some() => self.fit_or_compact(n),
            found => Ok(found),
        }
    }

    pub(super) fn fit_or_compact(&mut self, n: u32) -> Result<Option<Block>> {
        match self.fit(n)? {
            None if n <= self.heap.free_bytes() => {}
            found => return Ok(found),
        }
        match self.surely(Tree::Free, |this| this.cheapest_run(n))? {
            Some(free) => self.slide(free, n).map(|hole| (hole.size >= n).then_some(hole)),

            None => Ok(None),
        }
    }

    /// The first free block of the run that yields `n` free bytes for the fewest bytes moved.
    fn cheapest_run(&mut self, n: u32) -> Result<Option<Block>> {
        let (heap, mut patience) = (&mut self.heap, PATIENCE);
        let (mut at, mut best) = (heap.first(), None::<(u32, Block)>);
        'regions: while let Some(first) = heap.next_free(at)? {
            // The run is `low..at`, and has `free` bytes free.
            let (mut low, mut free) = (first.at, 0);
            at = low;
            while let Some(block) = heap.block_before_limit(at)?
                && heap.role(block)? != Role::Fixed
            {
                at = block.end();
                free += if block.is_free() { block.size } else { 0 };
                while free >= n {
                    let lowest = heap.block(low)?;
                    if lowest.is_free() {
                        let moved = at - low - free;
                        if best.is_none_or(|(least, _)| moved < least) {
                            best = Some((moved, lowest));
                        }
                        free -= lowest.size;
                    }
                    low = lowest.end();
                }
                // Looking further would cost more than copying this little.
                if best.is_some_and(|(least, _)| least <= n / 4 || patience == 0) {
                    break 'regions;
                }
                patience -= u32::from(best.is_some());
            }
        }
        Ok(best.map(|(_, low)| low))
    }
}
