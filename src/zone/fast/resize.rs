//! Growing a block that the free space after it cannot satisfy.

use super::regions::Region;
use crate::error::Result;
use crate::layout::Block;
use crate::memory::Memory;
use crate::zone::heap::{Heap, Role};
use crate::zone::resize::Subject;
use crate::zone::suspend::{Frame, Step, resumed};

impl<M: Memory + ?Sized> Heap<'_, M> {
    pub(in crate::zone) fn resize_fast(&mut self, subject: Subject, size: u32) -> Step<()> {
        let in_place = resumed!(self, Frame::ResizeInPlace => ()).is_some();
        if in_place || !self.is_resuming() {
            let grown = self.grow_within_region(subject, size);
            if self.saving(grown, || Frame::ResizeInPlace)? {
                return Ok(());
            }
        }
        self.resize_by_moving(subject, size)
    }

    /// Everything short of making room for a second copy of the block by purging.
    fn grow_within_region(&mut self, subject: Subject, size: u32) -> Step<bool> {
        self.finish_purging()?;
        if self.grow_without_purging(subject, size)? {
            return Ok(true);
        }
        let (block, n) = (self.subject_block(subject)?, self.physical(size));
        let (region, need) = (self.region_for(block)?, n.saturating_sub(block.size));
        let rival =
            if self.role(block)? == Role::Fixed { None } else { self.oldest_region_for(n)? };
        if rival.is_some_and(|rival| region.capacity() < need || rival.oldest < region.oldest)
            || (region.capacity() < need && !self.empty_out(region, need, &self.regions()?)?)
        {
            return Ok(false);
        }
        self.purge_oldest_in(self.region_from(region.start)?, need)?;
        self.grow_without_purging(subject, size)
    }

    /// The space that a block can grow in: its region, or for a fixed block the one above.
    fn region_for(&mut self, block: Block) -> Result<Region> {
        let is_fixed = self.role(block)? == Role::Fixed;
        let start = if is_fixed { block.end() } else { self.region_start(block.at)? };
        self.region_from(start)
    }

    /// The ways that lose nothing, cheapest first.
    fn grow_without_purging(&mut self, subject: Subject, size: u32) -> Step<bool> {
        let (block, n) = (self.subject_block(subject)?, self.physical(size));
        if self.resize_where_it_is(block, size)? {
            return Ok(true);
        }
        let (need, is_movable) = (n - block.size, self.role(block)? != Role::Fixed);
        if is_movable {
            let above = self.free_block_at(block.end())?.map_or(0, |free| free.size);
            if let Some(below) = self.block_below(block.at)?
                && below.is_free()
                && below.size + above >= need
            {
                return Ok(self.move_down(block, below, below.size, size)?.is_none());
            }
            if let Some(free) = self.fit(n)? {
                return Ok(self.move_root_to(free, size)?);
            }
        }
        if need <= self.free_bytes() && self.is_clearable(block.end(), need)? {
            self.clear_above(subject, need)?;
        }
        let block = self.subject_block(subject)?;
        if self.resize_where_it_is(block, size)? || self.grow_by_compacting(subject, size)? {
            return Ok(true);
        }
        match if is_movable { self.room_without_purging(n)? } else { None } {
            Some(free) => Ok(self.move_root_to(free, size)?),
            // The zone may have grown, if not by enough for a second copy.
            None if self.extend_for(need)? || is_movable => {
                Ok(self.grow_by_compacting(subject, size)?)
            }
            None => Ok(false),
        }
    }

    fn is_clearable(&self, start: u32, len: u32) -> Result<bool> {
        let mut at = start;
        while at - start < len {
            match self.block_before_limit(at)? {
                Some(block) if self.role(block)? != Role::Fixed => at = block.end(),
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    /// Brings the region's free space to just above the block.
    fn grow_by_compacting(&mut self, subject: Subject, size: u32) -> Result<bool> {
        let mut block = self.subject_block(subject)?;
        let (region, need) = (self.region_for(block)?, self.physical(size) - block.size);
        if region.free < need {
            return Ok(false);
        }
        if self.region_from(block.end())?.free < need
            && let Some(free) = self.next_free(region.start)?
        {
            self.slide_hole(free, region.free)?;
            block = self.subject_block(subject)?;
        }
        Ok(self.push_up(block.end(), need)?.is_some() && self.resize_where_it_is(block, size)?)
    }

    fn move_root_to(&mut self, free: Block, size: u32) -> Result<bool> {
        match self.live(self.root) {
            Some(live) => self.relocate(live, free, size).map(|()| true),
            None => Ok(false),
        }
    }
}
