//! Search and Room: finding a free block without the grow-zone function.

use super::Rom;
use crate::error::Result;
use crate::heap::Bus;
use crate::heap::{ALL, Step};
use crate::layout::{Block, Format, ZoneFlags};

impl<M: Bus + ?Sized, F: Format> Rom<'_, M, F> {
    /// Next fit: from the rover round to the rover, merging every free block met.
    #[cfg_attr(not(small), inline(always))]
    fn search(&mut self, n: u32) -> Result<Option<Block>> {
        let (first, limit) = (self.heap.first(), self.heap.limit());
        let rover = if self.flags().contains(ZoneFlags::SEARCH_FROM_BOTTOM) {
            0
        } else {
            self.heap.rover()
        };
        let Some(mut start) = self.heap.block_starting_at(rover)? else {
            return self.heap.first_fit(first, limit, n);
        };
        if start.is_free() {
            start = self.heap.merge(start, ALL)?;
            if start.size >= n {
                return Ok(Some(start));
            }
        }
        match self.heap.first_fit(start.end(), limit, n)? {
            None => self.heap.first_fit(first, start.at, n),
            found => Ok(found),
        }
    }

    /// A free block of `n`, found or made. The rover points at it, or is 0.
    #[cfg_attr(not(small), inline(always))]
    pub(super) fn room(&mut self, n: u32) -> Step<Option<Block>> {
        F::step(
            #[inline(always)]
            || {
                let mut found = None;
                if n <= self.heap.free_bytes() && !self.heap.context.is_resuming() {
                    found = self.search(n)?;
                }
                if found.is_none() {
                    found = self.reborrow().make_room(n)?;
                }
                self.heap.set_rover(found.map_or(0, |free| free.at));
                Ok(found)
            },
        )
    }

    #[inline(never)]
    fn make_room(&mut self, n: u32) -> Step<Option<Block>> {
        if !self.heap.context.is_resuming() {
            self.copy_contents_home()?;
            let mut found = self.squeeze(n)?;
            if found.is_none() && self.heap.extend_for(n)?.is_some() {
                found = self.gather(n)?;
            }
            if found.is_some() {
                return Ok(found);
            }
        }
        self.purge_for(n)
    }
}
