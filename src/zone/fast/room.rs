//! Finding room: fit, then the least compaction, then growth, then purging.

use crate::error::Result;
use crate::layout::Block;
use crate::memory::Memory;
use crate::zone::heap::{Heap, Role};
use crate::zone::suspend::Step;

impl<M: Memory + ?Sized> Heap<'_, M> {
    fn binned_fit(&mut self, n: u32) -> Result<Option<Block>> {
        while let Some((at, class)) = self.zone.bins.peek(n) {
            self.zone.bins.take(class);
            if self.zone.bounds.holds(at) {
                let block = self.block_holding(at)?;
                if block.is_free() && block.size >= n {
                    return Ok(Some(block));
                }
            }
        }
        Ok(None)
    }

    /// A free block of `n` that is there already.
    pub(super) fn fit(&mut self, n: u32) -> Result<Option<Block>> {
        match self.binned_fit(n)? {
            None if n <= self.free_bytes() => self.first_fit(self.first(), self.limit(), n),
            found => Ok(found),
        }
    }

    pub(in crate::zone) fn fit_or_compact(&mut self, n: u32) -> Result<Option<Block>> {
        if let Some(free) = self.fit(n)? {
            return Ok(Some(free));
        }
        self.copy_contents_home()?;
        match self.cheapest_window(n)? {
            Some(free) => self.slide_hole(free, n).map(|hole| (hole.size >= n).then_some(hole)),
            None => Ok(None),
        }
    }

    /// The first free block of the run that yields `n` free bytes for the fewest bytes moved.
    fn cheapest_window(&mut self, n: u32) -> Result<Option<Block>> {
        let mut best: Option<(u32, Block)> = None;
        let mut at = if n <= self.free_bytes() { self.first() } else { self.limit() };
        while let Some(mut low) = self.next_free(at)? {
            let mut free = 0;
            at = low.at;
            while let Some(block) = self.block_before_limit(at)?
                && self.role(block)? != Role::Fixed
            {
                at = block.end();
                free += if block.is_free() { block.size } else { 0 };
                while free >= n {
                    let moved = (at - low.at).saturating_sub(free);
                    if best.is_none_or(|(least, _)| moved < least) {
                        best = Some((moved, low));
                    }
                    free = free.saturating_sub(low.size);
                    let Some(next) = self.next_free(low.end())? else {
                        return Ok(best.map(|(_, low)| low));
                    };
                    low = next;
                }
                // Looking further would cost more than copying this little.
                if best.is_some_and(|(least, _)| least <= n / 4) {
                    return Ok(best.map(|(_, low)| low));
                }
            }
        }
        Ok(best.map(|(_, low)| low))
    }

    pub(in crate::zone) fn room_without_purging(&mut self, n: u32) -> Result<Option<Block>> {
        // With so little free, compaction would walk and move much to save little growth.
        if self.free_bytes() < (self.limit() - self.first()) / 16 && self.growth_limit().is_some() {
            if let Some(free) = self.fit(n)? {
                return Ok(Some(free));
            }
            self.extend_for(n)?;
        }
        match self.fit_or_compact(n)? {
            None if self.extend_for(n)? => self.fit_or_compact(n),
            found => Ok(found),
        }
    }

    pub(in crate::zone) fn allocate_fast(&mut self, n: u32) -> Step<Option<Block>> {
        let answer = self.grow_zone_answer();
        if !self.is_resuming()
            && let Some(free) = self.room_without_purging(n)?
        {
            return Ok(Some(free));
        }
        let mut found = self.purge_oldest_for(n)?;
        if found.is_none() && self.even_out_regions(n)? {
            found = self.purge_oldest_for(n)?;
        }
        if found.is_none() && answer != Some(false) {
            self.call_grow_zone(n)?;
        }
        Ok(found)
    }
}
